"""`make bench-linux` and `make bench-ratios`: the same traces on Linux, and our ratios to it."""

import sys
from functools import partial
from pathlib import Path
from typing import List, Sequence

from .. import BUILD, ROOT, cli, qemu, settings, trace
from . import bench, figures, linux, measure
from .figures import LINUX, NOTHING, Figure
from .measure import Workload

RESULTS = BUILD / "bench-linux.tsv"
RECORDED = ROOT / "docs" / "bench-linux.tsv"  # the figures behind docs/benchmarks.md
CAVEAT = "Linux does more than we do: allocation flags, zones and watermarks."
BUDDY = LINUX + "buddy"
PAGES_UNDER = "slub"  # the buddy allocator is the same in all three builds

# This Linux is built without the legacy calls that are all an older QEMU's firmware has.
_FIRMWARE = qemu.Feature((5, 2), "")
# Linux would free an initrd that is no archive, and would wait for ever after a panic.
_WORDS = ["console=ttyS0", "quiet", "retain_initrd", "panic=-1"]


def _measure(image: Path, workload: Workload, kmem: str) -> Figure:
    report = measure.boot(qemu.Machine(image, settings.memory_mib(), words=_WORDS), workload)
    return workload.figure(BUDDY, kmem, report)


def measure_linux(runner: bench.Runner, workloads: Sequence[Workload]) -> List[Figure]:
    qemu.require(_FIRMWARE, "make bench-linux")
    pairs = [(workload, name) for workload in workloads for name in linux.ALLOCATORS
             if workload.trace.layer == trace.OBJECT or name == PAGES_UNDER]
    images = {name: linux.build(name) for name in dict.fromkeys(name for _, name in pairs)}
    jobs: List["bench.Job[Figure]"] = []
    for workload, name in pairs:
        kmem = LINUX + name if workload.trace.layer == trace.OBJECT else NOTHING
        jobs.append((f"{workload.trace.name}, {figures.allocator_name(BUDDY, kmem)}",
                     partial(_measure, images[name], workload, kmem)))
    return runner.run("Replaying on Linux", jobs)


def saved_figures() -> List[Figure]:
    """Linux's figures without building it: the recorded ones, updated by the last run here."""
    saved = figures.load(RECORDED) + (figures.load(RESULTS) if RESULTS.exists() else [])
    return list({(one.trace, one.ops, one.kmem): one for one in saved}.values())


def main() -> int:
    runner, allocators = bench.Runner(), bench.chosen_allocators()
    with bench.prepared_workloads() as workloads:
        if "--saved" in sys.argv[1:]:
            theirs = saved_figures()
        else:
            theirs = measure_linux(runner, workloads)
            figures.save(RESULTS, theirs)
        ours = bench.measure_all(runner, workloads, allocators)
    figures.save(bench.RESULTS, ours)
    tables = figures.ratio_tables(ours, theirs)
    figures.print_tables(figures.tables(ours + figures.comparable(theirs, ours)) + tables)
    print("\n" + (CAVEAT if tables else "No trace has a figure from both kernels. "
                  "`make bench-linux TRACE=...` measures Linux on a trace of your own."))
    return runner.finish()


if __name__ == "__main__":
    cli.run(main)
