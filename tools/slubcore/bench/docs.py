"""`make bench-docs`: measures afresh, and rewrites the manual's tables and chart."""

from pathlib import Path
from typing import Sequence

from .. import ROOT, cli, settings, text
from . import bench, chart, figures, ratios
from ..errors import UserError
from .figures import LINUX, Figure, Table

PAGES = {"Pages": ROOT / "docs" / "benchmarks.md", "Objects": ROOT / "docs" / "allocators.md"}
CHART = ROOT / "docs" / "benchmarks.svg"
START = "<!-- `make bench-docs` writes everything from here to the end mark. -->"
END = "<!-- End mark. -->"


def write_tables(page: Path, tables: Sequence[Table]) -> None:
    before, _, rest = text.read(page).partition(START)
    _, found, after = rest.partition(END)
    if not found:
        raise UserError(f"{page} has lost one of its marks: {START} and {END}")
    parts = [before + START, *(table.as_markdown() for table in tables), END + after]
    page.write_bytes("\n\n".join(parts).encode())


def draw(results: Sequence[Figure]) -> str:
    return chart.bars("Instructions per operation: geometric mean of the traces, fewer is better", {
        layer: [chart.Bar(name, mean, chart.PEER if name.startswith(LINUX) else chart.OURS)
                for name, mean in figures.means(chosen).items()]
        for layer, chosen in figures.by_layer(results).items()})


def main() -> int:
    for name in ("PMM", "KMEM", "MEM", "ARGS", "TRACE", "LAYER"):
        if settings.text(name):
            raise UserError(f"the manual shows the default run, so leave out {name}=")
    runner = bench.Runner()
    with bench.prepared_workloads() as workloads:
        ours, locks = bench.run(runner, workloads, bench.chosen_allocators())
    if runner.failures:
        return runner.finish()
    theirs = figures.comparable(ratios.saved_figures(), ours)
    for layer, chosen in figures.by_layer(ours).items():
        tables = figures.tables(chosen + figures.comparable(theirs, chosen))
        if layer == "Objects":
            tables.append(bench.lock_table(locks))
        write_tables(PAGES[layer], tables)
    CHART.write_bytes(draw(ours + theirs).encode())
    figures.save(ratios.RECORDED, theirs)
    written = [*PAGES.values(), CHART, ratios.RECORDED]
    print("Wrote", ", ".join(f"docs/{path.name}" for path in written))
    return 0


if __name__ == "__main__":
    cli.run(main)
