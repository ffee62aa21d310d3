"""Marks all that one student handed in: a file for each part of the rubric, and then the total."""

import glob
import itertools
import re
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Dict, List, Sequence, Set

from .. import parallel, settings, trace
from . import marking, rubric, scorecard, submissions
from .notes import OBJECTS_NOT_SCORED
from .rubric import Part
from .scorecard import Scorecard
from .submissions import Source, Submission, listed

MOST_VERSIONS = 8  # of one part of one student, so that no submission holds up the class
LONGEST_FOLDER_NAME = 60  # characters, of up to four bytes each


@dataclass
class Attempt:
    """One file for one part, or the lack of any."""

    part: Part
    copies: List[Source]  # all with the same text; none if the part is missing
    folder: Path  # for its report
    problem: str = ""  # why there is no file
    card: Scorecard = field(init=False)
    seconds: float = 0

    def mark(self) -> "Attempt":
        start, scheme = time.monotonic(), self.part.rubric
        try:
            self.card = (marking.mark_file(self.copies[0].path, scheme, self.folder) if self.copies
                         else marking.zero("Nothing to grade", scheme, self.problem))
        except OSError as error:
            self.card = marking.zero(f"Grading {self.copies[0].shown}", scheme,
                                     f"It could not be graded: {error}")
        self.seconds = time.monotonic() - start
        scorecard.save(self.card, self.seconds, self.folder)
        return self


class FolderNames:
    """Hands out folders that are named as people would look for them, and never the same twice."""

    def __init__(self) -> None:
        self._taken: Set[str] = set()  # in lower case, since some file systems ignore case

    def new(self, wanted: str) -> str:
        base = re.sub(r'[/\\:*?"<>|]', "_", scorecard.printable(wanted))[:LONGEST_FOLDER_NAME]
        base = " ".join(base.split()).strip(". ") or "_"
        names = itertools.chain([base], (f"{base}.{number}" for number in itertools.count(2)))
        name = next(name for name in names if name.lower() not in self._taken)
        self._taken.add(name.lower())
        return name


def label(part: Part) -> str:
    return part.name or f"{part.rubric.layer}s"


def failure_of(card: Scorecard) -> str:
    return next((item.summary for item in card.items if not item.passed), "")


class Grading:
    """Plans one student's attempts. The caller marks them, and then asks for the outcome."""

    def __init__(self, submission: Submission, parts: Sequence[Part], folder: Path):
        self.submission = submission
        self.parts = parts
        self.folder = folder
        self.attempts: List[Attempt] = []
        names = FolderNames()
        for part in parts:
            is_named_for_student = submission.is_one_file and not part.name
            versions: Dict[object, List[Source]] = {}
            for source in (submission.sources if is_named_for_student
                           else submissions.choose(submission, part.rubric)):
                # The name is part of it, since it may decide the policy.
                versions.setdefault((source.path.name, source.digest), []).append(source)
            self.attempts += [
                Attempt(part, copies, folder / names.new(part.name or Path(copies[0].shown).stem))
                for copies in list(versions.values())[:MOST_VERSIONS]]
            if not versions:
                reasons = [*submission.notes, submissions.none_found(part.rubric)]
                self.attempts.append(Attempt(part, [], folder / names.new(label(part)),
                                             "\n".join(reasons)))

    def counted(self, part: Part) -> Attempt:
        """The best, so that an untouched skeleton or an old copy costs nothing."""
        return max((each for each in self.attempts if each.part is part),
                   key=lambda each: (each.card.score, not each.card.problem))

    def seconds(self) -> float:
        return sum(each.seconds for each in self.attempts)

    def _notes_on(self, part: Part) -> List[str]:
        best = self.counted(part)
        if not best.copies:
            return [f"missing. {submissions.none_found(part.rubric)}"]
        notes = []
        name = best.copies[0].shown
        others = [f"{copy.shown} ({'the same' if each is best else f'scores {each.card.score:g}'})"
                  for each in self.attempts if each.part is part
                  for copy in each.copies if copy is not best.copies[0]]
        if others:
            notes.append(f"{len(others) + 1} copies, of which {name} counts; "
                         f"the others: {listed(others)}.")
        if best.card.problem:
            notes.append(f"build failure or no run, in {name}: {failure_of(best.card)}")
        if best.card.borrowed:
            notes.append(f"borrowed code: it calls the kernel's {', '.join(best.card.borrowed)}.")
        if best.copies[0].is_handed_out:
            notes.append(f"{name} is a file that courses hand out.")
        if submissions.is_in_another_lab(best.copies[0], part.rubric.lab):
            notes.append(f"{name} lies in another lab, and the lab that was set has none.")
        return notes

    def _why_passed_over(self, source: Source) -> str:
        asking = [part.rubric for part in self.parts if part.rubric.asks_for(Path(source.shown))]
        if not asking:
            return "its name is not asked for"
        if source.is_handed_out:
            return "handed out"
        if submissions.is_in_another_lab(source, asking[0].lab):
            return "a copy in another lab"
        if not any(each.layer in source.layers for each in asking):
            return f"it does not define {submissions.THING[asking[0].layer]}"
        return f"only {MOST_VERSIONS} copies are graded"

    def _passed_over(self) -> List[str]:
        """A file that the course handed out is of interest only if a part is missing."""
        graded = {copy.path for each in self.attempts for copy in each.copies}
        is_complete = all(each.copies for each in self.attempts)
        left = [each for each in self.submission.sources if each.path not in graded
                and (submissions.looks_like_an_attempt(each)
                     and not (each.is_handed_out and is_complete)
                     or not graded and len(self.submission.sources) == 1)]
        return [f"{each.shown} ({self._why_passed_over(each)})"
                for each in sorted(left, key=lambda each: each.is_handed_out)]

    def notes(self) -> List[str]:
        """All that an instructor should know before believing the total."""
        notes = self.submission.notes + [f"{label(part)}: {note}" for part in self.parts
                                         for note in self._notes_on(part)]
        passed_over = self._passed_over()
        return notes + [f"Passed over: {', '.join(passed_over)}."] * bool(passed_over)

    def card(self) -> Scorecard:
        if self.parts[0].name:
            card = scorecard.combine(
                f"Grading {self.submission.shown}",
                [(part.name, part.weight, self.counted(part).card) for part in self.parts])
        else:
            card = self.counted(self.parts[0]).card
        scores_objects = any(part.rubric.layer == trace.OBJECT for part in self.parts)
        kept = [line for line in card.notes if not (scores_objects and OBJECTS_NOT_SCORED in line)]
        return replace(card, notes=self.notes() + kept)


def parts_found(submission: Submission) -> List[Part]:
    """For a tree that is graded with no parts named: an equal one for each allocator in it."""
    given = rubric.load_parts()
    if given[0].name:
        return given
    schemes = ([given[0].rubric] if settings.text("RUBRIC")
               else [rubric.load(trace.PAGE), rubric.load(trace.OBJECT)])
    found: Dict[str, rubric.Rubric] = {}
    for scheme in schemes:
        for source in submissions.choose(submission, scheme):
            name = Path(source.shown).name
            suffix = f" ({scheme.layer}s)" if len(source.layers) > 1 else ""
            found[name + suffix] = replace(scheme, file_pattern=glob.escape(name))
    return [Part(name, rubric.TOTAL / len(found), found[name]) for name in found] or given


def mark_tree(tree: Path, folder: Path) -> Scorecard:
    """One student's folder or archive, with the reports in `folder`."""
    name = submissions.name_of(tree.resolve())
    submission = submissions.gather(name, {name: tree}, folder / "unpacked", folder)
    grading = Grading(submission, parts_found(submission), folder)
    parallel.run_all([attempt.mark for attempt in grading.attempts])
    return grading.card()
