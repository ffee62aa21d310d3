"""`make grade-class`: grades a folder of submissions in parallel, into three CSV files."""

import csv
import itertools
import math
import os
import re
from pathlib import Path
from typing import Dict, Iterable, Iterator, List, Sequence, Tuple

from .. import cli, parallel, settings
from ..build import managers
from . import archives, grade, parts, rubric, scorecard, submissions
from ..errors import UserError
from .parts import Attempt, Grading
from .rubric import Part

# For one archive that holds the whole class.
MOST_MIB, MOST_FILES = 8192, 500_000
MOST_FAULTS_PRINTED = 10
OUTPUTS = ("grades.csv", "totals.csv", "faults.csv", "reports", "unpacked")

Row = List[str]


def _open_class(path: Path, results: Path) -> Path:
    """The folder that holds the students, unpacked first if the course site sent an archive."""
    if path.is_dir():
        return path
    folder = results / "unpacked" / ".class"  # no student's name starts with a dot
    try:
        for reason in archives.unpack(path, folder, archives.Budget(MOST_MIB, MOST_FILES)):
            print(f"Not unpacked: {_one_line(reason)}")
    except archives.Refused as refusal:
        raise UserError(f"SUBMISSIONS={path} was refused: {refusal}") from None
    inside = list(folder.iterdir())
    return inside[0] if len(inside) == 1 and inside[0].is_dir() else folder


def _students(folder: Path, results: Path) -> Dict[str, Dict[str, Path]]:
    """What each handed in. NAME.c, NAME.zip, NAME.pdf and the folder NAME are one student's."""
    ours = [results.resolve(), *(results.resolve() / name for name in OUTPUTS)]
    students: Dict[str, Dict[str, Path]] = {}
    for path in sorted(folder.iterdir()):
        name, is_folder = submissions.name_of(path), os.path.isdir(path)
        is_header = path.suffix.lower() == ".h" and not is_folder
        if not (archives.is_clutter(name) or is_header or Path(os.path.realpath(path)) in ours):
            students.setdefault(name if is_folder else archives.stem(name), {})[name] = path
    return students


def _one_line(value: str) -> str:
    return " ".join(scorecard.printable(value).split())


def _as_text(value: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, and drop digits of some IDs."""
    value = _one_line(value)
    return "'" + value if re.match(r"[=+\-@＝＋－＠]|(0\d+|\d{16,})$", value) else value


def _write_csv(path: Path, rows: Iterable[Row]) -> None:
    # Without the byte-order mark, Excel reads UTF-8 in the system's code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([_as_text(cell) for cell in row] for row in rows)


def _report(folder: Path, results: Path) -> str:
    return str(folder.relative_to(results) / "report.txt")


def _grades(gradings: Sequence[Grading], scheme: Sequence[Part], results: Path) -> Iterator[Row]:
    """A row for each file."""
    cases = list(dict.fromkeys(each.case for part in scheme for each in part.rubric.criteria))
    has_parts = bool(scheme[0].name)
    yield ["student", "file", "score", *cases, "first failure", "report"] + ["part"] * has_parts
    for grading in gradings:
        for attempt in grading.attempts:
            marks = {item.name: f"{round(item.score, 2):g}" for item in attempt.card.items}
            for file in [copy.shown for copy in attempt.copies] or [grading.submission.shown]:
                yield [grading.submission.student, file, f"{attempt.card.score:g}",
                       *(marks.get(case, "") for case in cases), parts.failure_of(attempt.card),
                       _report(attempt.folder, results)] + [attempt.part.name] * has_parts


def _totals(gradings: Sequence[Grading], scheme: Sequence[Part], results: Path) -> Iterator[Row]:
    """A row for each student."""
    authors: Dict[Tuple[str, str], List[str]] = {}
    for grading, part in itertools.product(gradings, scheme):
        for source in grading.counted(part).copies[:1]:
            authors.setdefault((part.name, source.digest), []).append(grading.submission.student)

    yield ["student", "total", *map(parts.label, scheme), "notes", "report"]
    for grading in gradings:
        student, notes, marks = grading.submission.student, grading.notes(), []
        for part in scheme:
            attempt = grading.counted(part)
            marks.append(f"{math.floor(attempt.card.score * part.weight + 1e-6) / 100:g}")
            for source in attempt.copies[:1]:
                others = [name for name in authors[part.name, source.digest] if name != student]
                if others:
                    notes.append(f"{parts.label(part)}: the same text was handed in by "
                                 f"{submissions.listed(others)}.")
        yield [student, f"{grading.card().score:g}", *marks, " | ".join(notes),
               _report(grading.folder, results)]


def _fault_titles(attempt: Attempt) -> List[str]:
    if not attempt.copies:
        return ["No file was found"]
    if attempt.card.problem:
        return ["The file does not build, or does not run"]
    return list(dict.fromkeys(fault.title for fault in attempt.card.faults))


def _faults(gradings: Sequence[Grading], scheme: Sequence[Part]) -> List[Row]:
    """A row for each fault in the files that count, the commonest first."""
    sharing: Dict[Tuple[str, str], List[str]] = {}
    for grading, part in itertools.product(gradings, scheme):
        for title in _fault_titles(grading.counted(part)):
            sharing.setdefault((parts.label(part), title), []).append(grading.submission.student)
    return [[str(len(names)), part, title, ", ".join(names)] for (part, title), names
            in sorted(sharing.items(), key=lambda entry: (-len(entry[1]), entry[0]))]


def _mark(gradings: Sequence[Grading]) -> None:
    students = {id(attempt): grading.submission.student
                for grading in gradings for attempt in grading.attempts}
    numbers = itertools.count(1)

    def show_progress(done: Attempt) -> None:
        name = (done.copies[0].shown if done.copies
                else f"{students[id(done)]}: no file for {parts.label(done.part)}")
        print(f"[{next(numbers)}/{len(students)}] {done.card.score:5g}  {_one_line(name)}")

    parallel.run_all([attempt.mark for grading in gradings for attempt in grading.attempts],
                     show_progress)
    for grading in gradings:
        scorecard.save(grading.card(), grading.seconds(), grading.folder)


def _print_faults(faults: Sequence[Row]) -> None:
    if faults:
        print("\nThe class's faults, by how many students share each:")
        for count, part, title, _ in faults[:MOST_FAULTS_PRINTED]:
            print(f"{count:>5}  {part}: {_one_line(title)}")
        if len(faults) > MOST_FAULTS_PRINTED:
            print(f"       and {len(faults) - MOST_FAULTS_PRINTED} more, in faults.csv")


def main() -> int:
    scheme, value = rubric.load_parts(), settings.text("SUBMISSIONS")
    path, results = managers.user_path(value), grade.results_folder("class")
    if not value or not archives.holds_files(path):
        raise UserError(f"SUBMISSIONS={value}: expected a folder or an archive, with a .c file, "
                        "a folder or an archive in it for each student")
    names, gradings = parts.FolderNames(), []
    for student, handed_in in _students(_open_class(path, results), results).items():
        name = names.new(student)
        submission = submissions.gather(student, handed_in, results / "unpacked" / name, results)
        gradings.append(Grading(submission, scheme, results / "reports" / name))
    if not gradings:
        raise UserError(f"SUBMISSIONS={value}: the folder is empty")

    _mark(gradings)
    faults, totals = _faults(gradings, scheme), list(_totals(gradings, scheme, results))
    _write_csv(results / "grades.csv", _grades(gradings, scheme, results))
    _write_csv(results / "totals.csv", totals)
    _write_csv(results / "faults.csv", [["students", "part", "fault", "names"], *faults])
    _print_faults(faults)
    print(f"\n{len(gradings)} graded, {sum(each.card().is_full for each in gradings)} with full "
          f"marks, {sum(bool(notes) for *_, notes, _ in totals[1:])} with notes to read; wrote "
          f"{grade.path_for_caller(results / 'totals.csv')}, grades.csv and faults.csv")
    return 0


if __name__ == "__main__":
    cli.run(main)
