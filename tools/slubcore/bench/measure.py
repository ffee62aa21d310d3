"""Takes one measurement: boots a kernel on a trace, and reads the `bench:` lines that it prints."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Callable, Dict, Optional

from .. import console, qemu, settings, trace
from ..build import link
from ..errors import MissingTool
from .figures import Figure

PATIENCE_SECONDS = 10  # of QEMU's processor time, between two reports of progress
REGION_ALIGNMENT = 4096  # in pages: where the search for the fewest pages starts its region
_SLOT_BYTES = 16  # a struct replay_slot
_REPORT = re.compile(r"bench: (at|done|refused|broken)((?: \w+=\d+)*) ?(.*)")
_CAUSE = re.compile(r"[Kk]ernel panic|BUG:|slubcore: (?!PASS|FAIL)")


class NoFigure(Exception):
    """The allocator did not get through the trace. The message says why."""


class OutOfMemory(NoFigure):
    """It refused a request, which a sound allocator may do."""


class Hang(NoFigure):
    """It fell silent."""


class Workload:
    """A trace, encoded once in a file for all the boots that replay it."""

    def __init__(self, source: trace.Trace, initrd: Path):
        self.trace = source
        self.initrd = initrd
        self.peak_bytes = source.peak_bytes()
        initrd.write_bytes(source.encode())

    def load_into(self, machine: qemu.Machine) -> qemu.Machine:
        """A long trace brings its own RAM: twice its size, as QEMU puts it in the upper half."""
        extra = 2 * (self.initrd.stat().st_size >> 20) + (self.trace.id_count * _SLOT_BYTES >> 20)
        return replace(machine, initrd=self.initrd,
                       memory_mib=min(machine.memory_mib + extra, settings.MOST_MEMORY_MIB))

    def figure(self, pmm: str, kmem: str, report: Dict[str, int]) -> Figure:
        """Utilisation is left out if the trace fitted in pages that were held before it began."""
        held = report["peak_pages"] * trace.PAGE_SIZE
        used = 100 * self.peak_bytes / held if 0 < self.peak_bytes <= held else None
        return Figure(self.trace.name, pmm, kmem, len(self.trace),
                      report["instructions"] / len(self.trace), report["worst"], used)

    def explain_refusal(self, position: int, free_pages: int) -> str:
        size = self.trace[position - 1].size
        unit = "bytes" if self.trace.layer == trace.OBJECT else "page" if size == 1 else "pages"
        peak_mib = -(-self.peak_bytes >> 20)
        advice = settings.memory_advice(peak_mib)
        if "regions" in self.trace.notes and peak_mib < settings.MOST_MEMORY_MIB:
            advice = "its regions note limits the pages, whatever MEM= is"
        return (f"out of memory at operation {position:,}, which asks for {size:,} {unit} "
                f"with {free_pages:,} pages free.\n"
                f"The trace holds up to {peak_mib:,} MiB; {advice}")


def boot(machine: qemu.Machine, workload: Optional[Workload], *words: str) -> Dict[str, int]:
    """The numbers on the kernel's `bench: done` line. Raises NoFigure or UserError."""
    if workload is not None:
        machine = workload.load_into(machine)
    machine = replace(machine, words=[*machine.words, *words], count_instructions=True)
    result = qemu.run(machine, patience=PATIENCE_SECONDS)
    console.raise_if_refused(result)
    reports = _REPORT.findall(result.output) or [("", "", "")]
    outcome, fields, message = reports[-1]
    numbers = {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", fields)}
    if outcome == "done":
        return numbers
    if outcome == "broken":
        raise NoFigure(f"at operation {numbers['op']:,}, {message}")
    if outcome == "refused":
        raise OutOfMemory(workload.explain_refusal(numbers["op"], numbers["free_pages"])
                          if workload and numbers else f"out of memory; {settings.memory_advice()}")
    if result.stopped:
        raise Hang(f"the kernel was stopped because {result.stopped}")
    lines = result.output.splitlines()
    cause = next((index for index, line in enumerate(lines) if _CAUSE.match(line)), -5)
    shown = [line for line in lines[cause:] if not console.VERDICT.match(line)][:12]
    raise NoFigure(console.with_source_lines(machine.kernel, "\n".join(shown)))


def least(is_enough: Callable[[int], bool], low: int, most: int) -> Optional[int]:
    """The least number from `low` to `most` that is enough, to one part in a thousand, or None."""
    too_few = low - 1
    # The answer is mostly at or near `low`, and each guess costs a boot.
    guesses = [low, low + 2, low + low // 8, *(low << shift for shift in range(1, 64))]
    for enough in sorted({min(guess, most) for guess in guesses}):
        if is_enough(enough):
            break
        too_few = enough
    else:
        return None
    while enough - too_few > max(1, low // 1000):
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough


def packing(machine: qemu.Machine, workload: Workload, free: range) -> Optional[float]:
    """Peak live pages over the fewest in which a page trace completes, as a percentage.

    Each size gets a boot of its own, since a student's manager may not start twice. `free` holds
    the indices of the pages that can be given to it.
    """
    peak = workload.peak_bytes // trace.PAGE_SIZE
    aligned = free.start + -free.start % REGION_ALIGNMENT
    first = aligned if aligned + 2 * peak <= free.stop else free.start

    def completes_in(count: int) -> bool:
        try:
            used = boot(machine, workload, f"regions={first}+{count}", "run=bench_fit")
        except Hang:
            raise
        except NoFigure:
            return False
        return first <= used["first_page"] and used["end_page"] <= first + count

    try:
        fewest = least(completes_in, peak, free.stop - first) if 0 < peak <= len(free) else None
    except Hang:
        return None
    return 100 * peak / fewest if fewest else None


def measure(machine: qemu.Machine, workload: Workload, pmm: str, kmem: str) -> Figure:
    """Verifies the allocator on a trace, and only then counts its instructions. Raises NoFigure."""
    notes = workload.trace.kernel_words()
    report = boot(machine, workload, *notes, "run=bench_verify")
    # A student's object allocator may take its first slabs as it starts, before the count does.
    may_hold_pages = "kmem=student" in machine.words
    if report["peak_pages"] * trace.PAGE_SIZE < workload.peak_bytes and not may_hold_pages:
        raise NoFigure("the free page count fell by less than what was allocated")
    report.update(boot(machine, workload, *notes, "run=bench_count"))
    figure = workload.figure(pmm, kmem, report)
    if workload.trace.layer == trace.OBJECT:
        return figure
    free = range(report["first_page"], report["end_page"])
    return figure._replace(packing=packing(machine, workload, free))


def check_calibration(folder: Path) -> None:
    """Raises MissingTool unless each kind of call to 100 nops reads exactly 100."""
    ops = [trace.Op(trace.ALLOC, 0, 1), trace.Op(trace.RESIZE, 0, 2), trace.Op(trace.FREE, 0)]
    workload = Workload(trace.Trace("nops", trace.OBJECT, ops), folder / "nops")
    try:
        report = boot(qemu.Machine(link.KERNEL), workload, "run=bench_calibrate")
    except NoFigure as reason:
        raise MissingTool(f"the calibration did not run: {reason}") from None
    if report != {"instructions": 100 * len(ops), "worst": 100}:
        raise MissingTool("this QEMU does not count instructions exactly: 100 nops read "
                          f"{report['instructions'] / len(ops):.1f}")
