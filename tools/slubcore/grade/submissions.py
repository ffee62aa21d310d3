"""Finds the sources in what a student handed in, and those among them that a rubric asks for."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Dict, Iterable, List, NamedTuple, Sequence, Tuple

from .. import ROOT, trace
from ..build import dropin, managers, staging
from . import archives
from .rubric import Rubric

# For all of one student's archives together, unpacked.
MOST_MIB, MOST_FILES, DEEPEST_ARCHIVE = 256, 20_000, 3
MOST_NAMES_LISTED = 5
# What course trees come with. One is graded only if there is nothing else.
HANDED_OUT = ("default_pmm.c", "kmalloc.c")
OUR_FOLDERS = ("build", "docs", "tests", "tools")  # they hold finished allocators
THING = {trace.PAGE: "a `struct pmm_manager`", trace.OBJECT: "an object allocator"}

_LAB = re.compile(r"lab[\W_]?0*(\d{1,2})(?!\d)", re.I)


class Source(NamedTuple):
    path: Path
    shown: str  # from the class's folder down, through any archives
    digest: str  # of its text and its header's, so that copies have the same
    layers: List[str]  # those for which it defines an allocator

    @property
    def is_handed_out(self) -> bool:
        return self.path.name in HANDED_OUT


@dataclass
class Submission:
    student: str
    shown: str  # what was handed in
    sources: List[Source] = field(default_factory=list)
    notes: List[str] = field(default_factory=list)  # on whatever could not be read
    is_one_file: bool = False


def listed(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMES_LISTED
    return ", ".join(names[:MOST_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")


def name_of(path: Path) -> str:
    return archives.readable(os.fsencode(path.name))


_layers_by_digest: Dict[Tuple[str, str], List[str]] = {}  # a class's trees are mostly alike


def _source(path: Path, shown: str) -> Source:
    code, header = staging.peek(path), staging.peek(path.with_suffix(".h"))
    digest = hashlib.sha256((code + header).encode("utf-8", "replace")).hexdigest()
    if (path.name, digest) not in _layers_by_digest:
        _layers_by_digest[path.name, digest] = (
            [trace.PAGE] * bool(dropin.DEFINITION.search(code))
            + [trace.OBJECT] * managers.looks_like_objects(path))
    return Source(path, shown, digest, _layers_by_digest[path.name, digest])


def _is_ours(path: Path) -> bool:
    """Whether it is this kernel's own file, unchanged, in a student's copy of the project."""
    twins = [ROOT.joinpath(*path.parts[index:]) for index, name in enumerate(path.parts)
             if name == "kern"]
    return any(twin.parent != ROOT / "kern" / "mm" and os.path.isfile(twin)
               and staging.peek(twin) == staging.peek(path) for twin in twins)


class _Gatherer:
    def __init__(self, submission: Submission, unpacked: Path, results: Path):
        self.submission = submission
        self.unpacked = unpacked
        self.results = results.resolve()
        self.budget = archives.Budget(MOST_MIB, MOST_FILES)

    def add(self, path: Path, shown: str, depth: int = 0) -> None:
        if os.path.isdir(path):
            self._add_folder(path, shown, depth)
        elif archives.holds_files(path):
            self._add_archive(path, shown, depth + 1)
        elif path.suffix.lower() == ".c" and not os.path.isfile(path):
            self.submission.notes.append(f"{shown} is a broken link, or no ordinary file.")
        elif path.suffix.lower() == ".c" and not _is_ours(path):
            self.submission.sources.append(_source(path, shown))

    def _add_folder(self, top: Path, shown: str, depth: int) -> None:
        def shown_as(path: Path) -> str:
            return str(Path(shown, archives.readable(os.fsencode(path.relative_to(top)))))

        def complain(error: OSError) -> None:
            self.submission.notes.append(f"{shown_as(Path(error.filename))}: {error.strerror}.")

        for parent, folders, names in os.walk(top, onerror=complain):
            folders[:] = sorted(name for name in folders if not archives.is_clutter(name)
                                and Path(os.path.realpath(Path(parent, name))) != self.results)
            if os.path.isdir(Path(parent, "tools", "slubcore")):
                folders[:] = [name for name in folders if name not in OUR_FOLDERS]
                self.submission.notes.append(f"{shown_as(Path(parent))} is a copy of slubcore, so "
                                             f"{', '.join(OUR_FOLDERS)} were not searched.")
            for name in sorted(names):
                if not archives.is_clutter(name):
                    self.add(Path(parent, name), shown_as(Path(parent, name)), depth)

    def _add_archive(self, path: Path, shown: str, depth: int) -> None:
        folder = self.unpacked / hashlib.sha256(shown.encode("utf-8", "replace")).hexdigest()[:8]
        try:
            if depth > DEEPEST_ARCHIVE:
                raise archives.Refused(f"archives may be nested only {DEEPEST_ARCHIVE} deep")
            left_out = archives.unpack(path, folder, self.budget)
        except archives.Refused as reason:
            self.submission.notes.append(f"{shown} was refused: {reason}.")
            return
        if left_out:
            self.submission.notes.append(f"Not unpacked from {shown}: {listed(left_out)}.")
        self._add_folder(folder, shown, depth)


def gather(student: str, handed_in: Dict[str, Path], unpacked: Path, results: Path) -> Submission:
    """`handed_in` holds files, folders and archives, by the names to show. Archives go into
    `unpacked`, and `results` is never searched."""
    submission = Submission(student, ", ".join(handed_in))
    gatherer = _Gatherer(submission, unpacked, results)
    for shown, path in handed_in.items():
        if path.suffix.lower() == ".c" and os.path.isfile(path):
            submission.sources.append(_source(path, shown))
            submission.is_one_file = len(handed_in) == 1
        elif archives.holds_files(path):
            gatherer.add(path, shown)
        else:
            submission.notes.append(f"{shown} is not a .c file, a folder or an archive.")
    return submission


def is_in_another_lab(source: Source, lab: str) -> bool:
    """The innermost folder that is named after a lab decides."""
    numbers = _LAB.findall(str(Path(source.shown).parent))
    return bool(lab and numbers) and int(numbers[-1]) != int(lab)


def _first_of(*choices: Iterable[Source]) -> List[Source]:
    return next(filter(None, (list(each) for each in choices)), [])


def looks_like_an_attempt(source: Source) -> bool:
    return bool(source.layers) or source.path.name.lower().endswith("_pmm.c")


def choose(submission: Submission, rubric: Rubric) -> List[Source]:
    """The files that match and define an allocator of the layer, or else those meant to."""
    matching = [each for each in submission.sources if rubric.asks_for(Path(each.shown))]
    own = [each for each in matching if not each.is_handed_out]
    # A mistake that hides the student's own allocator must not earn the handed-out one's marks.
    found = _first_of(
        (each for each in own if rubric.layer in each.layers),
        (each for each in own if rubric.layer == trace.PAGE and not each.layers
         and looks_like_an_attempt(each)),
        (each for each in matching if rubric.layer in each.layers),
        matching if len(matching) == 1 or rubric.file_pattern != "*.c" else [])
    return _first_of((each for each in found if not is_in_another_lab(each, rubric.lab)), found)


def none_found(rubric: Rubric) -> str:
    return f"No file named {rubric.file_pattern} defines {THING[rubric.layer]}."
