"""Marks a student's page_init. kern/grade/page_init/cases.c judges it; this draws its faults."""

from pathlib import Path
from typing import Dict, List, NamedTuple, Optional, Tuple

from ..build import page_init
from ..build.managers import Manager
from ..evidence import Witness
from . import conform, explain, marks
from .conform import Finding
from .marks import Charge, Harm
from .rubric import Rubric
from .scorecard import FaultReport, Scorecard

MOST_ROWS = 9
COURSE_CASES = ("variables", "descriptors", "reserved", "safe_regions", "all_pages",
                "no_stray_writes")

Range = Tuple[int, int]


class Kind(NamedTuple):
    title: str
    harm: Harm  # on the course's machine, DAMAGE is GRAVE
    advice: str = ""


KINDS = {
    "offset": Kind("va_pa_offset is wrong, or set too late", Harm.DAMAGE,
                   "set it to PHYSICAL_MEMORY_OFFSET before the first PADDR"),
    "npage": Kind("npage is wrong", Harm.SERVICE,
                  "it is the address at which RAM ends, over PGSIZE, and not a count of pages"),
    "descriptors": Kind("`pages` does not point into RAM", Harm.DAMAGE,
                        "it is a kernel address, like `end`, and not a physical one"),
    "descriptors_in_kernel": Kind("the descriptors overwrite the kernel", Harm.DAMAGE,
                                  "round `end` up, and not down"),
    "unreserved": Kind("some descriptors are not reserved", Harm.SERVICE,
                       "call SetPageReserved on all npage - nbase of them, before init_memmap"),
    "frees_kernel": Kind("it frees the kernel's own pages", Harm.DAMAGE,
                         "free memory starts after the kernel and the descriptors"),
    "frees_descriptors": Kind("it frees pages that hold descriptors", Harm.DAMAGE,
                              "they take sizeof(struct Page) * (npage - nbase) bytes; round up"),
    "past_ram": Kind("it frees pages past the end of RAM", Harm.DAMAGE,
                     "count from the first free page to RAM's end, rounded down"),
    "undescribed": Kind("it frees pages that have no descriptors", Harm.DAMAGE,
                        "a cap on npage must apply to the free pages too"),
    "given_twice": Kind("it frees a page twice", Harm.DAMAGE),
    "no_descriptor": Kind("init_memmap is not given a descriptor", Harm.DAMAGE,
                          "pa2page turns a physical address into its descriptor"),
    "empty_region": Kind("init_memmap is called with no pages", Harm.SERVICE,
                         "round both ends first, and then see whether a page is left"),
    "left_out": Kind("free pages are left out", Harm.SLIGHT,
                     "check each rounding, and the size of the descriptors"),
    "no_region": Kind("it never calls init_memmap", Harm.SERVICE),
    "stray_write": Kind("it writes outside the descriptors", Harm.DAMAGE,
                        "there are npage - nbase of them, and the last is one less than that"),
    "goes_on": Kind("it goes on with invalid RAM", Harm.SERVICE, "panic if the size is 0"),
    "crash": Kind("it crashes", Harm.DAMAGE),
    "panic": Kind("it panics on a valid machine", Harm.DAMAGE),
    "hang": Kind("it never returns", Harm.DAMAGE),
}


def _range(finding: Finding, name: str) -> Range:
    return finding.figures.get(f"{name}_start", 0), finding.figures.get(f"{name}_end", 0)


def _layout(finding: Finding) -> List[str]:
    """A row for each stretch of physical memory, with what it holds and what became of it."""
    ram, kernel, wrong = (_range(finding, name) for name in ("ram", "kernel", "wrong"))
    if ram[0] == ram[1]:
        return [f"      (get_memory_base() returns {ram[0]:#x}, and get_memory_size() 0)"]
    contents = {"firmware": (ram[0], kernel[0]), "kernel": kernel,
                "descriptors": _range(finding, "descriptors"), "past RAM": (ram[1], 1 << 64)}
    given = [(first, first + length) for first, length in finding.regions]
    bounds = sorted({bound for each in (*contents.values(), wrong, *given) for bound in each
                     if ram[0] <= bound < 1 << 64})
    rows = []
    for start, end in zip(bounds, bounds[1:]):
        held = " and ".join(name for name, each in contents.items() if each[0] <= start < each[1])
        use = "given to init_memmap" * any(each[0] <= start < each[1] for each in given)
        mark = "<-- wrong" * (wrong[0] <= start < wrong[1])
        if held or use or mark or end - start >= 4096:
            rows.append(f"      {start:08x}-{end - 1:08x}  {held or 'free':12} {use:21} {mark}")
    return [row.rstrip() for number, row in enumerate(rows) if number < MOST_ROWS or "<--" in row]


def _charge(manager: Manager, value: str, witness: Optional[Witness],
            failures: Dict[str, Finding]) -> Charge:
    """`failures` are all of one kind, by case. Without a witness there are no hints."""
    case, finding = next(iter(failures.items()))
    kind = KINDS.get(finding.kind, KINDS["crash"])
    places = [each for each in explain.places(manager, finding)
              if each.function != "init_memmap"]
    lines = _layout(finding) + explain.fault(manager, finding, places)
    place = str(places[0].line) if places else ""
    if witness is not None:
        evidence = witness.on_page_init(case, finding)
        lines += evidence.lines + [f"    hint: {kind.advice}"] * bool(kind.advice)
        place = evidence.place or place
    lines.append("   debug: " + explain.command("debug", f"PAGE_INIT={value}", f"CASE={case}"))
    report = FaultReport(kind.title, place, lines=lines, others=[
        f"{other}: {explain.summary(each)}" for other, each in failures.items() if other != case])
    is_grave = kind.harm == Harm.DAMAGE and any(each in COURSE_CASES for each in failures)
    return Charge(report, Harm.GRAVE if is_grave else kind.harm,
                  {case: explain.summary(each) for case, each in failures.items()})


def mark(source: Path, rubric: Rubric, scratch: Path) -> Scorecard:
    """Raises UserError if the file does not build."""
    manager, value = page_init.build(source, scratch), explain.short_path(source)
    witness = Witness(manager, "any", scratch) if rubric.hints else None
    cases = [each.case for each in rubric.criteria]
    by_kind: Dict[str, Dict[str, Finding]] = {}
    for case, finding in conform.run_cases(manager, "any", cases).items():
        if finding is not None:
            by_kind.setdefault(finding.kind, {})[case] = finding
    items, faults = marks.settle(rubric, cases, [_charge(manager, value, witness, failures)
                                                 for failures in by_kind.values()])
    return Scorecard(f"Grading page_init in {value}", items, faults=faults)
