"""What faults cost: a function of them and of the rubric, for any layer. See docs/grader.md.

A run is a case in full, named CASE, or one of its scenarios, named CASE/SCENARIO.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Dict, Iterable, List, Sequence, Tuple

from .rubric import TOTAL, Criterion, Rubric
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


def _price(rubric: Rubric, harm: Harm, in_cases: float, has_grave: bool = False) -> float:
    """What its runs are worth, within the bounds for its harm. The cap is paid for only once."""
    least = max(LEAST_COST[harm] if rubric.is_partial else 0,
                TOTAL - rubric.grave_cap if harm == Harm.GRAVE and not has_grave else 0)
    is_mild = rubric.is_partial and harm in (Harm.SLIGHT, Harm.SERVICE)
    return max(least, min(in_cases, TOTAL - rubric.mild_floor) if is_mild else in_cases)


def _item(name: str, title: str, marks: float, charges: Sequence[Tuple[Charge, str]]) -> Item:
    """`charges` are those that it shows, each with a summary."""
    details = [line for charge, _ in charges
               for line in (f"Fault: {charge.report.title}", *charge.report.lines)]
    return Item(name, title, marks, not charges, charges[0][1] if charges else "", details)


def _case_item(criterion: Criterion, charges: Sequence[Charge], lost: Dict[str, float]) -> Item:
    def is_own(run: str) -> bool:
        return case_of(run) == criterion.case

    shown = [(charge, charge.runs[run]) for charge in charges
             for run in list(filter(is_own, charge.runs))[:1]]
    loss = sum(lost[run] for run in filter(is_own, lost))
    return replace(_item(criterion.case, criterion.title, criterion.marks, shown),
                   share=max(0.0, 1 - loss / criterion.marks))


def settle(rubric: Rubric, runs: Sequence[str],
           charges: Sequence[Charge]) -> Tuple[List[Item], List[FaultReport]]:
    """The rubric's items, and the faults with their costs, the costliest first.

    `runs` are all that were made. A run is paid for once, by the costliest fault that failed it.
    """
    worths = _worths(rubric, runs)

    def worth(some: Iterable[str]) -> float:
        return sum(worths.get(run, 0) for run in some)

    lost: Dict[str, float] = {}  # by run
    priced, has_grave = [], False
    for charge in sorted(charges, key=lambda each: (-_price(rubric, each.harm, worth(each.runs)),
                                                    -each.harm)):
        unpaid = [run for run in charge.runs if run in worths and run not in lost]
        price = _price(rubric, charge.harm, worth(unpaid), has_grave)
        lost.update({run: worths[run] * min(1, price / worth(unpaid)) for run in unpaid})
        priced.append((charge, price, max(0.0, price - worth(unpaid))))
        has_grave |= charge.harm == Harm.GRAVE

    reports, topped_up, extra = [], [], 0.0
    for charge, price, beyond in priced:
        more = min(beyond, worth(worths) - sum(lost.values()) - extra)  # no score is below 0
        cases = [each.case for each in rubric.criteria if each.case in map(case_of, charge.runs)]
        if more > 1e-6:
            extra += more
            cases.append(HARM_ITEM)
            topped_up.append((charge, charge.report.title))
        reports.append(replace(charge.report, cases=cases, cost=price - beyond + more))

    items = [_case_item(criterion, charges, lost) for criterion in rubric.criteria]
    if topped_up:
        items.append(replace(_item(HARM_ITEM, "what faults cost for their harm, beyond their cases",
                                   0, topped_up), penalty=extra))
    return items, sorted(reports, key=lambda report: -round(report.cost, 6))
