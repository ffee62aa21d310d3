"""Settles which plan to follow, from the first calls of each. See kern/grade/object/plans.c."""

import re
from pathlib import Path
from typing import Dict, List, NamedTuple, Tuple

from .. import qemu
from . import entries
from .compiler import Hopeless
from .entries import USUAL, rank
from .glue import Plan
from .program import MEMORY, RESULT
from ..errors import MissingTool

PAGE_SIZE, SMALL_SIZE = 4096, 32
SMALL_SIZES = 0b11  # as bits of the sizes that are tried


class Conduct(NamedTuple):
    """How one plan's first calls went."""

    served: int = 0  # a bit for each size whose objects were good
    reused: int = 0  # and for each whose free made room again
    spacing: int = 0  # in bytes, between the nearest two objects of the small size
    descriptors: int = 0  # 1 if those came as the descriptors of pages
    classes: Tuple[int, ...] = ()  # the sizes of the caches that it made

    @property
    def is_sound(self) -> bool:
        return self.reused & SMALL_SIZES == SMALL_SIZES and self.spacing < PAGE_SIZE

    @property
    def merit(self) -> Tuple[bool, int]:
        return self.is_sound, f"{self.served:b}{self.reused:b}".count("1")


def _run(image: Path, count: int) -> List[Conduct]:
    """After a plan that may have damaged the machine, the rest get a new one."""
    found: List[Conduct] = []
    while len(found) < count:
        result = qemu.run(qemu.Machine(image, words=["run=plans", f"first_plan={len(found)}"],
                                       count_instructions=True))
        if "# trying" not in result.output:
            raise MissingTool(f"the kernel did not start: {result.stopped or result.output[-300:]}")
        for numbers in re.findall(r"(?m)^# plan((?: \d+){4,})$", result.output):
            served, reused, spacing, descriptors, *classes = map(int, numbers.split())
            found.append(Conduct(served, reused, spacing, descriptors, tuple(classes)))
        if "# enough" in result.output:
            found += [Conduct()] * count
        elif "# damaged" not in result.output:
            found.append(Conduct())  # It brought the machine down.
    return found[:count]


def _is_usual(plan: Plan) -> bool:
    return bool(plan.starts or plan.layer.slots) and all(rank(*each) == USUAL for each in [
        (plan.found.alloc, "alloc"), (plan.found.free, "free"),
        *((start, "start") for start in plan.starts)])


def _objection(plan: Plan, conduct: Conduct) -> str:
    """Why this is no object allocator at all, or ""."""
    alloc = plan.found.alloc
    if conduct.spacing >= SMALL_SIZE * PAGE_SIZE:
        return f"{alloc.name} counts pages and not bytes"
    if conduct.descriptors and conduct.spacing >= PAGE_SIZE:
        return f"{alloc.name} returns the descriptors of whole pages"
    if alloc.gives != MEMORY and RESULT not in alloc.takes and not conduct.served and (
            not entries.seems_meant(plan.program, plan.found)):
        return f"{alloc.name} returns a {alloc.gives}, and no objects"
    return ""


def settle(plans: List[Plan], image: Path, names: Dict[str, str]) -> Tuple[int, Conduct, str]:
    """The number of the plan to follow, how it behaved, and any doubt. Raises Hopeless."""
    first, main = plans[0], plans[0].program.main.name
    if len(plans) == 1 and _is_usual(first) and first.found.alloc.gives == MEMORY and (
            not first.found.create and first.program.variables(first.program.reach(first.roots))):
        return 0, Conduct(), ""
    conducts = _run(image, len(plans))
    objections = list(map(_objection, plans, conducts))
    if all(objections):
        raise Hopeless(f"{main} defines no object allocator: {objections[0]}.")
    # Only a sound allocator displaces a likelier one, so that a faulty file has its faults found.
    left = [at for at, objection in enumerate(objections) if not objection]
    alloc = plans[next((at for at in left if conducts[at].is_sound), left[0])].found.alloc
    chosen = max((at for at in left if plans[at].found.alloc is alloc),
                 key=lambda at: conducts[at].merit)
    plan, likeliest = plans[chosen], plans[left[0]].found.alloc
    rivals = [plans[at].found.alloc for at in left if plans[at].found.alloc is not alloc]
    doubt = ""
    if likeliest is not alloc and rank(likeliest, "alloc") <= min(rank(alloc, "alloc"), 1):
        doubt = f"The first calls of {likeliest.name} failed, so {alloc.name} was taken."
    elif not conducts[chosen].is_sound and (
            any(rank(each, "alloc") == USUAL for each in rivals) or not _is_usual(plan)):
        starts = " and ".join(each.name for each in plan.starts) or "no start function"
        doubt = (f"The first calls failed, but the wrong functions may have been called: "
                 f"{alloc.name} and {plan.found.free.name}, after {starts}.")
    doubt += f" To choose, use {entries.how_to_name('alloc')}, and the like." * bool(doubt)
    return chosen, conducts[chosen], "" if {"alloc", "free", "start"} <= set(names) else doubt
