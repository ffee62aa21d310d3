"""Sorts failures into distinct faults, and decides which failures cost marks.

One slip shows in many ways. Failures are put together if they trip the same check, or look alike,
or if one is what the other leads to. Where that is unsure they are put together too: the second
fault shows once the first is mended. docs/grader.md has the rules of the marks.
"""

from dataclasses import dataclass, field
from typing import Dict, List, Optional

from .. import trace
from .conform import FIRST_CALLS, Finding, Trip

FULL_CASE_SHARE = 0.5  # of a case's marks; its scenarios share the rest
EVERYTHING_TOGETHER = "random_use"  # this case's property is all the others at once
LEAST_LARGEST_BLOCK = 512  # pages

_FAMILIES = {
    **dict.fromkeys(("overlap", "range", "contents", "crash", "hang", "panic", "slow",
                     "descriptor", "evicted", "foreign_page", "page_twice",
                     "late_write"), "damage"),
    **dict.fromkeys(("count", "stranded"), "count"),
    **dict.fromkeys(("placement", "tie"), "placement"),
    **dict.fromkeys(("unused", "lost"), "unused"),
    **dict.fromkeys(("leak", "hoard"), "hoard"),
}
# Broken lists lose memory as often as they hand it out twice, and what is lost is not used again.
_COMPANIONS = ({"damage", "refusal"}, {"hoard", "reuse"}, {"reuse", "refusal"},
               {"page_count", "hoard"}, {"no_pages", "damage"})
_TRIPS_AFTER_DAMAGE = ("list_position", "list_unlinked", "list_pointer")
# What a fault of one family may look like once it has had time to do harm.
_LEADS_TO = {
    "refusal": {"placement", "count", "unused"},
    "count": {"refusal", "placement", "unused"},
    "unused": {"refusal", "count", "placement", "damage"},
    "damage": {"count", "placement", "unused", "hoard", "reuse", "page_count"},
    "page_count": {"damage"},
    "hoard": {"refusal"},
    "limit": {"refusal"},
}
# The case whose own property a kind of failure is.
_OWNERS = {
    "count": "free_count", "stranded": "exhaustion", "placement": "placement", "tie": "placement",
    "unused": "unused_pages", "lost": "unused_pages", "huge": "huge_requests",
    "contents": "contents", "alignment": "alignment", "reuse": "reuse", "hoard": "release",
    "leak": "large_objects", "packing": "packing", "limit": "sizes", "no_pages": "page_calls",
    "page_count": "page_calls", "page_twice": "page_calls", "late_write": "page_calls",
}


@dataclass
class Failure:
    name: str  # CASE, or CASE/SCENARIO
    finding: Finding
    trip: Optional[Trip] = None
    was_checked: bool = False  # so no trip means that there is none
    is_excused: bool = False

    @property
    def case(self) -> str:
        return self.name.partition("/")[0]

    @property
    def is_in_full(self) -> bool:
        return "/" not in self.name

    @property
    def length(self) -> float:
        return float("inf") if self.finding.ops is None else len(self.finding.ops)

    @property
    def last_size(self) -> int:
        return self.finding.ops[-1].size if self.finding.ops else 0


@dataclass
class Fault:
    failures: List[Failure] = field(default_factory=list)
    is_in_page_layer: bool = False  # under an object allocator, which does not pay for it

    @property
    def shortest_first(self) -> List[Failure]:
        """Those that lead to a line come before those that do not."""
        return sorted(self.failures, key=lambda each: (each.trip is None, each.length))


def is_oversized(failure: Failure, layer: str) -> bool:
    """Whether it failed at a request that it was free to refuse for its size alone."""
    most = LEAST_LARGEST_BLOCK if layer == trace.PAGE else 1 << 20
    return failure.last_size > most and family(failure) in ("damage", "huge", "no_pages")


def family(failure: Failure) -> str:
    if failure.finding.kind == "huge" and failure.last_size <= LEAST_LARGEST_BLOCK:
        return "damage"  # An ordinary size, in a tiny arena.
    return _FAMILIES.get(failure.finding.kind, failure.finding.kind)


def _share_a_cause(known: Failure, new: Failure, layer: str) -> bool:
    if known.trip is not None and new.was_checked:
        # A misused list is often one slip that has been copied, as the skeleton's is.
        return new.trip is not None and (
            (new.trip.file, new.trip.line) == (known.trip.file, known.trip.line)
            or (new.trip.kind == known.trip.kind and new.trip.is_of_a_list))
    if new.trip is not None and not new.is_in_full and not (
            family(known) == "damage" and new.trip.kind in _TRIPS_AFTER_DAMAGE):
        return False
    kinds = {known.finding.kind, new.finding.kind}
    if kinds in ({"panic"}, {"crash"}) and known.finding.frames[:1] == new.finding.frames[:1]:
        return True
    if all("stack overflow" in each.finding.happened for each in (known, new)):
        return True
    if known.length == 1 and is_oversized(known, layer):
        return is_oversized(new, layer)
    # A failure that the first calls reach is no sign of earlier damage.
    if (new.length == 1 and is_oversized(new, layer)) or any(
            each.finding.kind == "panic" and each.length <= 2 for each in (known, new)):
        return False
    families = {family(known), family(new)}
    if len(families) == 1 or kinds == {"refusal", "stranded"} or families in _COMPANIONS:
        return True
    is_mixed = new.is_in_full or new.case == EVERYTHING_TOGETHER
    return is_mixed and (family(new) in _LEADS_TO.get(family(known), ()) or (
        known.is_in_full and family(known) in _LEADS_TO.get(family(new), ())))


def group(failures: List[Failure], layer: str) -> List[Fault]:
    """A scenario's failure is the purer sign of its cause, so those come first."""
    faults: List[Fault] = []
    for failure in sorted(failures, key=lambda each: (each.is_in_full, each.length)):
        alike_first = sorted(faults, key=lambda fault: family(fault.failures[0]) != family(failure))
        home = next((fault for fault in alike_first if any(
            _share_a_cause(known, failure, layer) for known in fault.failures
            if known.is_in_full == fault.failures[0].is_in_full)), None)
        if home is None:
            faults.append(home := Fault())
        home.failures.append(failure)
    return faults


def _owners(failure: Failure) -> List[str]:
    """The cases, of either layer, that a failure belongs to best."""
    has_freed = any(op.kind == trace.FREE for op in failure.finding.ops or [])
    return [_OWNERS.get(failure.finding.kind, ""),
            *(["coalescing", "slabs"] if has_freed else ["splitting", "sizes", "slabs"])]


def excuse(faults: List[Fault], findings: Dict[str, Optional[Finding]]) -> None:
    """A case whose scenarios all hold does not pay again for a fault that another case pays for."""
    for fault in faults:
        for failure in fault.failures:
            scenarios = [findings[name] for name in findings if name.startswith(failure.case + "/")]
            is_below = fault.is_in_page_layer and failure.name != FIRST_CALLS
            failure.is_excused = is_below or (
                failure.is_in_full and failure.case != EVERYTHING_TOGETHER
                and bool(scenarios) and not any(scenarios))
        excused = [each for each in fault.failures if each.is_excused]
        is_paid = any(not each.is_excused and each.case != EVERYTHING_TOGETHER
                      for each in fault.failures)
        if excused and not is_paid and not fault.is_in_page_layer:
            next((each for owner in _owners(fault.shortest_first[0]) for each in excused
                  if each.case == owner), excused[0]).is_excused = False


def share(case: str, findings: Dict[str, Optional[Finding]], failures: List[Failure]) -> float:
    """The part of its marks that a case earns."""
    if case not in findings:
        return 0
    lost = [each for each in failures if each.case == case and not each.is_excused]
    scenarios = sum(name.startswith(case + "/") for name in findings)
    in_full = FULL_CASE_SHARE if scenarios else 1
    return max(0, 1 - sum(in_full if each.is_in_full else (1 - in_full) / scenarios
                          for each in lost))
