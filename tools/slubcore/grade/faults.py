"""Sorts failures into faults, by steering round one fault at a time.

The kernel lists the detours that would change a failure's shrunk sequence (kern/grade/detour.h).
The narrowest one on which the failure does not come again is its fault's. Other failures belong to
that fault if the detour changes them too, and they go away. What is left is another fault.
"""

from dataclasses import dataclass, field
from typing import Callable, List, Sequence, Tuple

from . import diagnosis
from .conform import Failure, Findings
from .layers import Layer

MOST_DETOURS = 6  # after so many faults, the rest are not steered round
OVERLOOKING = "any_"  # such a detour changes no call
BROAD = ("sparing", "few", "no_frees")  # these leave so few calls that most things pass

# Makes these runs on these detours, and may give up at a failure that agrees with the last one.
Rerun = Callable[[Sequence[str], Sequence[str], Failure], Findings]


@dataclass(eq=False)
class Fault:
    failures: List[Failure]
    detour: str = ""  # none if the grader found no way round it
    unavoided: List[Failure] = field(default_factory=list)  # on all the detours that were found


def failures_of(findings: Findings) -> List[Failure]:
    return [Failure(run, finding) for run, finding in findings.items() if finding is not None]


def _changes(detour: str, failures: List[Failure]) -> bool:
    least, dash, most = detour.partition("-")
    return all(any(int(least) <= size <= int(most or size) for size in each.sizes) if dash
               else detour in each.finding.detours for each in failures)


def _detours(alike: List[Failure], layer: Layer) -> List[str]:
    """Sizes are avoided in the band that fails, or from there up if that leaves the small ones."""
    least, most = min(each.largest_size for each in alike), alike[0].finding.last_size
    bands = [f"{least}-{most}"] * (most is not None) + [f"{least}-"] * (least > layer.small_sizes)
    names = [each for name in alike[0].finding.detours for each in (
        [name] if name != "sizes" else bands * (alike[0].length <= layer.most_calls_by_size))]
    return [name for name in names if _changes(name, alike)]


def _may_cause(cause: Fault, fault: Fault, layer: Layer) -> bool:
    """Whether it would be evidence if the fault went away on the cause's detour."""
    first = fault.failures[0]
    if not fault.detour or not _changes(cause.detour, fault.failures):
        return False
    if cause.detour.startswith(OVERLOOKING):  # the same rule, broken at other sizes too
        return "-" in fault.detour and diagnosis.own_kind(first, layer) in {
            diagnosis.own_kind(each, layer) for each in cause.failures}
    is_weak = cause.detour in BROAD or fault.detour == "possible"
    return not is_weak or first.finding.kind in {each.finding.kind for each in cause.failures}


class Sorter:
    def __init__(self, layer: Layer, rerun: Rerun, shrink: Callable[[Failure], None]):
        """`shrink` makes a failure as short as it can be, in place."""
        self.layer, self.rerun, self.shrink = layer, rerun, shrink
        self.faults: List[Fault] = []

    def _like(self, failure: Failure, among: List[Failure]) -> List[Failure]:
        return [each for each in among if diagnosis.agree(failure, each, self.layer)]

    def _steer_round(self, alike: List[Failure],
                     failing: List[Failure]) -> Tuple[str, List[Failure]]:
        """The narrowest detour that ends these failures, and what fails on it."""
        taken = [fault.detour for fault in self.faults if fault.detour]
        runs = list(dict.fromkeys(each.run for each in alike + failing))
        for detour in _detours(alike, self.layer) if len(taken) < MOST_DETOURS else []:
            left = failures_of(self.rerun(runs, [*taken, detour], alike[0]))
            if not self._like(alike[0], left):
                return detour, left
        return "", failing

    def _go_on(self, unsorted: List[Failure], left: List[Failure]) -> List[Failure]:
        """What is still to be sorted, once the latest fault's detour has left these failures."""
        fault = self.faults[-1]
        fault.failures += [each for each in unsorted if not self._like(each, left)
                           and _changes(fault.detour, self._like(each, unsorted))]
        # Any other that the detour changes may be of either fault, and those in `left` are surer.
        unsorted = [each for each in unsorted if not _changes(fault.detour, [each])
                    and each.run not in {again.run for again in self._like(each, left)}]
        for failure in left:
            known = next((each for each in self.faults if self._like(failure, each.failures)), None)
            (known.failures if known else unsorted).append(failure)
        return unsorted

    def _give_to_its_cause(self, fault: Fault) -> None:
        """A symptom may be met before its cause, whose detour then makes its own an idle one."""
        later = self.faults[self.faults.index(fault) + 1:]
        cause = next((each for each in later if _may_cause(each, fault, self.layer)), None)
        others = [each.detour for each in self.faults if each.detour and each is not fault]
        runs = list(dict.fromkeys(each.run for each in fault.failures))
        if cause and not failures_of(self.rerun(runs, others, fault.failures[0])):
            cause.failures += fault.failures
            self.faults.remove(fault)

    def sort(self, failing: List[Failure]) -> List[Fault]:
        unsorted = list(failing)
        while unsorted:
            # A stranded page is a wrong count or a refusal, so it waits until those are known.
            unsorted.sort(key=lambda each: (each.finding.kind == "stranded", each.length))
            self.shrink(unsorted[0])
            alike = self._like(unsorted[0], unsorted)
            detour, failing = self._steer_round(alike, failing)
            self.faults.append(Fault(alike, detour))
            unsorted = [each for each in unsorted if each not in alike]
            unsorted = self._go_on(unsorted, failing) if detour else unsorted
        for fault in self.faults[:-1]:
            self._give_to_its_cause(fault)
        for fault in self.faults:
            fault.unavoided = [each for each in fault.failures
                               if each in failing or not fault.detour]
        return self.faults
