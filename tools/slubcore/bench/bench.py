"""`make bench`: replays workloads on the allocators, prints tables and writes build/bench.tsv."""

import os
import sys
import tempfile
import textwrap
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import (Callable, Dict, Iterator, List, NamedTuple, Optional, Sequence, Set, Tuple,
                    TypeVar)

from .. import BUILD, catalog, cli, qemu, settings, trace
from ..build import managers
from . import figures, measure
from .figures import NOTHING, Figure, Table
from .measure import NoFigure, Workload

RESULTS = BUILD / "bench.tsv"
LOCK_RESULTS = BUILD / "bench-locks.tsv"
OBJECTS_ON = "tlsf"
COURSE_PAIR = ("best_fit", "slub")  # what the course builds, so the full run measures it too
PER_HART_LISTS = "percpu_pages=128"
# More rows for the full run: a page manager, a word for its command line, and the row's name.
VARIANTS = [("buddy", "regions=8192+16384", "buddy (aligned start)"),
            *((name, PER_HART_LISTS, f"{name} ({PER_HART_LISTS})")
              for name in ("buddy", "tlsf", "zoned"))]
LOCK_HARTS = 4
PRIVATE_TRACES = ("obj-pair", "obj-batch", "obj-churn")
REMOTE = "freed by another hart"

STUDENTS_COST = """
The row of {name} leaves out the lock and the checks that the kernel puts round it.
`make grade KMEM=` shows the instructions of the file alone."""

Value = TypeVar("Value")
Job = Tuple[str, Callable[[], Value]]  # what to call it, and the work


class Allocator(NamedTuple):
    manager: managers.Manager
    kmem: str = NOTHING
    words: Tuple[str, ...] = ()  # for the command line

    @property
    def name(self) -> str:
        return figures.allocator_name(self.manager.name, self.kmem)

    def machine(self, harts: int = 1) -> qemu.Machine:
        words = [self.manager.word]
        if self.kmem in catalog.object_allocators():
            words.append(f"kmem={self.kmem}")
        return qemu.Machine(self.manager.image, settings.memory_mib(), harts,
                            [*words, *self.words, *settings.arguments()])


class LockCount(NamedTuple):
    """The fields are the columns of bench-locks.tsv."""

    work: str
    pmm: str
    kmem: str
    harts: int
    ops: int
    locks_per_1000_ops: float


def chosen_workloads(folder: Path) -> List[Workload]:
    """The file that TRACE names, or else the project's workloads: only LAYER's, if that is set."""
    layer = settings.text("LAYER").lower()
    if layer:
        settings.require_choice("LAYER", layer, trace.LAYERS)
    if settings.text("TRACE"):
        print(f"Reading {settings.text('TRACE')}", file=sys.stderr)
        traces = [trace.load(trace.find(managers.user_path(settings.text("TRACE"))), layer)]
    else:
        traces = [one for one in map(trace.load, sorted(trace.WORKLOADS.glob("*.rep")))
                  if layer in ("", one.layer)]
    return [Workload(one, folder / str(number)) for number, one in enumerate(traces)]


def _apart(student: managers.Manager, value: str, built_in: Sequence[str]) -> managers.Manager:
    """A student's allocator that has a built-in one's name goes by its file's."""
    is_clash = student.build is not None and student.name in [*built_in, NOTHING]
    return replace(student, name=Path(value).name) if is_clash else student


def _page_manager(pmm: str) -> managers.Manager:
    return _apart(managers.resolve(pmm), pmm, catalog.page_managers())


def _on_students_objects(pmm: str, kmem: str) -> Allocator:
    pages, objects = managers.resolve_both(pmm, kmem)
    return Allocator(replace(_page_manager(pmm), image=pages.image),
                     _apart(objects, kmem, catalog.object_allocators()).name, (objects.word,))


def chosen_allocators() -> Dict[str, List[Allocator]]:
    """What PMM and KMEM leave of each layer's allocators. A student's joins the built-in ones."""
    pmm, kmem = settings.text("PMM"), settings.text("KMEM")
    for_pages, for_objects = catalog.page_managers(), [OBJECTS_ON]
    if pmm in for_pages:
        for_pages = for_objects = [pmm]
    elif pmm:
        for_pages, for_objects = [*for_pages, pmm], [*for_objects, pmm]
    elif kmem and not settings.text("TRACE") and not settings.text("LAYER"):
        for_pages = []
    pages = [Allocator(_page_manager(name)) for name in for_pages]

    is_students = bool(kmem) and managers.objects_source_of(kmem) is not None
    kmems = [kmem] if kmem and not is_students else catalog.object_allocators()
    objects = [Allocator(_page_manager(under), name) for under in for_objects for name in kmems]
    if is_students:
        managers.announce(managers.resolve_objects(kmem))
        objects += [_on_students_objects(under, kmem) for under in for_objects]

    if not (pmm or kmem or settings.text("TRACE")):
        objects.append(Allocator(managers.resolve(COURSE_PAIR[0]), COURSE_PAIR[1]))
        if not (settings.text("ARGS") or settings.text("MEM")):
            pages += [Allocator(replace(managers.resolve(name), name=row), words=(word,))
                      for name, word, row in VARIANTS]
    return {trace.PAGE: pages, trace.OBJECT: objects}


def count_locks(allocator: Allocator, workload: Optional[Workload]) -> LockCount:
    """Each hart replays the workload for itself. With none, the harts free each other's objects."""
    program = "run=bench_private" if workload else "run=bench_remote"
    report = measure.boot(allocator.machine(LOCK_HARTS), workload, program)
    return LockCount(workload.trace.name if workload else REMOTE, allocator.manager.name,
                     allocator.kmem, report["harts"], report["ops"],
                     1000 * report["locks"] / report["ops"])


def lock_table(counts: Sequence[LockCount]) -> Table:
    works = [*PRIVATE_TRACES, REMOTE]
    grid: Dict[str, Dict[str, str]] = {}
    for count in counts:
        row = grid.setdefault(figures.allocator_name(count.pmm, count.kmem), {})
        row[count.work] = f"{count.locks_per_1000_ops:,.1f}"
    rows = [[name, *(row.get(work, NOTHING) for work in works)] for name, row in grid.items()]
    return Table(f"Lock acquisitions per 1,000 operations on {LOCK_HARTS} harts",
                 [["allocator", *works], *rows])


class Runner:
    """Runs jobs on every core, shows progress, and remembers those that gave no figure."""

    def __init__(self) -> None:
        self.failures: List[str] = []

    def run(self, title: str, jobs: Sequence["Job[Value]"]) -> List[Value]:
        values = []
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            futures = [pool.submit(work) for _, work in jobs]
            try:
                for number, ((name, _), future) in enumerate(zip(jobs, futures), 1):
                    _show_progress(f"{title} [{number}/{len(jobs)}] {name}")
                    try:
                        values.append(future.result())
                    except NoFigure as reason:
                        self.failures.append(f"{name}:\n{textwrap.indent(str(reason), '  ')}")
            finally:
                for future in futures:
                    future.cancel()
        _show_progress("")
        return values

    def finish(self) -> int:
        """Explains the failures, and returns the exit status."""
        for failure in self.failures:
            print(f"\nslubcore: no figure for {failure}", file=sys.stderr)
        return 1 if self.failures else 0


def _show_progress(line: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\033[K{line[:79]}", end="", file=sys.stderr, flush=True)
    elif line:
        print(line, file=sys.stderr)


def measure_all(runner: Runner, workloads: Sequence[Workload],
                allocators: Dict[str, List[Allocator]]) -> List[Figure]:
    """An allocator that is broken on one trace gets no figure on any, nor does one above it."""
    broken: Set[Tuple[str, str]] = set()

    def is_sound(pmm: str, kmem: str) -> bool:
        return (pmm, kmem) not in broken and (pmm, NOTHING) not in broken

    def attempt(workload: Workload, allocator: Allocator) -> Optional[Figure]:
        names = allocator.manager.name, allocator.kmem
        if not is_sound(*names):
            return None
        try:
            return measure.measure(allocator.machine(), workload, *names)
        except NoFigure as reason:
            if not isinstance(reason, measure.OutOfMemory):
                broken.add(names)
            raise

    pages_first = sorted(workloads, key=lambda workload: workload.trace.layer != trace.PAGE)
    results = runner.run("Replaying", [
        (f"{workload.trace.name}, {one.name}", partial(attempt, workload, one))
        for workload in pages_first for one in allocators[workload.trace.layer]])
    return [figure for figure in results if figure and is_sound(figure.pmm, figure.kmem)]


def count_all_locks(runner: Runner, workloads: Sequence[Workload],
                    results: Sequence[Figure], allocators: Sequence[Allocator]) -> List[LockCount]:
    """Only for the project's own workloads, and for allocators that were verified on them all."""
    objects = [figure for figure in results if not figure.on_pages]
    verified = {} if settings.text("TRACE") else figures.means(objects)
    private = [one for one in workloads if one.trace.name in PRIVATE_TRACES]
    return runner.run("Counting locks", [
        (f"{workload.trace.name if workload else REMOTE}, {one.name}, {LOCK_HARTS} harts",
         partial(count_locks, one, workload))
        for one in allocators if one.name in verified for workload in [*private, None]])


@contextmanager
def prepared_workloads() -> Iterator[List[Workload]]:
    """The chosen workloads, ready to boot on a QEMU whose counter has been calibrated."""
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        workloads = chosen_workloads(Path(folder))
        measure.check_calibration(Path(folder))
        yield workloads


def run(runner: Runner, workloads: Sequence[Workload],
        allocators: Dict[str, List[Allocator]]) -> Tuple[List[Figure], List[LockCount]]:
    """Takes every measurement, and writes the results' files."""
    results = measure_all(runner, workloads, allocators)
    figures.save(RESULTS, results)
    locks = count_all_locks(runner, workloads, results, allocators[trace.OBJECT])
    figures.write_tsv(LOCK_RESULTS, LockCount._fields, locks)
    return results, locks


def main() -> int:
    runner, allocators = Runner(), chosen_allocators()
    with prepared_workloads() as workloads:
        results, locks = run(runner, workloads, allocators)
    figures.print_tables(figures.tables(results) + ([lock_table(locks)] if locks else []))
    for name in {figure.kmem for figure in results} - {NOTHING, *catalog.object_allocators()}:
        print(STUDENTS_COST.format(name=name))
    print(f"\nCalibration: 100 nops read 100. Wrote build/{RESULTS.name}.")
    return runner.finish()


if __name__ == "__main__":
    cli.run(main)
