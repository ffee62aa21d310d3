"""`make grade-class`: grades a folder of submissions in parallel, into one CSV file."""

import csv
import itertools
import os
import re
import time
from functools import partial
from pathlib import Path
from typing import Iterator, List, NamedTuple, Optional

from .. import cli, parallel, settings, text
from ..build import managers
from . import grade, marking, rubric, scorecard, submissions
from ..errors import UserError


class Entry(NamedTuple):
    student: str
    path: Path  # the file to grade, or what was handed in if there is none
    problem: Optional[str] = None


class Graded(NamedTuple):
    entry: Entry
    card: scorecard.Scorecard
    report: Path


def _readable(name: object) -> str:
    """An archive made on Windows may have left names in a legacy code page."""
    return "/".join(text.decode(part) for part in os.fsencode(str(name)).split(b"/"))


def _entries(folder: Path, pattern: str) -> Iterator[Entry]:
    for path in sorted(folder.iterdir()):
        if submissions.is_clutter(path.name):
            continue
        if os.path.isdir(path):
            found = submissions.managers_in(path, pattern)
            yield from (Entry(_readable(path.name), source) for source in found)
            if not found:
                yield Entry(_readable(path.name), path, submissions.none_found(pattern))
        elif path.suffix.lower() == ".c" and os.path.isfile(path):
            yield Entry(_readable(path.stem), path)
        elif path.suffix.lower() != ".h":
            yield Entry(_readable(path.stem), path,
                        "This is neither a .c file nor a folder. If it is an archive, unpack it.")


def _grade(entry: Entry, scheme: rubric.Rubric, results: Path) -> Graded:
    start = time.monotonic()
    folder = results / managers.folder_name(entry.path)
    try:
        card = (marking.mark_file(entry.path, scheme, folder) if entry.problem is None
                else marking.zero(f"Grading {entry.path}", scheme, entry.problem))
    except OSError as error:
        card = marking.zero(f"Grading {entry.path}", scheme, f"It could not be graded: {error}")
    scorecard.save(card, time.monotonic() - start, folder)
    return Graded(entry, card, folder / "report.txt")


def _one_line(value: str) -> str:
    return " ".join(scorecard.printable(value).split())


def _as_text(value: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, and drop digits of some IDs."""
    value = _one_line(value)
    return "'" + value if re.match(r"[=+\-@＝＋－＠]|(0\d+|\d{16,})$", value) else value


def _write_csv(path: Path, rows: List[Graded], scheme: rubric.Rubric, folder: Path) -> None:
    # Without the byte-order mark, Excel reads UTF-8 in the system's code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["student", "file", "score", *(each.case for each in scheme.criteria),
                         "first failure", "report"])
        for entry, card, report in rows:
            failure = next((item.summary for item in card.items if not item.passed), "")
            writer.writerow([
                _as_text(entry.student), _as_text(_readable(entry.path.relative_to(folder))),
                f"{card.score:g}", *(f"{round(item.score, 2):g}" for item in card.items),
                _as_text(failure), _as_text(str(report.relative_to(path.parent)))])


def main() -> int:
    scheme, value = rubric.load(), settings.text("SUBMISSIONS")
    folder, results = managers.user_path(value), grade.results_folder("class")
    if not value or not folder.is_dir():
        raise UserError(f"SUBMISSIONS={value}: expected a folder, with a .c file or a folder in it "
                        "for each student")
    entries = [entry for entry in _entries(folder, scheme.file_pattern)
               if entry.path.resolve() != results.resolve()]
    if not entries:
        raise UserError(f"SUBMISSIONS={value}: the folder is empty")
    results.mkdir(parents=True, exist_ok=True)
    numbers = itertools.count(1)

    def show_progress(done: Graded) -> None:
        name = _one_line(_readable(done.entry.path.relative_to(folder)))
        print(f"[{next(numbers)}/{len(entries)}] {done.card.score:5g}  {name}")

    rows = parallel.run_all([partial(_grade, entry, scheme, results) for entry in entries],
                            show_progress)
    _write_csv(results / "grades.csv", rows, scheme, folder)
    print(f"{len(rows)} graded, {sum(row.card.is_full for row in rows)} with full marks; "
          f"wrote {grade.path_for_caller(results / 'grades.csv')}")
    return 0


if __name__ == "__main__":
    cli.run(main)
