"""A second build of a student's file, with checks, that leads from a failure to a line.

It is never marked. kern/grade/hints.c is its runtime.
"""

import os
import re
from pathlib import Path
from typing import Dict, Iterable, List, NamedTuple, Optional, Sequence, Set

from .. import text, toolchain, trace
from ..build import managers
from ..build.managers import Manager
from ..errors import MissingTool, UserError
from . import conform
from .conform import Outcome, Trip

FLAGS = ["-O0", "-fsanitize=bounds,shift,integer-divide-by-zero", "-fsanitize-coverage=trace-pc",
         "-include", "tools/course/checked_list.h"]

# The most telling first. Each has a title, which students who share the fault share, and advice.
TRIPS = {
    "list_itself": ("an entry is added to a list after itself",
                    "The entry was inserted already, and the loop went on to it: a `break` is "
                    "missing after this line."),
    "list_twice": ("an entry is added to a list twice",
                   "The entry is on this list already. Delete it first, or stop once it is in."),
    "list_swapped": ("the arguments of list_add are swapped",
                     "In ucore the position comes first: list_add(position, new_entry)."),
    "list_elsewhere": ("an entry is added while it is on another list",
                       "Call list_del on it before you add it here."),
    "list_position": ("an entry is added at a place that is on no list",
                      "The position was deleted, or never initialised, or its links were "
                      "overwritten."),
    "list_unlinked": ("an entry is deleted that is on no list",
                      "It was deleted before, or never added, or its links were overwritten."),
    "list_pointer": ("a list operation is given a bad pointer",
                     "The pointer is null, or points to no memory."),
    "bounds": ("an array index is out of bounds",
               "The index here is {}, which is outside the array."),
    "division": ("a division by zero", "It divides by 0 here."),
    "shift": ("a shift by more bits than the type has",
              "It shifts by {} bits, which is more than the type has."),
    "shift_overflow": ("a shift overflows a signed type",
                       "The shift by {} bits overflows an int; write 1UL, and not 1."),
}

_FUNCTION = re.compile(r"[0-9a-f]+ <(.+)>:$")
_SOURCE_LINE = re.compile(r"(\S.*):(\d+)(?: \(discriminator \d+\))?$")
_INSTRUCTION = re.compile(r" *([0-9a-f]+):\t")
_NO_STATEMENT = re.compile(r"\s*(?:[{}\s]|else\b)*(?:$|//|/\*|panic\b)")


class Line(NamedTuple):
    file: str  # its name, without its folder
    number: int


def _sources(manager: Manager) -> Dict[str, List[str]]:
    """The lines of the student's files, by their names. Of two with one name, the first counts."""
    paths = manager.build.paths if manager.build is not None else []
    return {name_of(path): text.read(path).split("\n") for path in reversed(paths)}


def _text_of(sources: Dict[str, List[str]], line: Line) -> str:
    return "".join(sources.get(line.file, [])[line.number - 1:line.number]).strip()


def source_line(manager: Manager, line: Line) -> str:
    """The line's text, or "" if it is not in the student's files."""
    return _text_of(_sources(manager), line)


def name_of(path: Path) -> str:
    """As the compiler's and the kernel's output give it."""
    return os.fsencode(path.name).decode("utf-8", "replace")


def line_of(trip: Trip) -> Line:
    return Line(trip.file.rpartition("/")[2], trip.line)


class CheckedBuild:
    """If the file does not build or run this way, there are simply no hints."""

    def __init__(self, manager: Manager, folder: Path):
        self._manager, self._folder = manager, folder
        self._build: Optional[Manager] = None
        self._has_tried = manager.build is None
        self._blocks: Optional[Dict[int, Set[Line]]] = None

    def _image(self) -> Optional[Manager]:
        if not self._has_tried:
            self._has_tried = True
            try:
                self._build = managers.instrumented(self._manager, FLAGS, self._folder)
            except MissingTool:
                raise
            except UserError:
                pass
        return self._build

    def replay_all(self, policy: str, workloads: Sequence[trace.Trace]) -> List[Outcome]:
        build = self._image() if workloads else None
        try:
            return conform.replay_all(build, policy, workloads) if build is not None else []
        except (conform.PoweredOff, UserError):
            return []

    def run_own_check(self) -> Optional[Outcome]:
        build = self._image()
        try:
            return conform.run_own_check(build) if build is not None else None
        except (conform.PoweredOff, UserError):
            return None

    def best_trip(self, outcome: Outcome) -> Optional[Trip]:
        """The first misuse of a list, since it causes the later ones; or else the gravest."""
        sources = _sources(self._manager) if outcome.trips else {}
        trips = [trip for trip in outcome.trips
                 if trip.kind in TRIPS and _text_of(sources, line_of(trip))]
        trips.sort(key=lambda trip: 0 if trip.is_of_a_list else list(TRIPS).index(trip.kind))
        return trips[0] if trips else None

    def _read_blocks(self) -> Dict[int, Set[Line]]:
        """The lines of each basic block, by the offset at which its call of the tracer returns."""
        assert self._build is not None and self._manager.build is not None
        image = str(self._build.image)
        marks = dict(re.findall(r"(?m)^(\w+) \w (slubcore_student_text(?:_end)?)$",
                                toolchain.run("nm", [image])))
        start, end = sorted(int(address, 16) for address in marks)
        listing = toolchain.run("objdump", ["-dl", "--no-show-raw-insn", f"--start-address={start}",
                                            f"--stop-address={end}", image])
        own = set(map(name_of, self._manager.build.paths))
        objects = self._manager.build.objects
        replaced = objects.replaced if objects is not None else []
        blocks: Dict[int, Set[Line]] = {}
        block: Set[Line] = set()
        line, is_after_call, is_replaced = Line("", 0), False, False
        for row in listing.splitlines():
            if found := _INSTRUCTION.match(row):
                if is_after_call:
                    block = blocks.setdefault(int(found[1], 16) - start, set())
                is_after_call = "<__sanitizer_cov_trace_pc>" in row
                if line.file in own and not (is_after_call or is_replaced):
                    block.add(line)
            elif found := _FUNCTION.match(row):
                block, is_replaced = set(), found[1] in replaced
            elif found := _SOURCE_LINE.match(row):
                line = Line(found[1].rpartition("/")[2], int(found[2]))
        return blocks

    def _all_blocks(self) -> Dict[int, Set[Line]]:
        if self._blocks is None:
            self._blocks = self._read_blocks()
        return self._blocks

    def lines_run(self, offsets: Iterable[int]) -> Set[Line]:
        blocks = self._all_blocks()
        return {line for offset in offsets for line in blocks.get(offset, ())}

    def statements(self) -> Dict[Line, str]:
        """The lines that a test should run, with their text. A panic is not one of them."""
        sources = _sources(self._manager)
        texts = {line: _text_of(sources, line) for line in self.lines_run(self._all_blocks())}
        return {line: words for line, words in texts.items() if not _NO_STATEMENT.match(words)}
