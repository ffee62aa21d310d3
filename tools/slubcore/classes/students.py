"""Groups the entries of a class by student, and gives each file its own name back."""

import os
import re
import shutil
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Dict, Iterable, List, NamedTuple, Optional, Sequence, Set, Tuple

from ..build import staging
from ..errors import UserError
from ..grade.parts import Note
from ..handin import names
from ..handin.submissions import Handed
from . import people, sites
from .download import Download, Entry, Kind
from .layouts import Class
from .roster import Roster

_LIST = re.compile(r"(?i)\.(csv|tsv|xlsx?|et|ods)$")
_NEARLY_AN_ARCHIVE = re.compile(r"(?i)\.((zip|rar|7z|tar)\.\w+|zipx|bundle)$")


class File(NamedTuple):
    entry: Entry
    own: str  # the name that the student gave it; empty for a site's own file
    attempt: str = ""
    order: int = 0


@dataclass
class Student:
    name: str
    files: List[File] = field(default_factory=list)
    aliases: List[str] = field(default_factory=list)  # other names, for the roster
    site_number: str = ""  # a site's own for its user, which is seldom the school's
    notes: List[Note] = field(default_factory=list)


class Grouped(NamedTuple):
    layout: str
    students: List[Student]
    strays: List[Entry]  # reports, lists and the like that are no student's


def _from_site(site: str, entries: Sequence[Entry]) -> Tuple[List[Student], List[Entry]]:
    """The students, and the entries that the site did not name."""
    uploads = sites.SITES[site].read({each.name: each.path for each in entries})
    students: Dict[str, Student] = {}
    for entry in entries:
        if upload := uploads.get(entry.name):
            student = students.setdefault(upload.user, Student(upload.student, [], [], upload.user))
            student.files.append(File(entry, upload.own, upload.attempt, upload.order))
            student.aliases = student.aliases or [upload.alias] * bool(upload.alias)
            student.notes = student.notes or [Note("Handed in late.")] * upload.is_late
    counts = Counter(each.name for each in students.values())
    for student in students.values():
        if counts[student.name] > 1:
            student.aliases.append(student.name)
            student.name += f" ({student.site_number})"
    return list(students.values()), [each for each in entries if each.name not in uploads]


def _is_code(entry: Entry) -> bool:
    return entry.is_container or entry.kind is Kind.SOURCE


def _are_pieces(work: Sequence[Entry]) -> bool:
    """Whether they are loose sources, each for another task."""
    return len(work) == len({people.file_name(each.stem).lower() for each in work
                             if each.kind is Kind.SOURCE and names.says(each.stem, people.CODE)})


class _ByHand:
    """Entries that people named. Those of one person on the roster are one student's, and so,
    among the rest, are those of one number or one stem."""

    def __init__(self, entries: Sequence[Entry], asked: str, has_parts: bool,
                 roster: Optional[Roster]):
        self.asked, self.has_parts = asked, has_parts
        entries = entries if asked not in ("entries", "github") else []
        self.listed = {each: person for each in entries
                       if roster and (person := roster.match([each.stem]).sure)}
        self.holders: Dict[str, List[Entry]] = {}
        for entry in entries:
            for number in set(people.numbers(entry.stem)):
                self.holders.setdefault(number, []).append(entry)
        self.counts = {number: people.count(each.stem for each in group if _is_code(each))
                       for number, group in self.holders.items()}
        self._verdicts: Dict[str, bool] = {}

    def _is_one_students(self, number: str) -> bool:
        """Where different names share it, the other numbers of its length show what kind it is."""
        group = self.holders[number]
        beside = {tuple(each for each in people.numbers(entry.stem) if len(each) >= len(number)
                        and each != number and not people.is_date(each)) for entry in group}
        letters = {found[0] for entry in group  # as in PB21000001 and JL21000001
                   if (found := re.search(rf"(?<![A-Za-z])[A-Z]{{1,2}}{number}", entry.stem))}
        persons = {self.listed[each] for each in group if each in self.listed}
        if max(len(beside - {()}), len(letters), len(persons)) > 1:
            return False  # Something tells its holders apart, so it is not one student's alone.
        if self.counts[number] <= 1 or self.asked == "numbers":
            return True
        if people.is_date(number):
            return False
        if _are_pieces(list(filter(_is_code, group))):
            return True
        if self.counts[number] > 2:
            return False
        others = [count for other, count in self.counts.items()
                  if len(other) == len(number) and other != number]
        if (persons or others and len(number) > 5
                or 2 * sum(count <= 1 for count in others) > len(others)):
            return True
        if max(others, default=0) > 2:
            return False
        raise UserError(f"cannot tell whether {number} is a student's number, in "
                        f"{names.listed([each.name for each in group])}. Set LAYOUT=numbers if "
                        "those are one student's, or else LAYOUT=entries")

    def number_of(self, entry: Entry) -> Optional[str]:
        for number in people.numbers(entry.stem) if self.holders else []:
            if number not in self._verdicts:
                self._verdicts[number] = self._is_one_students(number)
            if self._verdicts[number]:
                return number
        return None

    def key(self, entry: Entry) -> str:
        """With several parts to hand in, `alice_buddy.c` and `alice_slub.c` are both Alice's."""
        is_loose = self.has_parts and self.asked != "entries" and not entry.is_container
        return (self.number_of(entry) or (is_loose and people.owner(entry.stem))
                or entry.above + entry.stem)

    def _may_be_several(self, group: List[Entry]) -> bool:
        work = list(filter(_is_code, group))
        if group[0] in self.listed:  # A namesake may be missing from the roster.
            return len(set(map(self.key, work))) > 1 and not _are_pieces(work)
        if people.count(each.stem for each in work) <= 1:
            return False
        said = [words for each in work if (words := set(people.own_words(each.stem)))]
        may_be_a_class = len(self.key(work[0])) <= 5 and not _are_pieces(work)
        return may_be_a_class or bool(said) and not set.intersection(*said)

    def student(self, key: str, group: List[Entry]) -> Student:
        stems = list(dict.fromkeys(each.stem for each in group))
        start = people.shared(stems)
        name = stems[0] if len(stems) == 1 else start if key in start else key
        student = Student(name, aliases=stems)
        for entry in group:
            folder = Path(entry.above).name  # which may name the task, as in buddy/1001.c
            told = max(entry.stem, folder, key=lambda each: names.says(each, people.CODE))
            own = people.file_name(told) + os.path.splitext(entry.name)[1]
            is_renamed = self.has_parts and entry.kind in (Kind.SOURCE, Kind.HEADER)
            student.files.append(File(entry, own if is_renamed or len(stems) > 1
                                      and not entry.is_container else entry.name))
        if self._may_be_several(group):
            student.notes.append(Note("Entries with different names were taken for one student's: "
                                      f"{names.listed([each.shown for each in group])}.", True))
        return student


def _is_student(key: str, group: Sequence[Entry], download: Download, lengths: Set[int]) -> bool:
    """With no source, it takes a number like the others', or a folder in a class that has none."""
    if any(download.is_work(each) or download.lost(each) for each in group):
        return True
    if key.isdigit() and (len(key) in lengths or not lengths):
        return any(each.kind is not Kind.HEADER and not _LIST.search(each.name)
                   for each in group) and (bool(lengths) or not people.is_date(key))
    return any(people.is_personal(each.stem) and (
        each.kind is Kind.FOLDER and (not lengths or not download.inside(each))
        or each.kind is not Kind.HEADER and names.as_source(each.name)
        or _NEARLY_AN_ARCHIVE.search(each.name)) for each in group)


def _by_hand(entries: Sequence[Entry], download: Download,
             rules: _ByHand) -> Tuple[List[Student], List[Entry]]:
    joined: Dict[object, List[Entry]] = {}
    for entry in entries:
        joined.setdefault(rules.listed.get(entry) or rules.key(entry), []).append(entry)
    groups = [(rules.key(max(group, key=_is_code)), group) for group in joined.values()]
    working = [key for key, group in groups if any(map(download.is_work, group))]
    numbers = list(filter(str.isdigit, working))
    lengths = set(map(len, numbers)) if 2 * len(numbers) > len(working) else set()
    is_named = 2 * sum(map(people.is_personal, working)) > len(working)
    students, strays = [], []
    for key, group in groups:
        is_teachers = (is_named and names.says(key, names.REFERENCE | names.ANSWER)
                       and not people.is_personal(key))
        if _is_student(key, group, download, lengths) and not is_teachers:
            students.append(rules.student(key, group))
        else:
            strays += [each for each in group if each.kind is not Kind.HEADER]
    return students, strays


def group(found: Class, download: Download, asked: str, has_parts: bool,
          roster: Optional[Roster]) -> Grouped:
    """Raises UserError if it is unsure."""
    if found.layout == "one":
        entry, = found.entries
        return Grouped("one", [Student(entry.stem, [File(entry, entry.name)])], [*found.beside])
    named, rest = _from_site(found.layout, found.entries) if found.layout else ([], found.entries)
    work = list(filter(download.is_work, rest))
    repositories = [each for each in work if each.kind is Kind.FOLDER
                    and download.is_repository(each)]
    layout = found.layout or asked or ("github" if len(repositories) > len(work) / 2 else "")
    rules = _ByHand(rest, layout, has_parts, roster)
    students, strays = _by_hand(rest, download, rules)
    if layout == "github":
        start = os.path.commonprefix([each.stem for each in work]).rfind("-") + 1
        for student in students:
            student.aliases.append(student.name[start:])
    has_numbers = sum(rules.number_of(each) is not None for each in work) > len(work) / 2
    counts = Counter(each.name for each in named + students)
    for student in students:
        if counts[student.name] > 1:  # in two sections
            student.name = student.files[0].entry.above + student.name
    return Grouped(layout or ("numbers" if has_numbers else "entries"), named + students,
                   [*strays, *found.beside])


def _supply_includes(folder: Path, neighbours: Path, pool: Iterable[File]) -> None:
    """A source may still ask for a name that no rule restored, or for a header of the teacher's."""
    asked = {name for path in list(folder.iterdir())
             for name in names.quoted_in(staging.peek(path).encode("utf-8", "replace"))
             if "/" not in name and "." in name[1:-1] and not os.path.lexists(folder / name)}
    for name in sorted(asked):
        stem, ending = os.path.splitext(name.lower())
        like = [each.entry.path for each in sorted(pool, key=lambda each: len(each.own))
                if each.entry.name.lower().endswith(ending) and name not in staging.INTERFACE
                and any(stem == piece for piece in _endings(each.entry.stem.lower()))]
        for path in (like + [neighbours / name] * (ending == ".h"))[:1]:
            if os.path.isfile(path):
                shutil.copyfile(path, folder / name)


def _endings(stem: str) -> List[str]:
    """What `a_b_c (1)` may have been before people or a site added to it: a_b_c, b_c, c."""
    bare = stem.rstrip("0123456789)").rstrip("( -") if stem[-1:] in "0123456789)" else stem
    return [each[index:] for each in (stem, bare) for index in range(len(each))
            if index == 0 or not (each[index - 1].isalnum() and each[index - 1].isascii())]


def handed_in(student: Student, folder: Path) -> List[Handed]:
    """Loose files whose names were changed are copied into `folder`, under their own.

    The latest upload of each name goes into folder/1, the one before it into folder/2, and so on.
    """
    files = sorted((each for each in student.files if each.own and (
                    os.path.lexists(each.entry.path) or names.as_source(each.own))),
                   key=lambda each: (each.attempt, each.order), reverse=True)
    loose = [each for each in files if not each.entry.is_container
             and os.path.isfile(each.entry.path) and os.access(each.entry.path, os.R_OK)]
    uploads: Dict[str, List[File]] = {}
    for file in files:
        uploads.setdefault(file.own, []).append(file)
    paths = {file: file.entry.path for file in files}
    shutil.rmtree(folder, ignore_errors=True)
    if any(each.own != each.entry.name for each in loose):
        code = {own: [each for each in same if each in loose] for own, same in uploads.items()
                if names.is_code(own) and set(same) & set(loose)}
        for age in range(max(map(len, code.values()), default=0)):
            here = folder / str(age + 1)
            here.mkdir(parents=True)
            for own, same in code.items():
                shutil.copyfile(same[min(age, len(same) - 1)].entry.path, here / own)
                paths.update({file: here / own for file in same[age:age + 1]})
            _supply_includes(here, loose[0].entry.path.parent, loose)
    return [Handed(paths[file], file.entry.shown, file.own, file.attempt < files[0].attempt
                   or file.order < uploads[file.own][0].order)
            for file in files if file.entry.is_container or names.is_code(file.own)
            or names.as_source(file.own)]
