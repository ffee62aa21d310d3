"""Puts into words what has been decided about a student's object allocator."""

import re
from typing import List

from . import entries, glue
from .glue import Plan
from .program import spelling


def _where_pages_come_from(plan: Plan, stood_in: List[str]) -> str:
    program, layer = plan.program, plan.layer
    if layer.kept_because:
        return (f"its own page layer, which cannot be replaced because {layer.kept_because}. "
                "A fault in that layer may show as one of the objects'")
    reached = program.reach(plan.found.names + [each.name for each in plan.starts], layer.replaced)
    theirs = [spelling(name) for name in reached if layer.replaced.get(name) == "alloc_pages"]
    asked = [name for name in stood_in if name in reached and re.search("alloc|manager", name)]
    if not theirs and {"alloc_pages", "pmm_manager"} & set(reached):
        return "alloc_pages" if "alloc_pages" in reached else "pmm_manager->alloc_pages"
    if theirs := theirs + [name for name in asked if name not in glue.BORROWED]:
        return f"a sound page layer, in place of {', '.join(theirs)}"
    return (f"calls of {', '.join(asked)}, which it does not define" if asked
            else "nowhere: it never asks for any")


def _others(chosen: str, names: List[str], saying: str, key: str) -> str:
    others = [spelling(name) for name in dict.fromkeys(names) if name != chosen]
    return f". {saying}: {' '.join(others)}; choose with {entries.how_to_name(key)}" * bool(others)


def lines(plan: Plan, plans: List[Plan], stood_in: List[str], no_test: str,
          mended: List[str]) -> List[str]:
    """`no_test` says why a self-test is left out. `mended` were given a `break`."""
    found, layer, program = plan.found, plan.layer, plan.program

    def placed(name: str) -> str:
        return spelling(name) + f", in {program.homes[name].name}" * (
            program.homes[name] != program.main)

    objects = f"{spelling(found.alloc.name)} and {placed(found.free.name)}"
    objects += " (which takes the size too)" * (entries.extra_size(found.free) is not None)
    if found.create is not None:
        objects += f", on a cache from {found.create.name} for each size class"
    objects += _others(found.alloc.name, [
        each.found.alloc.name for each in plans
        if entries.rank(each.found.alloc, "alloc") < entries.ODD], "Not called", "alloc")
    starts = [layer.slots[slot] for slot in ("init", "init_memmap") if slot in layer.slots and (
        slot == "init" or layer.kept_because or layer.needs_span)]
    starts += [each.name for each in plan.starts]
    tests = [each.name for each in plan.tests]
    test = no_test or "none found" if not tests else (
        placed(tests[0]) + ", on the file's own page layer" * plan.test_needs_layer
        + _others(tests[0], tests, "Not run", "self_test"))
    return [f"objects: {objects}",
            f"start: {', then '.join(map(spelling, starts)) or 'nothing to call'}"
            + ", with all of RAM" * plan.needs_all_ram,
            f"self-test: {test}", f"pages: {_where_pages_come_from(plan, stood_in)}"] + [
        f"page layer: {name} lacks a `break` after its last list_add, so it runs with one here"
        for name in mended]
