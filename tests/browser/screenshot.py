"""Takes the manual's pictures again: PYTHONPATH=tests:tools python3 tests/browser/screenshot.py"""

import re
import shlex
import tempfile
from pathlib import Path

import support
import worked_example
from chromium import Browser
from slubcore import ROOT


def take(browser, name, fragment="", keys=()):
    browser.open((ROOT / "build" / "viz.html").as_uri() + fragment)
    browser.evaluate("started.then(() => null)")
    for key in keys:
        browser.press(key)
    (ROOT / "docs" / "images" / name).write_bytes(browser.screenshot())


def main(browser, folder):
    support.make("viz").check_returncode()
    take(browser, "viewer.png", "#4/25")
    report = support.make("grade", f"PMM={worked_example.save(folder)}").stdout
    support.run(shlex.split(re.search(r"watch: (.*)", report)[1])).check_returncode()
    browser.resize(1280, 800)
    take(browser, "source.png", keys=["ArrowUp", "v", "Enter"])


if __name__ == "__main__":
    browser = Browser()
    try:
        with tempfile.TemporaryDirectory() as folder:
            main(browser, Path(folder))
    finally:
        browser.close()
