"""Takes the README's picture again. Run `make viz` first, and then this file."""

from pathlib import Path

from chromium import Browser

ROOT = Path(__file__).resolve().parents[2]

if __name__ == "__main__":
    browser = Browser()
    try:
        browser.open((ROOT / "build" / "viz.html").as_uri() + "#4/25")
        browser.evaluate("started.then(() => null)")
        (ROOT / "docs" / "images" / "viewer.png").write_bytes(browser.screenshot())
    finally:
        browser.close()
