"""`make grade-class`: finds the students in a download, grades them, and writes the results."""

import itertools
import json
import shutil
from collections import Counter
from functools import partial
from pathlib import Path
from typing import List, Optional, Sequence, Tuple

from .. import cli, parallel, settings
from ..build import managers
from ..errors import UserError
from ..grade import grade, marking, parts, rubric, scorecard
from ..grade.parts import Attempt, Grading, Versions
from ..grade.rubric import Part
from ..handin import archives, names, submissions
from . import layouts, outcomes, page, roster, students, tables
from .cache import Cache
from .download import Download, Entry, Kind
from .outcomes import Outcome
from .roster import Roster
from .students import Student
from .tables import one_line

MOST_FAULTS_PRINTED = 10


def _roster() -> Optional[Roster]:
    value = settings.text("ROSTER")
    return Roster(roster.read(managers.user_path(value))) if value else None


def _find(download: Download, has_parts: bool, listed: Optional[Roster],
          remarks: List[str]) -> Tuple[List[Student], List[Entry]]:
    """The students, and the entries that are none. Adds to `remarks` what was taken for what."""
    asked = settings.text("LAYOUT").lower()
    if asked:
        settings.require_choice("LAYOUT", asked, list(layouts.TITLES))
    found = layouts.find(download, asked, has_parts)
    layout, everyone, strays = students.group(found, download, asked, has_parts, listed)
    if not everyone:
        raise UserError(f"SUBMISSIONS={settings.text('SUBMISSIONS')}: " + (
            f"there is no student's work among {names.listed([each.name for each in strays])}"
            if strays else "the folder is empty"))
    inside = f", inside {'/'.join(found.wrappers)}" * bool(found.wrappers)
    remarks.append(f"Layout: {layouts.TITLES[layout]} (LAYOUT={layout}){inside}. "
                   f"{len(everyone)} student{'s' * (len(everyone) != 1)}.")
    if strays:
        remarks.append(f"Not students: {names.listed([each.shown for each in strays], 20)}.")
    remarks += [f"Not unpacked: {name} {archives.OUTSIDE}." for name in download.outside[:20]]
    return everyone, strays


def _plan(student: Student, name: str, download: Download, scheme: Sequence[Part]) -> Grading:
    results = download.results
    unpacked = results / "unpacked" / name
    try:
        handed = students.handed_in(student, unpacked / "files")
        submission = submissions.gather(student.name, handed, unpacked, results, parts.labs(scheme))
    except OSError as error:
        archives.stop_if_the_hosts(error)
        submission = submissions.Submission(student.name, "", unread=[f"Not read: {error}."])
    submission.shown = ", ".join(each.entry.shown for each in student.files)
    submission.unread += [line for each in student.files for line in download.lost(each.entry)]
    return Grading(submission, scheme, results / "reports" / name)


def _mark_one(cache: Cache, versions: Versions, attempt: Attempt) -> None:
    try:
        cache.mark(attempt, versions.submission)
    except (UserError, OSError, MemoryError, RuntimeError):
        raise
    except Exception as error:  # A defect of ours that one file meets must not stop the class.
        attempt.defect = f"slubcore itself failed on it, with {error!r}"
        attempt.card = marking.zero("Not graded", attempt.part.rubric, attempt.defect)


def _mark(gradings: Sequence[Grading], cache: Cache) -> None:
    every = [each for grading in gradings for each in grading.versions]
    numbers, new, total = itertools.count(1), 0, sum(bool(each.choice.own) for each in every)

    def keep(done: Versions) -> None:
        nonlocal new
        count, best = cache.keep(done.attempts), done.counted
        number = next(numbers) if best.copies else 0
        new += count
        if count:
            print(f"[{number}/{total}] {best.card.score:5g}  {one_line(best.copies[0].shown)}")

    try:
        parallel.run_all([partial(each.mark, partial(_mark_one, cache, each)) for each in every],
                         keep)
    except SystemExit:
        print("Interrupted. The same command goes on from here.")
        raise
    files = sum(bool(attempt.copies) for each in every for attempt in each.attempts)
    print(f"Files: {new} graded now, {files - new} unchanged since an earlier run.")


def _is_empty(student: Student, download: Download) -> bool:
    return all(each.entry.kind is Kind.FOLDER and not download.inside(each.entry)
               for each in student.files)


def _save_report(outcome: Outcome, grading: Grading) -> None:
    """With no total there is no score in it either, lest a script take that for a 0."""
    current = {each.folder for each in grading.attempts if each.copies or not outcome.lack}
    for report in list(grading.folder.glob("*/report.txt")):
        if report.parent not in current:  # An earlier run's, perhaps, on a file that has gone.
            shutil.rmtree(report.parent)
    if not outcome.lack:
        card = grading.card()
        card.notes[:0] = [note.text for note in outcome.notes if note.text not in card.notes]
        scorecard.save(card, grading.seconds(), grading.folder)
        return
    lines = [f"Not graded: {outcome.student} ({outcome.lack})",
             *(each.text for each in outcome.notes)]
    told = scorecard.printable("\n".join(lines))
    scorecard.save(scorecard.Scorecard(lines[0], [], lines[1:]), 0, grading.folder)
    (grading.folder / "report.txt").write_text(told + "\n", encoding="utf-8")
    (grading.folder / "results.json").write_text(json.dumps(
        {"score": None, "output": told, "output_format": "text", "tests": []}, indent=1) + "\n")


def _sum_up(everyone: Sequence[Outcome], results: Path) -> None:
    faults = tables.faults(everyone)
    if faults:
        print("\nThe class's faults, by how many students share each:")
        for part, title, sharing in faults[:MOST_FAULTS_PRINTED]:
            print(f"{len(sharing):>5}  {part}: {one_line(title)}")
        if len(faults) > MOST_FAULTS_PRINTED:
            print(f"       and {len(faults) - MOST_FAULTS_PRINTED} more, in faults.csv")
    counts = Counter(each.status for each in everyone)
    print(f"\n{counts[outcomes.GRADED]} graded, {counts[outcomes.LOOK]} in need of a look, "
          f"{counts[outcomes.UNREAD]} unread, {counts[outcomes.MISSING]} missing; "
          f"{sum(each.total == rubric.TOTAL for each in everyone)} with full marks. Wrote "
          f"{grade.path_for_caller(results / 'index.html')}, totals.csv, grades.csv and faults.csv")


def main() -> int:
    scheme, value, listed = rubric.load_parts(), settings.text("SUBMISSIONS"), _roster()
    path, results = managers.user_path(value), grade.results_folder("class")
    if not value or not archives.holds_files(path):
        raise UserError(f"SUBMISSIONS={value}: expected the course site's download, or a folder "
                        "with a .c file, a folder or an archive in it for each student")
    download, folders = Download(path, results), parts.FolderNames()
    remarks: List[str] = []
    found, strays = _find(download, bool(scheme[0].name), listed, remarks)
    print("\n".join(map(one_line, remarks)))

    cache = Cache(results)
    gradings = parallel.run_all([partial(_plan, each, folders.new(each.name), download, scheme)
                                 for each in found])
    cache.save_layers()
    _mark(gradings, cache)
    outcomes.find_skeletons(gradings)
    graded = [outcomes.of(student, grading, _is_empty(student, download))
              for student, grading in zip(found, gradings)]
    cache.save_layers()
    for outcome, grading in zip(graded, gradings):
        _save_report(outcome, grading)  # Students read these, so they name no other student.

    papers = strays + [paper for each in strays if each.is_container
                       for paper in download.inside(each, f"{each.shown}/")]
    everyone, unmatched = (outcomes.by_roster(listed, found, graded, papers) if listed
                           else (graded, []))
    outcomes.note_shared_texts(everyone)
    tables.write(everyone, scheme, results)
    page.write(everyone, scheme, results, download.top.name, remarks)
    for line in unmatched:
        print(f"Roster: {one_line(line)}.")
    _sum_up(everyone, results)
    return 0


if __name__ == "__main__":
    cli.run(main)
