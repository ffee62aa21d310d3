"""What is told of each student: a status, a total if there is one, and the notes."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Dict, List, Optional, Sequence, Tuple

from ..grade import parts
from ..grade.parts import Attempt, Grading, Note
from ..handin import names
from . import people
from .download import Entry
from .roster import Match, Person, Roster
from .students import Student

LOOK, UNREAD, MISSING, GRADED = STATUSES = ("needs a look", "unread", "missing", "graded")
LEAST_WITH_A_SKELETON, SHARE_WITH_A_SKELETON = 3, 0.25


@dataclass
class Outcome:
    student: str
    grading: Optional[Grading] = None  # None for one who is only on the roster
    notes: List[Note] = field(default_factory=list)
    lack: str = ""  # the status of one who has no total
    person: Optional[Person] = None
    total: Optional[float] = None

    @property
    def status(self) -> str:
        return self.lack or (LOOK if any(note.needs_a_look for note in self.notes) else GRADED)

    @property
    def counted(self) -> List[Attempt]:
        """For each part, or for none if there is no total."""
        return [] if self.lack or not self.grading else [
            each.counted for each in self.grading.versions]

    def marks(self) -> List[float]:
        return [math.floor(each.card.score * each.part.weight + 1e-6) / 100
                for each in self.counted]


def find_skeletons(gradings: Sequence[Grading]) -> None:
    """An unfinished text that much of the class has beside another is what the course gave out."""
    beside = [(each.part.name, attempt) for grading in gradings for each in grading.versions
              for attempt in each.attempts if not attempt.is_spare and not attempt.card.is_full
              and sum(not other.is_spare for other in each.attempts) > 1]
    counts = Counter((part, attempt.digest) for part, attempt in beside)
    for part, attempt in beside:
        attempt.is_the_courses = counts[part, attempt.digest] >= max(
            LEAST_WITH_A_SKELETON, SHARE_WITH_A_SKELETON * len(gradings))


def _several(grading: Grading) -> List[Note]:
    """A class that was taken for a student would get its best mark."""
    for versions in grading.versions:
        owners = {" ".join([*filter(people.is_personal, source.place.own.parts[1:-1]),
                            *people.numbers(source.name)])
                  for source in versions.choice.own if not source.place.branch} - {""}
        if len(owners) > 1:
            return [Note("It may hold several students' work, under "
                         f"{names.listed(sorted(owners))}.", True)]
    return []


def of(student: Student, grading: Grading, is_empty: bool) -> Outcome:
    submission = grading.submission
    outcome = Outcome(student.name, grading, [*student.notes, *_several(grading), *grading.notes()])
    if any(each.defect for each in grading.attempts):
        outcome.lack = UNREAD
    elif not submission.sources:
        outcome.lack = MISSING if is_empty else UNREAD
        outcome.notes = [*student.notes, *map(Note, submission.unread or [
            f"{submission.shown} is empty." if is_empty
            else f"There is no .c file in {submission.shown}."])]
    elif not grading.has_files:
        outcome.lack = UNREAD
    else:
        outcome.total = grading.card().score
    return outcome


def note_shared_texts(outcomes: Sequence[Outcome]) -> None:
    authors: Dict[Tuple[str, str], List[Outcome]] = {}
    for outcome in outcomes:
        for attempt in outcome.counted:
            if attempt.copies:
                authors.setdefault((parts.label(attempt.part), attempt.digest), []).append(outcome)
    for (part, _), sharing in authors.items():
        for outcome in sharing if len(sharing) > 1 else []:
            first = [each.student for each in sharing[:names.MOST_LISTED + 1]
                     if each is not outcome]
            outcome.notes.append(Note(f"{part}: the same text was handed in by "
                                      f"{names.listed(first, count=len(sharing) - 1)}."))


def _match(roster: Roster, student: Student, outcome: Outcome) -> Match:
    """A site may know 张三 only as zhangsan, who put a student number on what they uploaded."""
    match = roster.match([student.name, *student.aliases], student.site_number)
    if len(match.found) == 1:
        return match
    sources = outcome.grading.submission.sources if outcome.grading else []
    inside = roster.numbered([each for each in {
        *(file.own for file in student.files),
        *(step for source in sources for step in source.place.own.parts)} if people.number(each)])
    chosen = [each for each in inside if each in match.found or not match.found]
    if match.also or not chosen:
        return match
    if len(chosen) == 1:
        outcome.notes.append(Note(f"Matched to {chosen[0]} by the number in its files' names."))
    return Match(chosen, also=inside)


def by_roster(roster: Roster, students: Sequence[Student], outcomes: Sequence[Outcome],
              strays: Sequence[Entry]) -> Tuple[List[Outcome], List[str]]:
    """In the roster's order, and then the work that is no one person's, with a line on each."""
    matches = [_match(roster, *each) for each in zip(students, outcomes)]
    certain = {match.sure for match in matches}
    work: Dict[Person, List[Outcome]] = {}
    perhaps: Dict[Person, List[str]] = {}
    rest, lines, has_nobodys = [], [], False

    def flag(outcome: Outcome, problem: str) -> None:
        outcome.notes.insert(0, Note(f"It {problem}.", True))
        lines.append(f"{outcome.student} {problem}")

    for outcome, match in zip(outcomes, matches):
        found = [each for each in match.found if not (match.doubt and each in certain)]
        for person in {*found, *match.also}:
            perhaps.setdefault(person, []).append(outcome.student)
        if len(found) == 1:
            outcome.person = found[0]
            work.setdefault(found[0], []).append(outcome)
            if match.doubt:
                flag(outcome, f"was taken for {found[0]} on the roster, though {match.doubt}")
            continue
        rest.append(outcome)
        flag(outcome, f"matches several on the roster: {names.listed(list(map(str, found)))}"
             if found else "matches nobody on the roster")
        has_nobodys |= not found

    papers = {match.found[0]: each.shown for each in strays
              if len((match := roster.match([each.stem])).found) == 1}

    def without_work(person: Person) -> Outcome:
        lack, reason = (
            (LOOK, f"No work is theirs alone, but see {names.listed(perhaps[person])}.")
            if person in perhaps else (UNREAD, f"There is no .c file in {papers[person]}.")
            if person in papers else (MISSING, "Nothing was handed in" + (
                ", unless it is among the work that matches nobody." if has_nobodys else ".")))
        return Outcome(str(person), None, [Note(reason)], lack, person)

    ordered = []
    for person in roster.listed:
        for outcome in work[person] if len(work.get(person, [])) > 1 else []:
            flag(outcome, f"is one of {len(work[person])} hand-ins that match {person}")
        ordered += work.get(person) or [without_work(person)]
    return ordered + rest, lines
