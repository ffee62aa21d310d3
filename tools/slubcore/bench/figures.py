"""The benchmark's results: as rows of a TSV file, and as tables for a person to read."""

import os
import re
import unicodedata
from pathlib import Path
from statistics import geometric_mean
from typing import Callable, Dict, Iterable, List, NamedTuple, Optional, Sequence

from .. import text
from ..errors import UserError

NOTHING = "-"  # the object allocator of a page trace, and any figure that is missing
LINUX = "linux_"  # starts the names of Linux's allocators
OUTSIDE_THE_MEAN = {"obj-resize"}  # it measures krealloc, which no other workload calls


class Figure(NamedTuple):
    """One trace on one allocator. The fields are the columns of bench.tsv."""

    trace: str
    pmm: str
    kmem: str
    ops: int
    instr_per_op: float
    worst_op: int
    utilisation: Optional[float]  # a percentage
    packing: Optional[float] = None  # a percentage, for a page trace on this kernel

    @property
    def on_pages(self) -> bool:
        return self.kmem == NOTHING

    @property
    def allocator(self) -> str:
        return allocator_name(self.pmm, self.kmem)


def _columns(cell: str) -> int:
    """Its width on a terminal, where a Chinese character takes two."""
    return sum(2 if unicodedata.east_asian_width(one) in "WF" else 1 for one in cell)


class Table(NamedTuple):
    title: str
    rows: List[List[str]]  # the first holds the headings, and each starts with its label

    def as_text(self) -> str:
        widths = [max(map(_columns, column)) for column in zip(*self.rows)]
        lines = [self.title]
        for row in self.rows:
            gaps = [" " * (width - _columns(cell)) for cell, width in zip(row, widths)]
            cells = [gap + cell for gap, cell in zip(gaps[1:], row[1:])]
            lines.append("  ".join(["", row[0] + gaps[0], *cells]))
        return "\n".join(lines)

    def as_markdown(self) -> str:
        headings, *rows = self.rows
        rule = ["---"] + ["---:"] * (len(headings) - 1)
        lines = [f"| {' | '.join(row)} |" for row in [headings, rule, *rows]]
        return "\n".join([f"**{self.title}**", "", *lines])


def linux_name(version: str, allocator: str) -> str:
    """As the results' files have it, where a name with no version is Linux 6.1's."""
    return LINUX + (allocator if version == "6.1" else f"{version}_{allocator}")


def allocator_name(pmm: str, kmem: str) -> str:
    """As the tables have it."""
    name = pmm if kmem == NOTHING else kmem
    if name.startswith(LINUX):
        return re.sub(f"^{LINUX}(?=(buddy|sl[aou]b)$)", f"{LINUX}6.1_", name)
    return name if kmem == NOTHING else f"{kmem} on {pmm}"


def _cell(value: object) -> str:
    if value is None:
        return NOTHING
    if isinstance(value, float):
        return f"{value:.1f}"
    # A file's name must neither break the row nor run as a formula in a spreadsheet.
    cell = re.sub(r"[\x00-\x1f\x7f]", " ", str(value))
    return "'" + cell if re.match(r'\s*[=+@"-].', cell) else cell


def write_tsv(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace the file in one step, so that a reader never sees half of it."""
    lines = ["\t".join(map(_cell, row)) + "\n" for row in [headings, *rows]]
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}")
    partial.write_bytes("".join(lines).encode("utf-8", "replace"))
    partial.replace(path)


def save(path: Path, figures: Iterable[Figure]) -> None:
    write_tsv(path, Figure._fields, figures)


def load(path: Path) -> List[Figure]:
    figures = []
    for number, line in enumerate(text.read(path).splitlines()[1:], 2):
        try:
            trace, pmm, kmem, ops, mean, worst, used, *later = line.split("\t")
            shares = [None if cell == NOTHING else float(cell) for cell in [used, *later[:1]]]
            figures.append(Figure(trace, pmm, kmem, int(ops), float(mean), int(worst), *shares))
        except ValueError:
            raise UserError(f"{path}:{number}: not a row of benchmark results") from None
    return figures


def by_allocator(figures: Iterable[Figure]) -> Dict[str, Dict[str, Figure]]:
    """Allocator, then trace, to figure."""
    grid: Dict[str, Dict[str, Figure]] = {}
    for figure in figures:
        grid.setdefault(figure.allocator, {})[figure.trace] = figure
    return grid


def means(figures: Sequence[Figure]) -> Dict[str, float]:
    """Geometric means of the instruction counts, for allocators that finished every trace."""
    figures = [figure for figure in figures if figure.trace not in OUTSIDE_THE_MEAN]
    traces = {figure.trace for figure in figures}
    return {name: geometric_mean(figure.instr_per_op for figure in row.values())
            for name, row in by_allocator(figures).items() if row.keys() == traces}


def by_layer(figures: Sequence[Figure]) -> Dict[str, List[Figure]]:
    layers: Dict[str, List[Figure]] = {}
    for figure in sorted(figures, key=lambda figure: not figure.on_pages):
        layers.setdefault("Pages" if figure.on_pages else "Objects", []).append(figure)
    return layers


def _table(title: str, figures: Sequence[Figure], cell: Callable[[Figure], str],
           mean_cells: Optional[Dict[str, str]] = None) -> Table:
    traces = {figure.trace for figure in figures}
    inside, outside = sorted(traces - OUTSIDE_THE_MEAN), sorted(traces & OUTSIDE_THE_MEAN)
    has_mean = mean_cells is not None and len(inside) > 1
    rows = [["allocator", *inside, *["geo. mean"] * has_mean, *outside]]
    for name, row in by_allocator(figures).items():
        cells = [cell(row[trace]) if trace in row else NOTHING for trace in inside + outside]
        if has_mean:
            cells.insert(len(inside), (mean_cells or {}).get(name, NOTHING))
        rows.append([name, *cells])
    return Table(title, rows)


def _space_table(layer: str, figures: Sequence[Figure]) -> Table:
    """A page manager holds only the pages that are live, so its utilisation says nothing."""
    if not figures[0].on_pages:
        return _table(f"{layer}: utilisation, %", figures, lambda figure: _cell(figure.utilisation))
    return _table(f"{layer}: packing, % (peak live pages over the fewest that the trace needs)",
                  [figure for figure in figures if not figure.pmm.startswith(LINUX)],
                  lambda figure: _cell(figure.packing))


def tables(figures: Sequence[Figure]) -> List[Table]:
    result = []
    for layer, chosen in by_layer(figures).items():
        mean_cells = {name: f"{mean:,.1f}" for name, mean in means(chosen).items()}
        result += [
            _table(f"{layer}: instructions per operation", chosen,
                   lambda figure: f"{figure.instr_per_op:,.1f}", mean_cells),
            _table(f"{layer}: instructions in the worst operation", chosen,
                   lambda figure: f"{figure.worst_op:,}"),
            _space_table(layer, chosen),
        ]
    return result


def _ratio_table(layer: str, ours: Sequence[Figure], linux: Sequence[Figure]) -> Table:
    best = {figure.trace: figure.instr_per_op
            for figure in sorted(linux, key=lambda figure: -figure.instr_per_op)}
    best_mean = min(means(linux).values(), default=None)
    mean_cells = {name: f"{best_mean / mean:.2f}" for name, mean in means(ours).items()
                  if best_mean is not None}
    return _table(f"{layer}: Linux's fewest instructions over ours (above 1, ours takes fewer)",
                  ours, lambda figure: f"{best[figure.trace] / figure.instr_per_op:.2f}",
                  mean_cells)


def comparable(figures: Sequence[Figure], others: Sequence[Figure]) -> List[Figure]:
    """The figures whose traces the others have run too."""
    keys = {(other.trace, other.ops, other.on_pages) for other in others}
    return [figure for figure in figures if (figure.trace, figure.ops, figure.on_pages) in keys]


def ratio_tables(ours: Sequence[Figure], linux: Sequence[Figure]) -> List[Table]:
    """Each trace is compared with Linux's best on it, and each mean with Linux's best mean."""
    theirs = by_layer(comparable(linux, ours))
    return [_ratio_table(layer, chosen, theirs[layer])
            for layer, chosen in by_layer(comparable(ours, linux)).items()]


def print_tables(chosen: Iterable[Table]) -> None:
    for table in chosen:
        print(f"\n{table.as_text()}")
