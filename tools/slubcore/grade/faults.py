"""Sorts failures into faults, by steering round one fault at a time.

The kernel lists the detours that would change a failure's shrunk sequence (kern/grade/detour.h).
The narrowest one under which the failure does not come again is its fault's. Other failures belong
to that fault if the detour changes them too, and they go away. What is left is another fault.
"""

from dataclasses import dataclass, field
from typing import Callable, Dict, List, Optional, Sequence, Tuple

from . import diagnosis
from .conform import Failure, Finding
from .layers import Layer

MOST_DETOURS = 6  # after so many faults, the rest are not steered round
# These look away, or leave few calls, so a pass on one says nothing about a failure's cause.
BLIND = ("any_", "sparing", "few", "no_frees")
SHORT = 8  # calls, in a failure that may be due to a size alone

Findings = Dict[str, Optional[Finding]]
# Makes these runs on these detours, and gives up at a failure that is like the last argument.
Rerun = Callable[[Sequence[str], Sequence[str], Failure], Findings]


@dataclass(eq=False)
class Fault:
    failures: List[Failure]
    detour: str = ""  # none if the grader found no way round it
    unavoided: List[Failure] = field(default_factory=list)  # on all the detours that were found


def _detours(alike: List[Failure], layer: Layer) -> List[str]:
    """Sizes are avoided in the band that fails, or from there up if that leaves the small ones."""
    least, most = min(each.largest_size for each in alike), alike[0].finding.last_size
    bands = [f"{least}-{most}"] * (most is not None) + [f"{least}-"] * (least > layer.small_sizes)
    names = [each for name in alike[0].finding.detours for each in (
        [name] if name != "sizes" else bands if alike[0].length <= SHORT else [])]
    return [name for name in names if all(_changes(name, each) for each in alike)]


def _changes(detour: str, failure: Failure) -> bool:
    least, dash, most = detour.partition("-")
    if not dash:
        return detour in failure.finding.detours
    return any(int(least) <= size <= int(most or size) for size in failure.sizes)


def _failures(findings: Findings) -> List[Failure]:
    return [Failure(run, finding) for run, finding in findings.items() if finding is not None]


def _steer_round(alike: List[Failure], failing: List[Failure], taken: List[str], layer: Layer,
                 rerun: Rerun) -> Tuple[str, List[Failure]]:
    """The narrowest detour that ends these failures, and what fails on it."""
    runs = list(dict.fromkeys(each.run for each in alike + failing))
    for detour in _detours(alike, layer) if len(taken) < MOST_DETOURS else []:
        left = _failures(rerun(runs, [*taken, detour], alike[0]))
        if not any(diagnosis.agree(alike[0], each, layer) for each in left):
            return detour, left
    return "", failing


def _merge_if_it_follows(earlier: Fault, faults: List[Fault], layer: Layer, rerun: Rerun) -> None:
    """A fault that was found later may be the cause of this one, whose own detour is then idle."""
    later = faults[faults.index(earlier) + 1:]
    cause = next((fault for fault in later if fault.detour and not fault.detour.startswith(BLIND)
                  and all(_changes(fault.detour, each) for each in earlier.failures)), None)
    if cause is None or not earlier.detour:
        return
    others = [fault.detour for fault in faults if fault.detour and fault is not earlier]
    runs = list(dict.fromkeys(each.run for each in earlier.failures))
    if not _failures(rerun(runs, others, earlier.failures[0])):
        cause.failures += earlier.failures
        faults.remove(earlier)


def find(failing: List[Failure], layer: Layer, rerun: Rerun,
         shrink: Callable[[Failure], None]) -> List[Fault]:
    """`shrink` makes a failure as short as it can be, in place."""
    faults: List[Fault] = []
    unsorted = list(failing)

    def like(failure: Failure, among: List[Failure]) -> List[Failure]:
        return [each for each in among if diagnosis.agree(failure, each, layer)]

    while unsorted:
        unsorted.sort(key=lambda each: each.length)
        shrink(unsorted[0])
        alike = like(unsorted[0], unsorted)
        taken = [fault.detour for fault in faults if fault.detour]
        detour, left = _steer_round(alike, failing, taken, layer, rerun)
        gone = [failure for failure in unsorted if detour and not like(failure, left)
                and all(_changes(detour, each) for each in like(failure, unsorted))]
        faults.append(Fault(gone or alike, detour))
        # A failure that has come again stands in for its earlier self.
        unsorted = [each for each in unsorted if each not in faults[-1].failures and not any(
            again.run == each.run for again in like(each, left) if detour)]
        for failure in left if detour else []:
            known = next((fault for fault in faults if like(failure, fault.failures)), None)
            (known.failures if known else unsorted).append(failure)
        failing = left
    for earlier in faults[:-1]:
        _merge_if_it_follows(earlier, faults, layer, rerun)
    for fault in faults:
        fault.unavoided = [each for each in fault.failures if each in failing or not fault.detour]
    return faults
