"""Writes index.html: the whole class on one page, which needs no server and no other file."""

import html
import statistics
from collections import Counter
from pathlib import Path
from string import Template
from typing import Iterator, Sequence
from urllib.parse import quote

from ..grade import parts
from ..grade.rubric import Part
from . import tables
from .outcomes import STATUSES, Outcome
from .tables import Fault, figure

TEMPLATE = Path(__file__).with_name("page.html")
BAND = 10  # marks


def _text(value: str) -> str:
    return html.escape(tables.one_line(value))


def _name(outcome: Outcome, results: Path) -> str:
    report, name = tables.report_of(outcome, results), f"<bdi>{_text(outcome.student)}</bdi>"
    return f'<a href="{quote(report)}">{name}</a>' if report else name


def _spread(totals: Sequence[float]) -> Iterator[str]:
    """Full marks have a bar of their own."""
    counts = Counter(int(total // BAND) * BAND for total in totals)
    for least in range(0, 101, BAND):
        height = counts[least] / max(counts.values(), default=1)
        yield (f'<li><b>{counts[least]}</b><i style="--share: {height:.3f}"></i>'
               f'<span>{least}{"+" * (least < 100)}</span></li>')


def _fault(fault: Fault, most: int, results: Path) -> str:
    count = len(fault.sharing)
    return (f'<details><summary><b>{count}</b><i style="--share: {count / most:.3f}"></i>'
            f'<span><em>{_text(fault.part)}</em> {_text(fault.title)}</span></summary>'
            f'<p>{", ".join(_name(each, results) for each in fault.sharing)}</p></details>')


def _row(outcome: Outcome, width: int, has_roster: bool, results: Path) -> str:
    rank = STATUSES.index(outcome.status)
    figures = [figure(outcome.total), *(list(map(figure, outcome.marks())) or [""] * width)]
    notes = "".join(f'<li{" class=why" * note.needs_a_look}>{_text(note.text)}</li>'
                    for note in sorted(outcome.notes, key=lambda note: not note.needs_a_look))
    return "".join([
        f'<tr data-status="{rank}"><th scope="row">{_name(outcome, results)}</th>',
        f'<td class="roster">{_text(str(outcome.person or ""))}</td>' * has_roster,
        f'<td data-key="{rank}"><span class="status s{rank}">{outcome.status}</span></td>',
        *(f'<td class="figure">{each}</td>' for each in figures),
        f'<td class="notes"><ul>{notes}</ul></td></tr>'])


def write(outcomes: Sequence[Outcome], scheme: Sequence[Part], results: Path, title: str,
          remarks: Sequence[str]) -> None:
    totals = [each.total for each in outcomes if each.total is not None]
    faults, counts = tables.faults(outcomes), Counter(each.status for each in outcomes)
    has_roster = any(each.person for each in outcomes)
    headings = [*(("", name) for name in ["student", *["roster"] * has_roster, "status"]),
                *(("figure", name) for name in ["total", *map(parts.label, scheme)]), ("", "notes")]
    ordered = sorted(outcomes, key=lambda each: STATUSES.index(each.status))
    page = Template(TEMPLATE.read_text("utf-8")).substitute(
        title=_text(title),
        remarks="".join(f"<p>{_text(each)}</p>" for each in remarks),
        average=f"{len(totals)} with a total: mean {statistics.mean(totals):.1f}, median "
                f"{figure(statistics.median(totals))}" if totals else "Nobody has a total",
        spread="".join(_spread(totals)),
        faults="\n".join(_fault(each, len(faults[0].sharing), results) for each in faults)
               or "<p>None.</p>",
        filters="".join(f'<label><input type="checkbox" value="{rank}" checked> '
                        f'<span class="status s{rank}">{status}</span> {counts[status]}</label>'
                        for rank, status in enumerate(STATUSES)),
        headings="".join(f'<th scope="col" class="{kind}"><button>{_text(name)}</button></th>'
                         for kind, name in headings),
        rows="\n".join(_row(each, len(scheme), has_roster, results) for each in ordered))
    (results / "index.html").write_text(page, encoding="utf-8")
