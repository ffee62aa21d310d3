"""Marks all that one student handed in: a file for each part of the rubric, and then the total."""

import glob
import itertools
import re
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Callable, Dict, Iterator, List, NamedTuple, Sequence, Tuple

from .. import parallel, settings, trace
from ..build import staging
from ..errors import MissingTool
from ..handin import choosing, names, submissions
from ..handin.submissions import Handed, Source, Submission
from . import marking, rubric, scorecard
from .layers import PAGE_INIT
from .notes import OBJECTS_NOT_SCORED
from .rubric import Part
from .scorecard import Scorecard

# Versions of one part of one student, so that no submission holds up the class.
MOST_WITH_MARKS, MOST_VERSIONS, MOST_SPARES = 8, 24, 3
MOST_STRAYS_READ = 60  # files that no part asks for, in case one holds an allocator
LONGEST_FOLDER_NAME = 60  # characters, of up to four bytes each


class Note(NamedTuple):
    text: str
    needs_a_look: bool = False  # the mark may be wrong


@dataclass
class Attempt:
    """One file for one part, or the lack of any."""

    part: Part
    copies: List[Source]  # all with the same text; none if the part is missing
    folder: Path  # for its report
    digest: str = ""
    is_spare: bool = False
    problem: str = ""  # why there is no file
    defect: str = ""  # of slubcore's, which kept the file from being judged
    is_the_courses: bool = False  # much of the class has this text beside their own
    card: Scorecard = field(init=False)
    seconds: float = 0

    def mark(self) -> None:
        start, scheme = time.monotonic(), self.part.rubric
        try:
            self.card = (marking.mark_file(self.copies[0].path, scheme, self.folder) if self.copies
                         else marking.zero("Nothing to grade", scheme, self.problem))
            self.seconds = time.monotonic() - start
            scorecard.save(self.card, self.seconds, self.folder)
        except OSError as error:
            raise MissingTool(f"the host cannot go on: {error}") from None


class FolderNames:
    """Hands out folders that are named as people would look for them, and never the same twice."""

    def __init__(self, *taken: str):
        self._taken = set(taken)  # in lower case, since some file systems ignore case

    def new(self, wanted: str) -> str:
        base = re.sub(r'[/\\:*?"<>|]', "_", scorecard.printable(wanted))[:LONGEST_FOLDER_NAME]
        base = " ".join(base.split()).strip(". ") or "_"
        choices = itertools.chain([base], (f"{base}.{number}" for number in itertools.count(2)))
        name = next(name for name in choices if name.lower() not in self._taken)
        self._taken.add(name.lower())
        return name


def label(part: Part) -> str:
    return part.name or f"{part.rubric.layer}s"


def labs(parts: Sequence[Part]) -> List[int]:
    return [int(part.rubric.lab) for part in parts if part.rubric.lab]


def failure_of(card: Scorecard) -> str:
    return next((item.summary for item in card.items if not item.passed), "")


class Versions:
    """What one student has for one part. `attempts` are those that have been marked."""

    def __init__(self, submission: Submission, part: Part, new_folder: Callable[[str], Path]):
        self.submission, self.part = submission, part
        self.choice = choosing.choose(submission, part.rubric,
                                      whatever_its_name=submission.is_one_file and not part.name)
        self.attempts: List[Attempt] = []
        planned: Dict[Tuple[str, str], Attempt] = {}
        for source in self.choice.own + self.choice.spare:
            key = source.name, choosing.digest(source)  # The name may decide the policy.
            if key not in planned:
                planned[key] = Attempt(part, [], new_folder(part.name or Path(source.name).stem),
                                       key[1], source not in self.choice.own)
            planned[key].copies.append(source)
        self._planned = list(planned.values()) or [Attempt(
            part, [], new_folder(label(part)),
            problem="\n".join([*submission.unread, choosing.none_found(part.rubric)]))]

    def mark(self, mark: Callable[[Attempt], None] = Attempt.mark) -> "Versions":
        """A version that scores 0 takes no other's place. Spares matter only if marks were lost."""
        for attempt in [each for each in self._planned if not each.is_spare][:MOST_VERSIONS]:
            if sum(each.card.score > 0 for each in self.attempts) < MOST_WITH_MARKS:
                mark(attempt)
                self.attempts.append(attempt)
        for attempt in [each for each in self._planned if each.is_spare][:MOST_SPARES]:
            if not any(each.card.is_full for each in self.attempts):
                mark(attempt)
                self.attempts.append(attempt)
        return self

    @property
    def counted(self) -> Attempt:
        """The best of the student's own. A spare stands in only for what builds and scores 0, as
        an untouched skeleton does."""
        own = [each for each in self.attempts if not each.is_spare]
        if not any(each.card.score or each.card.problem for each in own):
            own = self.attempts
        elif any(not each.is_the_courses and (each.card.score or each.card.problem)
                 for each in own):
            own = [each for each in own if not each.is_the_courses]
        return max(own, key=lambda each: (each.card.score, not each.card.problem))

    def _doubts(self) -> Iterator[str]:
        best = self.counted
        source, card = best.copies[0], best.card
        standing = choosing.standing(source, self.part.rubric)
        if card.problem:
            yield f"build failure or no run, in {source.shown}: {failure_of(card)}"
        elif card.score == 0:
            yield f"{source.shown} builds and scores 0. {failure_of(card)}".rstrip()
        if card.doubt:
            yield f"its functions were in doubt. {card.doubt}"
        if card.borrowed:
            yield f"borrowed code: it calls the kernel's {', '.join(card.borrowed)}."
        if standing.is_handed_out:
            yield f"{source.shown} is a file that courses hand out."
        if standing.is_in_another_lab:
            yield f"{source.shown} lies in another lab, and the lab that was set has none."
        least = min(each.place.references for each in self.submission.sources)
        if standing.is_from_linux or standing.references > least:
            yield f"{source.shown} may be a reference copy, but there is no other."
        if best.is_spare:
            yield f"{source.shown} counts, since the file in its place seems to be a skeleton."
        if any(each.card.score > card.score for each in self.attempts):
            yield "a copy that does not count scores more."
        if not card.is_full and sum(not each.is_spare for each in self._planned) > sum(
                not each.is_spare for each in self.attempts):
            yield "it has too many versions for all to be graded."

    def notes(self) -> List[Note]:
        best = self.counted
        if not best.copies:
            nearly = [shown for path, shown in self.submission.nearly.items()
                      if self.part.rubric.asks_for(path) and self.part.rubric.file_pattern != "*.c"
                      and not any(path == each.place.own for each in self.choice.matching)]
            return [Note(f"missing. {choosing.none_found(self.part.rubric)}"),
                    *[Note(f"it may be in {names.listed(nearly)}, but only a .c file is graded.",
                           True)] * bool(nearly)]
        source, notes = best.copies[0], []
        others = [f"{copy.shown} ({'the same' if each is best else f'scores {each.card.score:g}'})"
                  for each in sorted(self.attempts, key=lambda each: -each.card.score)
                  for copy in each.copies if copy is not source]
        if others:
            notes.append(Note(f"{len(others) + 1} copies, of which {source.shown} counts; "
                              f"the others: {names.listed(others)}."))
        if source.place.branch:
            notes.append(Note(f"taken from the branch {source.place.branch}.",
                              source.place.is_off_the_lab))
        if source.place.is_earlier:
            notes.append(Note(f"{source.shown} is from an earlier upload."))
        return notes + [Note(doubt, True) for doubt in self._doubts()]

    def why_not(self, source: Source) -> str:
        """For a file that the part asks for, and that was not marked."""
        scheme = self.part.rubric
        lower = [choosing.standing(source, scheme).against(choosing.standing(best, scheme))
                 for best in self.choice.own[:1]]
        if any(lower):
            return lower[0]
        if not choosing.defines(source, scheme.layer):
            return f"it does not define {choosing.THING[scheme.layer]}"
        return "one version too many"


class Grading:
    """Plans one student's parts. The caller marks each of `versions`, and then asks the outcome."""

    def __init__(self, submission: Submission, parts: Sequence[Part], folder: Path):
        self.submission, self.parts, self.folder = submission, parts, folder
        taken = FolderNames("report.txt", "results.json", "junit.xml", "unpacked")
        self.versions = [Versions(submission, part, lambda name: folder / taken.new(name))
                         for part in parts]
        self._strays = [each for each in self._unasked()[:MOST_STRAYS_READ]
                        if choosing.looks_like_an_attempt(each) or len(submission.sources) == 1]

    def _unasked(self) -> List[Source]:
        """The files of this lab that no part asks for, apart from the course's machinery."""
        asked = {source for each in self.versions for source in each.choice.matching}
        return [each for each in self.submission.sources
                if not each.place.branch and each not in asked
                and not all(choosing.is_in_another_lab(each, part.rubric) for part in self.parts)
                and each.path.parent.name not in (*staging.MACHINE_FOLDERS, "libs", "user")]

    def mark(self) -> None:
        parallel.run_all([each.mark for each in self.versions])

    @property
    def attempts(self) -> List[Attempt]:
        return [attempt for each in self.versions for attempt in each.attempts]

    @property
    def has_files(self) -> bool:
        return any(each.choice.own for each in self.versions)

    def seconds(self) -> float:
        return sum(each.seconds for each in self.attempts)

    def _passed_over(self) -> List[Note]:
        """A file that the course handed out is of interest only if a part is missing."""
        graded = {copy for each in self.attempts for copy in each.copies}
        reasons = {source: "its name is not asked for" for source in self._strays}
        for versions in self.versions:
            for source in versions.choice.matching:
                if (source not in graded and not source.place.branch
                        and choosing.looks_like_an_attempt(source)):
                    reasons.setdefault(source, versions.why_not(source))
        own = [each for each in reasons
               if each not in graded and each.name not in choosing.HANDED_OUT]
        wanting = {each.part.rubric.layer for each in self.versions if not each.choice.own}
        left = own + [each for each in reasons if each.name in choosing.HANDED_OUT
                      and each not in graded and wanting]
        listed = names.listed([f"{each.shown} ({reasons[each]})" for each in left], 10)
        may_be_it = any(wanting & set(choosing.layers(each, False) or wanting)
                        for each in self._strays if each.name != "default_pmm.c")
        return [Note(f"Passed over: {listed}.", may_be_it)] * bool(left)

    def notes(self) -> List[Note]:
        """All that an instructor should know before believing the total."""
        is_full = all(each.counted.card.is_full for each in self.versions)
        return [*(Note(text, not is_full) for text in self.submission.unread),
                *map(Note, self.submission.notes),
                *(note._replace(text=f"{label(each.part)}: {note.text}")
                  for each in self.versions for note in each.notes()),
                *self._passed_over()]

    def _ungraded(self) -> List[str]:
        if any(part.rubric.layer == PAGE_INIT.name for part in self.parts):
            return []
        return [f"page_init, in {each.shown}, was not graded: the rubric has no part for it. "
                "PAGE_INIT= grades it alone." for each in self.submission.sources
                if each.name == PAGE_INIT.files and choosing.defines(each, PAGE_INIT.name)
                and not choosing.is_in_another_lab(each, self.parts[0].rubric)][:1]

    def card(self) -> Scorecard:
        if self.parts[0].name:
            card = scorecard.combine(
                f"Grading {self.submission.shown}",
                [(each.part.name, each.part.weight, each.counted.card) for each in self.versions])
        else:
            card = self.versions[0].counted.card
        scores_objects = any(part.rubric.layer == trace.OBJECT for part in self.parts)
        kept = [line for line in card.notes if not (scores_objects and OBJECTS_NOT_SCORED in line)]
        return replace(card, notes=[note.text for note in self.notes()] + kept + self._ungraded())


def parts_found(submission: Submission) -> List[Part]:
    """For a tree that is graded with no parts named: an equal one for each allocator in it."""
    given = rubric.load_parts()
    if given[0].name:
        return given
    schemes = ([given[0].rubric] if settings.text("RUBRIC")
               else [rubric.load(trace.PAGE), rubric.load(trace.OBJECT)])
    found: Dict[str, rubric.Rubric] = {}
    for scheme in schemes:
        for source in sorted(choosing.choose(submission, scheme).own, key=lambda each: each.shown):
            suffix = f" ({scheme.layer}s)" if len(choosing.layers(source)) > 1 else ""
            found[source.name + suffix] = replace(scheme, file_pattern=glob.escape(source.name))
    return [Part(name, rubric.TOTAL / len(found), found[name]) for name in found] or given


def mark_tree(tree: Path, folder: Path) -> Scorecard:
    """One student's folder or archive, with the reports in `folder`."""
    name = names.of(tree.resolve())
    submission = submissions.gather(name, [Handed(tree, name, name)], folder / "unpacked", folder,
                                    labs(rubric.load_parts()))
    grading = Grading(submission, parts_found(submission), folder)
    grading.mark()
    return grading.card()
