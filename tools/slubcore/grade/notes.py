"""What a report says about a student's file besides its faults. None of it costs marks."""

import shlex
from dataclasses import dataclass, field
from typing import Dict, List, Optional

from ..build.managers import Manager
from ..evidence import Witness
from . import conform, explain

LINES_QUOTED = 8
LONGEST_QUOTED_LINE = 200
OBJECTS_NOT_SCORED = "It has an object allocator too, which was not scored here. For that: "
# For a rubric that gives marks for the figures: how far from slub's they may be.
MOST_TIMES_SLOWER, LEAST_UTILISATION = 4, 0.6


@dataclass
class Notes:
    shown: List[str] = field(default_factory=list)
    appendix: List[str] = field(default_factory=list)  # for report.txt alone


def _quote(lines: List[str]) -> List[str]:
    hidden = len(lines) - LINES_QUOTED
    shown = [f"({hidden} more lines)"] * (hidden > 0) + lines[-LINES_QUOTED:]
    return [f"  | {line[:LONGEST_QUOTED_LINE]}" for line in shown]


def on_the_build(notes: Notes, manager: Manager, command: List[str]) -> None:
    """`command` grades the same file as an object allocator."""
    assert manager.build is not None
    build = manager.build
    if build.objects is not None:
        notes.shown += build.objects.lines
    elif build.has_objects:
        notes.shown.append(OBJECTS_NOT_SCORED + shlex.join(command))
    notes.shown += build.remarks
    warnings = [line for line in build.warnings.splitlines() if "warning: " in line]
    if warnings:
        notes.shown += ["The compiler warns:", *_quote(warnings)]
    if build.borrowed:
        notes.shown.append(f"It calls the kernel's own allocators: {', '.join(build.borrowed)}.")


def on_its_own_test(notes: Notes, manager: Manager, witness: Optional[Witness],
                    fault_count: int) -> None:
    """Without `witness` there are no hints."""
    assert manager.build is not None
    objects = manager.build.objects
    if objects is not None and objects.self_test is None:
        return
    test = conform.run_own_check(manager)
    name = (f"test, {objects.self_test}," if objects is not None else
            f"check, with {manager.build.test} after it," if manager.build.test else "check")
    value = f" {test.figures['returned']}" if "returned" in test.figures else ""
    notes.shown.append(f"Its own {name} {'failed' if test.finding else 'returned' + value}, "
                       "which does not count towards the score.")
    if test.finding is not None:
        notes.shown += [f"  {line}" for line in explain.fault(manager, test.finding)]
    elif fault_count and witness is not None and not test.figures.get("returned"):
        notes.shown.append(f"  It passed over the fault{'s' * (fault_count > 1)} above.")
    if witness is not None:
        shown, appendix = witness.on_own_test(test.finding is None)
        notes.shown += shown
        notes.appendix += appendix
    if test.printed:
        notes.appendix += ["What its own test printed:", *_quote(test.printed), ""]


def on_figures(notes: Notes, figures: Dict[str, int]) -> None:
    def cell(key: str, form: str) -> str:
        if key.endswith("double_free") and key in figures:
            return ("missed", "caught", "ignored")[figures[key] % 3]
        is_impossible = key.endswith("utilisation") and figures.get(key, 0) > 100  # they overlap
        return form.format(figures[key]) if key in figures and not is_impossible else "-"

    largest = figures.get("largest", 0)
    notes.shown.append("It serves every size that was tried." if largest >= 128 << 10
                       else f"The largest size that it serves is {largest} bytes.")
    notes.shown.append(f"  {'':28}{'this file':>10}{'slub':>10}")
    for label, key, form in (("a double free is", "double_free", ""),
                             ("instructions per operation", "instructions", "{}"),
                             ("utilisation", "utilisation", "{}%")):
        notes.shown.append(f"  {label:28}{cell('its_' + key, form):>10}"
                           f"{cell('slub_' + key, form):>10}")


def shortfall(case: str, figures: Dict[str, int]) -> Optional[str]:
    """What a measured case lacks, or None if it earns its marks."""
    key = {"speed": "instructions"}.get(case, case)
    if f"its_{key}" not in figures:
        return "it failed before this could be measured"
    its, slubs = figures[f"its_{key}"], figures[f"slub_{key}"]
    if case == "double_free":
        return None if its else "a second free went unnoticed, and did damage"
    if case == "speed":
        most = MOST_TIMES_SLOWER * slubs
        return None if its <= most else f"{its} instructions per operation, and not {most} at most"
    least = round(LEAST_UTILISATION * slubs)
    return None if its >= least else f"a utilisation of {its}%, and not {least}% at least"
