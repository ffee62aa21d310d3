"""Makes the kernel's console pleasant to read, and judges how a boot ended."""

import re
import sys
from functools import lru_cache
from pathlib import Path
from typing import List

from . import ROOT, qemu, toolchain
from .errors import MissingTool, UserError

EXIT_REFUSED = 2  # see kern/driver/power.h
CODE_ADDRESS = re.compile(r"\[<([0-9a-f]{16})>\] \S+")
KERNEL_SPEAKS = re.compile(r"slubcore[ :]|kernel (panic|warning)")
VERDICT = re.compile(r"^slubcore: (PASS|FAIL)", re.M)
GOOD_NEWS = re.compile(r"^ *(ok\b|slubcore: PASS)")
BAD_NEWS = re.compile(r"^ *(not ok|slubcore: FAIL|BUG:|error:|kernel panic)")


@lru_cache(maxsize=None)
def source_line(image: Path, address: int) -> str:
    """The file and line of an address, or "" if the image does not say."""
    place = toolchain.run("addr2line", ["-e", str(image), f"{address:x}"]).strip()
    place = re.sub(r" \(discriminator \d+\)$", "", place)
    prefix = f"{ROOT}/"
    return "" if "?" in place else place[len(prefix):] if place.startswith(prefix) else place


def with_source_lines(image: Path, text: str) -> str:
    """Adds the file and line to each frame of a backtrace."""
    def annotate(frame: "re.Match[str]") -> str:
        place = source_line(image, int(frame[1], 16))
        return f"{frame[0]} at {place}" if place else frame[0]
    return CODE_ADDRESS.sub(annotate, text)


class Printer:
    """An on_line for qemu.run. It drops the firmware's banner, which would fill the screen."""

    def __init__(self, image: Path):
        self._image = image
        self._started = False

    def __call__(self, line: str) -> None:
        self._started = self._started or bool(KERNEL_SPEAKS.match(line))
        if not self._started:
            return
        line = with_source_lines(self._image, line)
        if sys.stdout.isatty():
            line = BAD_NEWS.sub("\033[1;31m\\g<0>\033[m", line)
            line = GOOD_NEWS.sub("\033[1;32m\\g<0>\033[m", line)
        print(line)


def kernel_lines(output: str) -> List[str]:
    """The output from the kernel's first line on. Raises MissingTool if it never spoke."""
    lines = output.splitlines()
    for number, line in enumerate(lines):
        if KERNEL_SPEAKS.match(line):
            return lines[number:]
    raise MissingTool("QEMU did not start the kernel. It said:\n" + "\n".join(lines[-8:]))


def raise_if_refused(result: qemu.Result) -> None:
    """For a tool that hides the console: a refused setting is the user's to correct."""
    if result.status == EXIT_REFUSED:
        reason = kernel_lines(result.output)[-1]
        raise UserError(reason.partition("slubcore: ")[2] or reason)


def passed(result: qemu.Result) -> bool:
    """The status alone is not enough: a power-off through the firmware always gives 0."""
    return result.status == 0 and VERDICT.findall(result.output)[-1:] == ["PASS"]


def exit_status(result: qemu.Result) -> int:
    """The status for a tool that has shown this boot. Explains an end that the kernel did not."""
    kernel_lines(result.output)
    if result.stopped:
        print(f"slubcore: FAIL: the kernel was stopped because {result.stopped}")
    elif result.status != EXIT_REFUSED and not VERDICT.search(result.output):
        print("slubcore: FAIL: the machine powered off before the kernel's verdict")
    return 0 if passed(result) else EXIT_REFUSED if result.status == EXIT_REFUSED else 1
