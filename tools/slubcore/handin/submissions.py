"""Finds the sources in what a student handed in, through its folders, archives and branches."""

import hashlib
import os
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path
from typing import Callable, Dict, List, NamedTuple, Optional, Sequence

from .. import ROOT
from ..build import staging
from . import archives, names, repositories
from .formats import Refused
from .repositories import Branch

# For all of one student's archives together, unpacked.
MOST_MIB, MOST_FILES, DEEPEST_ARCHIVE = 256, 20_000, 3
MOST_BRANCHES = 8
OUR_FOLDERS = ("build", "docs", "tests", "tools")  # they hold finished allocators


class Handed(NamedTuple):
    """A file, folder or archive that was handed in."""

    path: Path
    shown: str  # as the teacher sees it in the download
    name: str  # as the student called it
    is_earlier: bool = False  # a later upload took its place


@dataclass(frozen=True)
class Place:
    """Where a file lies, and what the names on the way to it say."""

    shown: str = ""  # from the class's folder down, through any archives
    own: Path = Path()  # the same by the student's own names, which a rubric's patterns match
    lab: Optional[int] = None  # the innermost name that has a number decides
    branch: str = ""  # unless it is in the working tree
    is_earlier: bool = False
    is_off_the_lab: bool = False  # its branch is not named after the lab
    backups: int = 0  # how many of the names say so
    references: int = 0

    def enter(self, name: str, shown: Optional[str] = None) -> "Place":
        own = names.untwinned(names.stem(name) if names.is_archive(name) else name)
        lab = names.lab_of(own)
        return replace(self, shown=shown or f"{self.shown}/{name}", own=self.own / own,
                       lab=self.lab if lab is None else lab,
                       backups=self.backups + names.says(own, names.BACKUP | names.ANSWER),
                       references=self.references + names.says(own, names.REFERENCE))


class Source(NamedTuple):
    path: Path
    place: Place

    @property
    def shown(self) -> str:
        return self.place.shown

    @property
    def name(self) -> str:
        return self.place.own.name


@dataclass
class Submission:
    student: str
    shown: str  # what was handed in
    sources: List[Source] = field(default_factory=list)
    unread: List[str] = field(default_factory=list)  # whatever could not be read, and why
    notes: List[str] = field(default_factory=list)
    nearly: Dict[Path, str] = field(default_factory=dict)  # as shown, by their `as_source` paths
    is_one_file: bool = False


def _is_ours(path: Path) -> bool:
    """Whether it is this kernel's own file, unchanged, in a student's copy of the project."""
    twins = [path.parts[index:] for index, name in enumerate(path.parts) if name == "kern"]
    return any(twin[:-1] != ("kern", "mm") and os.path.isfile(os.path.join(ROOT, *twin))
               and staging.peek(ROOT.joinpath(*twin)) == staging.peek(path) for twin in twins)


class _Gatherer:
    def __init__(self, submission: Submission, unpacked: Path, results: Path, labs: Sequence[int]):
        self.submission = submission
        self.unpacked = unpacked
        self.results = os.path.realpath(results)
        self.labs = labs
        self.budget = archives.Budget(MOST_MIB, MOST_FILES)
        self.later: List[Callable[[], None]] = []  # branches, which get what is left of the budget

    def add(self, path: Path, place: Place, depth: int = 0) -> None:
        name = place.shown.rpartition("/")[2]
        if names.untwinned(name) != name:
            self.submission.notes.append(f"{names.untwinned(place.shown)} is in the archive more "
                                         "than once, and each was kept.")
        if os.path.isdir(path):
            self._add_folder(path, place, depth)
        elif archives.holds_files(path):
            self._add_packed(partial(archives.unpack, path), place, depth + 1)
        elif not names.is_source(place.own.name):
            self._add_other(place)
        elif not (os.path.isfile(path) and os.access(path, os.R_OK)):
            self.submission.unread.append(f"{place.shown} is a broken link, or no readable file.")
        elif not _is_ours(path):
            self.submission.sources.append(Source(path, place))

    def _add_other(self, place: Place) -> None:
        name = names.as_source(place.own.name)
        if name and (not self.labs or place.lab in (None, *self.labs)):
            self.submission.nearly.setdefault(place.own.with_name(name), place.shown)

    def _add_folder(self, top: Path, place: Place, depth: int) -> None:
        """The smallest files first, so that a toolchain's archive crowds out no lab."""
        waiting, files = [(top, place)], []
        while waiting:
            folder, place = waiting.pop()
            try:
                entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
            except OSError as error:
                self.submission.unread.append(f"{place.shown}: {error.strerror}.")
                continue
            git = None if place.branch else repositories.git_folder(folder)
            if git is not None:
                self.later.append(partial(self._add_branches, git, place, depth))
                lab = names.lab_of(repositories.checked_out(git).name)
                place = place if lab is None else replace(place, lab=lab)
            is_slubcore = os.path.isdir(folder / "tools" / "slubcore")
            if is_slubcore and not place.branch:
                self.submission.notes.append(f"{place.shown} is a copy of slubcore, so "
                                             f"{', '.join(OUR_FOLDERS)} were not searched.")
            for entry in entries:
                name = names.readable(os.fsencode(entry.name))
                if names.is_clutter(name) or (is_slubcore and name in OUR_FOLDERS):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    if os.path.realpath(entry) != self.results:
                        waiting.append((Path(entry), place.enter(name)))
                elif (names.is_source(name) or names.is_archive(name) or names.as_source(name)
                      or names.untwinned(name) != name) and not os.path.isdir(entry):
                    files.append((entry.stat(follow_symlinks=False).st_size, Path(entry),
                                  place.enter(name)))
        for _, path, place in sorted(files):
            self.add(path, place, depth)

    def _add_packed(self, unpack: Callable[[Path, archives.Budget], archives.Unpacked],
                    place: Place, depth: int) -> None:
        folder = self.unpacked / hashlib.sha256(ascii(place.shown).encode()).hexdigest()[:8]
        try:
            if depth > DEEPEST_ARCHIVE:
                raise Refused(f"archives may be nested only {DEEPEST_ARCHIVE} deep")
            left_out, unread = unpack(folder, self.budget)
        except Refused as reason:
            self.submission.unread.append(f"{place.shown} was refused: {reason}.")
            return
        if left_out:
            reasons = names.listed([f"{name} {why}" for name, why in left_out.items()])
            self.submission.unread.append(f"Not unpacked from {place.shown}: {reasons}.")
        self._add_folder(folder, place, depth)
        for name in filter(names.as_source, unread):
            self._add_other(reduce(Place.enter, name.split("/"), place))

    def _is_for_the_lab(self, branch: Branch) -> bool:
        return names.lab_of(branch.name) in self.labs

    def _add_branches(self, git: Path, place: Place, depth: int) -> None:
        """Those that are named after the lab, and any with work that the working tree lacks."""
        wanted: Dict[str, Branch] = {}
        for branch in sorted(repositories.others(git),
                             key=lambda each: not self._is_for_the_lab(each)):
            if self._is_for_the_lab(branch) or not self.labs or names.lab_of(branch.name) is None:
                wanted.setdefault(branch.commit, branch)
        if not wanted:
            return
        head = repositories.checked_out(git)
        is_in_the_lab = not self.labs or names.lab_of(head.name) in (None, *self.labs)
        try:
            with repositories.store(git, next(iter(wanted))) as store:
                found = [each for each in wanted.values()
                         if self._is_for_the_lab(each) or each.commit == head.commit
                         or not (is_in_the_lab and store.is_merged(each, head))]
                for branch in found[:MOST_BRANCHES]:
                    there = place.enter(branch.name.replace("/", " "),
                                        f"{place.shown} (branch {branch.name})")
                    there = replace(there, branch=branch.name, is_off_the_lab=not (
                        self._is_for_the_lab(branch) or branch.commit == head.commit))
                    self._add_packed(partial(archives.extract, partial(store.members, branch),
                                             branch.commit), there, depth)
                if found[MOST_BRANCHES:]:
                    raise Refused(f"only {MOST_BRANCHES} are read")
        except Refused as reason:
            self.submission.unread.append(f"Not all branches of {place.shown} were searched: "
                                          f"{reason}.")


def gather(student: str, handed_in: Sequence[Handed], unpacked: Path, results: Path,
           labs: Sequence[int]) -> Submission:
    """Archives go into `unpacked`, and `results` is never searched. `labs` are the rubric's."""
    submission = Submission(student, ", ".join(each.shown for each in handed_in))
    gatherer = _Gatherer(submission, unpacked, results, labs)
    for each in handed_in:
        own = Place().enter(each.name).own
        gatherer.add(each.path, replace(Place().enter(each.shown, each.shown), own=own,
                                        is_earlier=each.is_earlier))
    for add_branches in gatherer.later:
        add_branches()
    submission.sources.sort(key=lambda source: (source.place.branch, source.shown))
    submission.is_one_file = (len({each.name for each in submission.sources}) == 1
                              and not any(archives.holds_files(each.path) for each in handed_in))
    return submission
