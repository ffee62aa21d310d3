"""`make bench-linux` and `make bench-ratios`: the same traces on Linux, and our ratios to it."""

import sys
from functools import partial
from pathlib import Path
from typing import List, Sequence

from .. import BUILD, ROOT, cli, qemu, settings, trace
from . import bench, figures, linux, measure, sources
from .figures import NOTHING, Figure
from .measure import Workload

RESULTS = BUILD / "bench-linux.tsv"
RECORDED = ROOT / "docs" / "bench-linux.tsv"  # the figures behind docs/benchmarks.md
CAVEAT = "Linux does more than we do: allocation flags, zones and watermarks."
PAGES_UNDER = "slub"  # the buddy allocator is the same in every build of one version

# This Linux is built without the legacy calls that are all an older QEMU's firmware has.
_FIRMWARE = qemu.Feature((5, 2), "")
# Linux would free an initrd that is no archive, and would wait for ever after a panic.
_WORDS = ["console=ttyS0", "quiet", "retain_initrd", "panic=-1"]


def _measure(image: Path, workload: Workload, pmm: str, kmem: str) -> Figure:
    report = measure.boot(qemu.Machine(image, settings.memory_mib(), words=_WORDS), workload)
    return workload.figure(pmm, kmem, report)


def _jobs(source: linux.Source, workloads: Sequence[Workload]) -> List["bench.Job[Figure]"]:
    """Builds the kernels that the workloads need."""
    pairs = [(workload, name) for workload in workloads for name in source.allocators
             if workload.trace.layer == trace.OBJECT or name == PAGES_UNDER]
    images = {name: linux.build(source, name) for name in dict.fromkeys(name for _, name in pairs)}
    pmm = figures.linux_name(source.version, "buddy")
    jobs: List["bench.Job[Figure]"] = []
    for workload, name in pairs:
        on_objects = workload.trace.layer == trace.OBJECT
        kmem = figures.linux_name(source.version, name) if on_objects else NOTHING
        jobs.append((f"{workload.trace.name}, {figures.allocator_name(pmm, kmem)}",
                     partial(_measure, images[name], workload, pmm, kmem)))
    return jobs


def measure_linux(runner: bench.Runner, workloads: Sequence[Workload]) -> List[Figure]:
    qemu.require(_FIRMWARE, "make bench-linux")
    jobs = [job for archive in sources.archives(linux.folder())
            for job in _jobs(linux.unpack(archive), workloads)]
    return runner.run("Replaying on Linux", jobs)


def saved_figures() -> List[Figure]:
    """Linux's figures without building it: the recorded ones, updated by the last run here."""
    saved = figures.load(RECORDED) + (figures.load(RESULTS) if RESULTS.exists() else [])
    return list({(one.trace, one.ops, one.allocator): one for one in saved}.values())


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
