"""What faults cost: a function of them and of the rubric, for any layer. See docs/grader.md.

A run is a case in full, named CASE, or one of its scenarios, named CASE/SCENARIO.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Dict, List, Sequence, Set, Tuple

from .rubric import TOTAL, Rubric
from .scorecard import FaultReport, Item

FULL_RUN_SHARE = 0.5  # of a case's marks; its scenarios share the rest
HARM_ITEM = "harm"


class Harm(IntEnum):
    NONE = 0  # the fault is not the file's to pay for
    SLIGHT = 1  # memory is wasted or misplaced, or an impossible request goes wrong
    SERVICE = 2  # a request is refused, or a count is wrong
    DAMAGE = 3  # live memory is handed out or written to, or the machine stops
    GRAVE = 4  # damage, in a few ordinary calls


LEAST_COST = {Harm.NONE: 0, Harm.SLIGHT: 2, Harm.SERVICE: 5, Harm.DAMAGE: 15, Harm.GRAVE: 15}


@dataclass
class Charge:
    """One fault, as far as marks go."""

    report: FaultReport
    harm: Harm
    runs: Dict[str, str]  # those that it pays for, each with its failure in one line


def case_of(run: str) -> str:
    return run.partition("/")[0]


def _worths(rubric: Rubric, runs: Sequence[str]) -> Dict[str, float]:
    worths = {}
    for criterion in rubric.criteria:
        scenarios = [run for run in runs if run.startswith(criterion.case + "/")]
        in_full = criterion.marks * (FULL_RUN_SHARE if scenarios else 1)
        worths[criterion.case] = in_full
        worths.update({run: (criterion.marks - in_full) / len(scenarios) for run in scenarios})
    return worths


def _least_cost(rubric: Rubric, harm: Harm, is_first_grave: bool) -> float:
    by_harm = LEAST_COST[harm] if rubric.is_partial else 0
    return max(by_harm, TOTAL - rubric.grave_cap if harm == Harm.GRAVE and is_first_grave else 0)


def _item(name: str, title: str, marks: float, charges: Sequence[Tuple[Charge, str]]) -> Item:
    """`charges` are those that it shows, each with a summary."""
    details = [line for charge, _ in charges
               for line in (f"Fault: {charge.report.title}", *charge.report.lines)]
    return Item(name, title, marks, not charges, charges[0][1] if charges else "", details)


def settle(rubric: Rubric, runs: Sequence[str],
           charges: Sequence[Charge]) -> Tuple[List[Item], List[FaultReport]]:
    """The rubric's items, and the faults with their costs, the costliest first.

    `runs` are all that were made. A run is paid for once, by the costliest fault that failed it.
    """
    worths = _worths(rubric, runs)

    def worth(some: Set[str]) -> float:
        return sum(marks for run, marks in worths.items() if run in some)

    paid: Set[str] = set()
    reports, topped_up, extra, has_grave = [], [], 0.0, False
    left = worth(set(worths)) - worth({run for charge in charges for run in charge.runs})
    for charge in sorted(charges, key=lambda each: (
            -max(worth(set(each.runs)), _least_cost(rubric, each.harm, True)), -each.harm)):
        in_cases = worth(set(charge.runs) - paid)
        more = min(_least_cost(rubric, charge.harm, not has_grave) - in_cases, left - extra)
        cases = [each.case for each in rubric.criteria if each.case in map(case_of, charge.runs)]
        if more > 1e-6:
            extra += more
            cases.append(HARM_ITEM)
            topped_up.append((charge, charge.report.title))
        reports.append(replace(charge.report, cases=cases, cost=in_cases + max(more, 0)))
        paid |= set(charge.runs)
        has_grave |= charge.harm == Harm.GRAVE

    items = []
    for criterion in rubric.criteria:
        summaries = [(charge, [summary for run, summary in charge.runs.items()
                               if case_of(run) == criterion.case]) for charge in charges]
        item = _item(criterion.case, criterion.title, criterion.marks,
                     [(charge, own[0]) for charge, own in summaries if own])
        lost = worth({run for run in paid if case_of(run) == criterion.case})
        items.append(replace(item, share=max(0.0, 1 - lost / criterion.marks)))
    if topped_up:
        items.append(replace(_item(HARM_ITEM, "what faults cost for their harm, beyond their cases",
                                   0, topped_up), penalty=extra))
    return items, sorted(reports, key=lambda report: -round(report.cost, 6))
