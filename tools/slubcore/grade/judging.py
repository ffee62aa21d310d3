"""Runs the cases on one file, and says what its faults are and which runs each must pay for.

Nothing here needs words or a second build, so neither can change a mark.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import List, Sequence

from .. import trace
from ..build.managers import Manager
from . import conform, diagnosis, faults, page_layer
from .conform import FIRST_CALLS, LARGE_RAM_CASE, Failure, Finding, Findings
from .faults import Fault
from .layers import LAYERS
from .marks import Harm
from .rubric import Rubric


@dataclass
class Ruling:
    """One fault, with what follows from its failures."""

    failures: List[Failure]  # the most harmful first, and then the shortest
    detour: str
    harm: Harm
    charged: List[Failure]


class Judge:
    def __init__(self, manager: Manager, rubric: Rubric):
        self.manager, self.rubric, self.layer = manager, rubric, LAYERS[rubric.layer]
        self.policy = rubric.policy_for(manager)[0] if rubric.layer == trace.PAGE else "any"
        self.cases = [each.case for each in rubric.criteria
                      if each.case not in self.layer.measured_cases]

    def run_cases(self) -> Findings:
        return conform.run_cases(self.manager, self.policy, self.cases, self.rubric.is_partial,
                                 self.rubric.largest)

    def trace_of(self, finding: Finding) -> trace.Trace:
        return conform.as_trace(finding, self.layer.name, self.policy, self.rubric.largest)

    def shrink(self, failure: Failure) -> None:
        """A run shrinks its failure only briefly, since most are never shown."""
        if failure.finding.ops is not None and not failure.finding.is_minimal:
            again = conform.replay(self.manager, self.policy, self.trace_of(failure.finding),
                                   shrinks=True).finding
            if again is not None and again.kind == failure.finding.kind and again.detours:
                failure.finding = again
            failure.finding.is_minimal = True

    def _rerun(self, runs: Sequence[str], detours: Sequence[str], like: Failure) -> Findings:
        return conform.run_again(
            self.manager, self.policy, self.rubric.largest, runs, detours, like.finding.kind,
            lambda run, finding: diagnosis.agree(like, Failure(run, finding), self.layer))

    def _in_large_ram(self, found: List[Fault]) -> List[Fault]:
        if LARGE_RAM_CASE not in self.cases or any(fault.unavoided for fault in found):
            return []
        finding = conform.run_in_large_ram(self.manager, self.policy,
                                           [fault.detour for fault in found])
        failures = [Failure(LARGE_RAM_CASE, finding)] if finding else []
        return [Fault(failures, unavoided=failures)] if finding else []

    def _rule(self, fault: Fault) -> Ruling:
        def harm(failure: Failure) -> Harm:
            return diagnosis.harm_of(failure, fault.detour, self.layer)

        # How soon damage comes is known only once it is shrunk.
        self.shrink(min(fault.failures, key=lambda each: (-harm(each), each.length)))
        failures = sorted(fault.failures, key=lambda each: (-harm(each), each.length))
        owned = diagnosis.owned(failures, fault.detour, self.layer)
        return Ruling(failures, fault.detour, harm(failures[0]), [
            each for each in failures
            if each in owned or each in fault.unavoided or not self.rubric.is_partial])

    def rulings(self, findings: Findings, scratch: Path) -> List[Ruling]:
        failures = faults.failures_of(findings)
        if findings.get(FIRST_CALLS):
            return [self._rule(Fault(failures, unavoided=failures))]
        below = page_layer.its_failures(self.manager, failures, scratch)
        found = faults.Sorter(self.layer, self._rerun, self.shrink).sort(
            [each for each in failures if each not in below])
        rulings = list(map(self._rule, found + self._in_large_ram(found)))
        below.sort(key=lambda each: each.length)
        return rulings + [Ruling(below, "", Harm.NONE, [])] * bool(below)
