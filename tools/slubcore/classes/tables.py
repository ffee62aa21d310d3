"""The class's three CSV files."""

import csv
import os
import re
from pathlib import Path
from typing import Dict, Iterable, Iterator, List, NamedTuple, Optional, Sequence, Tuple

from ..grade import marks, parts, scorecard
from ..grade.parts import Attempt
from ..grade.rubric import Part
from .outcomes import Outcome

Row = List[str]


class Figure(str):
    """A number of ours, which may start with a minus."""


class Fault(NamedTuple):
    part: str
    title: str
    sharing: List[Outcome]


def one_line(value: str) -> str:
    return " ".join(scorecard.printable(value).split())


def _as_text(value: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, and drop digits of some IDs."""
    is_figure, value = isinstance(value, Figure), one_line(value)
    is_at_risk = not is_figure and re.match(r"[=+\-@＝＋－＠]|(0\d+|\d{16,})$", value)
    return "'" + value if is_at_risk else value


def _write(path: Path, rows: Iterable[Row]) -> None:
    # Without the byte-order mark, Excel reads UTF-8 in the system's code page.
    draft = path.with_name(f".{path.name}.new")
    with draft.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([_as_text(cell) for cell in row] for row in rows)
    os.replace(draft, path)


def figure(value: Optional[float]) -> str:
    return Figure("" if value is None else f"{round(value, 2):g}")


def report_of(outcome: Outcome, results: Path) -> str:
    return _report(outcome.grading.folder, results) if outcome.grading else ""


def _report(folder: Path, results: Path) -> str:
    return str(folder.relative_to(results) / "report.txt")


def _reason(outcome: Outcome) -> str:
    return " | ".join(note.text for note in outcome.notes)


def _grades(outcomes: Sequence[Outcome], scheme: Sequence[Part], results: Path) -> Iterator[Row]:
    """A row for each file."""
    cases = list(dict.fromkeys(each.case for part in scheme for each in part.rubric.criteria))
    has_parts = bool(scheme[0].name)
    yield ["student", "file", "score", *cases, "first failure", "report", *["part"] * has_parts,
           marks.HARM_ITEM]
    for outcome in outcomes:
        if outcome.grading is None:
            continue
        shown = outcome.grading.submission.shown
        for part in scheme if outcome.lack else []:
            yield [outcome.student, shown, "", *[""] * len(cases), _reason(outcome),
                   report_of(outcome, results), *[part.name] * has_parts, ""]
        for attempt in [] if outcome.lack else outcome.grading.attempts:
            scores = {item.name: figure(score) for item, (score, _)
                      in zip(attempt.card.items, attempt.card.rounded())}
            for file in [copy.shown for copy in attempt.copies] or [shown]:
                yield [outcome.student, file, figure(attempt.card.score),
                       *(scores.get(case, "") for case in cases), parts.failure_of(attempt.card),
                       _report(attempt.folder, results), *[attempt.part.name] * has_parts,
                       scores.get(marks.HARM_ITEM, "0")]


def _totals(outcomes: Sequence[Outcome], scheme: Sequence[Part], results: Path) -> Iterator[Row]:
    """A row for each student."""
    has_roster = any(each.person for each in outcomes)
    yield ["student", "total", *map(parts.label, scheme), "notes", "report", "status",
           *["number", "name"] * has_roster]
    for each in outcomes:
        yield [each.student, figure(each.total),
               *(list(map(figure, each.marks())) or [""] * len(scheme)), _reason(each),
               report_of(each, results), each.status,
               *([each.person.number, each.person.name] if each.person else ["", ""] * has_roster)]


def _fault_titles(attempt: Attempt) -> List[str]:
    if not attempt.copies:
        return ["No file was found"]
    if attempt.card.problem:
        return ["The file does not build, or does not run"]
    return list(dict.fromkeys(fault.title for fault in attempt.card.faults))


def faults(outcomes: Sequence[Outcome]) -> List[Fault]:
    """Those of the files that count, the commonest first."""
    sharing: Dict[Tuple[str, str], List[Outcome]] = {}
    for outcome in outcomes:
        for attempt in outcome.counted:
            for title in _fault_titles(attempt):
                sharing.setdefault((parts.label(attempt.part), title), []).append(outcome)
    return [Fault(*key, found) for key, found
            in sorted(sharing.items(), key=lambda entry: (-len(entry[1]), entry[0]))]


def write(outcomes: Sequence[Outcome], scheme: Sequence[Part], results: Path) -> None:
    _write(results / "grades.csv", _grades(outcomes, scheme, results))
    _write(results / "totals.csv", _totals(outcomes, scheme, results))
    _write(results / "faults.csv", [["students", "part", "fault", "names"], *(
        [str(len(sharing)), part, title, ", ".join(each.student for each in sharing)]
        for part, title, sharing in faults(outcomes))])
