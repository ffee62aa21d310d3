"""Puts into words what has been decided about a student's object allocator."""

import re
from typing import List

from . import entries, glue, page_layer
from .csource import Symbol
from .glue import Plan
from .program import spelling


def layers_functions(plan: Plan) -> List[str]:
    """The functions of the page layer, but for those that are the object allocator's."""
    slots = [plan.layer.slots.get(slot, "") for slot in page_layer.ROLES]
    reached = plan.program.reach(slots, plan.found.names)
    return [spelling(each.name) for each in plan.program.functions()
            if each.name in reached and each.name not in plan.found.names]


def _where_pages_come_from(plan: Plan, stood_in: List[str]) -> str:
    program, layer = plan.program, plan.layer
    if layer.kept_because:
        return (f"its own page layer, which cannot be replaced because {layer.kept_because}. "
                "A fault in that layer may show as one of the objects'")
    reached = program.reach(plan.found.names + [each.name for each in plan.starts], layer.replaced)
    theirs = [spelling(name) for name in reached if layer.replaced.get(name) == "alloc_pages"]
    theirs += [name for name in stood_in if name in reached and name not in glue.BORROWED
               and re.search("alloc|manager", name) and "alloc_pages" not in reached
               and "pmm_manager" not in reached]
    if theirs:
        return f"a sound page layer, in place of {', '.join(theirs)}"
    if "alloc_pages" in reached or "->alloc_pages" in reached:
        return "alloc_pages" if "alloc_pages" in reached else "pmm_manager->alloc_pages"
    borrowed = [name for name in stood_in if name in glue.BORROWED and name in reached
                and "alloc" in name]
    return (f"calls of {', '.join(borrowed)}, which it does not define" if borrowed
            else "nowhere: it never asks for any")


def lines(plan: Plan, other_tests: List[Symbol], stood_in: List[str]) -> List[str]:
    found, layer, program = plan.found, plan.layer, plan.program
    size = " (which takes the size too)" if glue.free_size_position(found.free) is not None else ""
    objects = f"{found.alloc.name} and {found.free.name}{size}"
    if found.create is not None:
        objects += f", on a cache from {found.create.name} for each size class"
    if plan.largest is not None:
        objects += f", up to {plan.largest} bytes"
    if found.others:
        objects += (f". Not called: {' '.join(found.others)}; choose with "
                    + entries.how_to_name("alloc"))
    starts = [layer.slots[slot] for slot in ("init", "init_memmap") if slot in layer.slots and (
        slot == "init" or layer.kept_because or layer.needs_span)]
    starts += [each.name for each in plan.starts]
    test = "none found"
    others = f"{' '.join(each.name for each in other_tests)}; choose with " + entries.how_to_name(
        "self_test")
    if plan.self_test is not None:
        home = program.homes[plan.self_test.name]
        test = spelling(plan.self_test.name) + (
            f", in {home.name}" if home != program.files[0] else "") + (
            ", on the file's own page layer" if plan.test_needs_layer else "") + (
            f". Not run: {others}" if other_tests else "")
    elif other_tests:
        test = f"unclear, so none is run. The candidates are: {others}"
    return [f"objects: {objects}",
            f"start: {', then '.join(map(spelling, starts)) or 'nothing to call'}",
            f"self-test: {test}", f"pages: {_where_pages_come_from(plan, stood_in)}"] + [
        f"page layer: {name} lacks a `break` after its last list_add, so it runs with one here"
        for name in plan.mended]
