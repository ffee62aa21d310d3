"""`make bench-docs`: measures afresh, and rewrites the tables and chart of docs/benchmarks.md."""

from typing import Sequence

from . import ROOT, bench, bench_linux, chart, cli, figures, settings, text
from .errors import UserError
from .figures import LINUX, Figure, Table

PAGE = ROOT / "docs" / "benchmarks.md"
CHART = ROOT / "docs" / "benchmarks.svg"
START = "<!-- `make bench-docs` writes everything from here to the end mark. -->"
END = "<!-- End mark. -->"


def with_tables(page: str, tables: Sequence[Table]) -> str:
    before, _, rest = page.partition(START)
    _, found, after = rest.partition(END)
    if not found:
        raise UserError(f"{PAGE} has lost one of its marks: {START} and {END}")
    return "\n\n".join([before + START, *(table.as_markdown() for table in tables), END + after])


def draw(results: Sequence[Figure]) -> str:
    return chart.bars("Instructions per operation: geometric mean of the traces, fewer is better", {
        layer: [chart.Bar(name, mean, chart.PEER if name.startswith(LINUX) else chart.OURS)
                for name, mean in figures.means(chosen).items()]
        for layer, chosen in figures.by_layer(results).items()})


def main() -> int:
    for name in ("PMM", "KMEM", "MEM", "ARGS", "TRACE", "LAYER"):
        if settings.text(name):
            raise UserError(f"the page shows the default run, so leave out {name}=")
    runner = bench.Runner()
    with bench.prepared_workloads() as workloads:
        ours, locks = bench.run(runner, workloads, bench.chosen_allocators())
    if runner.failures:
        return runner.finish()
    theirs = figures.comparable(bench_linux.saved_figures(), ours)
    tables = figures.tables(ours + theirs) + figures.ratio_tables(ours, theirs)
    PAGE.write_bytes(with_tables(text.read(PAGE), tables + [bench.lock_table(locks)]).encode())
    CHART.write_bytes(draw(ours + theirs).encode())
    figures.save(bench_linux.RECORDED, theirs)
    print(f"Wrote docs/{PAGE.name}, docs/{CHART.name} and docs/{bench_linux.RECORDED.name}.")
    return 0


if __name__ == "__main__":
    cli.run(main)
