"""`make coverage`: runs the host tests' suites under gcov, and reports the lines of kern/mm."""

import json
import subprocess
from functools import partial
from pathlib import Path
from typing import Dict, Iterable, List

from .. import ROOT, cli, parallel, toolchain
from . import host
from ..bench.figures import Table

MEASURED = "kern/mm/"
REQUIRED_PERCENT = 95

Lines = Dict[str, Dict[int, bool]]  # for each file, whether each line with code has run


def read_counts(notes: Iterable[Path], folder: Path = ROOT) -> Lines:
    """Merges gcov's counts. A header's line has run if it did in any file that includes it."""
    done = subprocess.run(["gcov", "--json-format", "--stdout", *map(str, notes)], cwd=folder,
                          capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode != 0:
        raise toolchain.ToolFailed(f"gcov failed:\n{done.stderr.rstrip()}")
    lines: Lines = {}
    for report in done.stdout.splitlines():
        for file in json.loads(report)["files"]:
            for line in file["lines"] if file["file"].startswith(MEASURED) else []:
                known = lines.setdefault(file["file"], {})
                number = line["line_number"]
                known[number] = known.get(number, False) or line["count"] > 0
    return lines


def _row(label: str, has_run: List[bool]) -> List[str]:
    # Rounded down, so that 94.96 does not show as a pass.
    tenths = 1000 * sum(has_run) // len(has_run)
    return [label, str(len(has_run)), str(sum(has_run)), f"{tenths / 10:.1f}%"]


def report(lines: Lines) -> int:
    """Prints the table and the missed lines, and returns the exit status."""
    everything = [has_run for file in lines.values() for has_run in file.values()]
    rows = [_row(name, list(lines[name].values())) for name in sorted(lines)]
    print("Lines that never ran")
    for name in sorted(lines):
        missed = [str(number) for number in sorted(lines[name]) if not lines[name][number]]
        if missed:
            print(f"  {name}: {' '.join(missed)}")
    headings = ["file", "lines", "run", "share"]
    print(Table("Coverage", [headings, *rows, _row("total", everything)]).as_text())
    if 100 * sum(everything) < REQUIRED_PERCENT * len(everything):
        print(f"slubcore: FAIL: less than {REQUIRED_PERCENT}% of the lines ran")
        return 1
    return 0


def main() -> int:
    program = host.build("coverage", "check")
    for counts in program.parent.rglob("*.gcda"):
        counts.unlink()
    runs = host.model_runs() + host.suite_runs() + host.thread_runs()
    results = parallel.run_all([partial(host.run, program, words) for words in runs])
    for words, done in zip(runs, results):
        if done.returncode != 0:
            raise toolchain.ToolFailed(f"{' '.join(words)} failed:\n{host.evidence(done.stdout)}")
    return report(read_counts(sorted(program.parent.rglob("*.gcda"))))


if __name__ == "__main__":
    cli.run(main)
