"""Builds a kernel around a student's object allocator.

The exercise fixes no interface. So entries.py and starting.py find the functions that may be its
own, page_layer.py decides where its pages come from, glue.py joins each such plan to the kernel,
and trial.py picks one.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Dict, List, Optional, Set, Tuple

from . import (compiler, entries, glue, lexer, neighbours, page_layer, staging, starting, telling,
               trial)
from .compiler import Hopeless, Workshop
from .entries import Entries
from .glue import Plan
from .program import MEMORY, PAGE_SOURCES, Definition, Program, spelling
from .result import NONE, Build, Objects
from .staging import Stage

MOST_PLANS = 32
_FOLLOWED = b"the plan that is followed:"  # in tools/course/object_glue.h
_OUR_ALLOCATORS = re.compile(r"k(re|z|m)alloc|kfree|ksize|kmem_\w+|slub_\w+|pool_\w+|vmalloc")


# --- Reading ---

def _allocators(program: Program, found: List[Entries]) -> List[str]:
    """The functions that give objects: the entries, those beneath them, and a header's wrappers."""
    allocs = [each.alloc.name for each in found]
    return allocs + [each.name for each in program.functions() if each.gives == MEMORY and (
        each.name in program.reach(allocs) or program.calls(each.name, allocs))]


def _find_entries(stage: Stage, program: Program, names: Dict[str, str]) -> List[Entries]:
    """A sibling that is a front for this file, or has the functions named, is taken in."""
    public = [each.name for each in program.functions() if not each.is_static
              and each.gives.endswith("*")]
    for other in neighbours.users(stage, program, public, lambda path, _: (
            path.parent == stage.main.parent and not neighbours.TEST.search(path.stem))):
        both = Program(*program.files.items(), (other.path, other.found))
        own = {each.name for each in both.functions(other.path)}
        if own & set(names.values()) or any(each.alloc.name in own and each.free.name in own
                                            for each in entries.find(both, {})[:1]):
            other.join(stage, program)
    found = entries.find(program, names)
    if not found:
        raise Hopeless(f"{stage.main.name} defines no object allocator: {entries.why_none(program)}"
                       f". If it has one, name its functions with {entries.how_to_name('alloc')}.")
    return found


def _trees_manager_sets_property(stage: Stage) -> bool:
    """Whether one of the tree's managers leaves the size of an allocation in its descriptor."""
    return any(re.search(rf"(\S+) = \(.*\) {each.parameters[0].name};\s+\S+property = \1;",
                         each.code)
               for path in staging.tree_sources(stage.main) if path.parent == stage.main.parent
               and "property" in staging.peek(path) and not staging.came_with_the_course(path)
               for each in neighbours.read(stage, path, set()).found
               if each.parameters and page_layer.ROLES["alloc_pages"](each))


def _body(stage: Stage, function: Definition) -> Optional[Tuple[Path, int]]:
    """The copy in which a function is written out, and where its body starts there."""
    for path, copy in stage.copies.items():
        if Path(staging.shown(path).decode("utf-8", "replace")) == Path(function.file):
            start = lexer.body_of(copy.read_text("utf-8"), function.line + 1,
                                  spelling(function.name))
            return (copy, start) if start else None
    return None


# --- Planning ---

def _plan(stage: Stage, program: Program, found: Entries, starts: List[Definition],
          boot: List[str], test_name: Optional[str]) -> Plan:
    layer, allocators = page_layer.own_manager(program, found), _allocators(program, [found])
    starters = [layer.slots[slot] for slot in ("init", "init_memmap") if slot in layer.slots]
    starters += [each.name for each in starts]
    within = starting.tests_within(program, found, allocators, starters)
    for each in filter(starting.takes_region, starts):
        layer = page_layer.without_table(program, each.name)
    plan = Plan(program, found, layer, [each for each in starts if not starting.takes_region(each)],
                within, extends_manager=stage.extends_manager)
    names = [each.name for each in plan.starts]
    page_layer.decide(program, found, layer, names, lambda at: _body(stage, program.symbols[at]))
    plan.sets_property = "property" in page_layer.reads_descriptors(
        program, program.reach(found.names, layer.replaced)) and _trees_manager_sets_property(stage)

    taken = set(program.reach(found.names + starters, stop=within)) - set(within)
    plan.tests = starting.self_tests(program, allocators, taken, test_name)
    check = layer.slots.get("check", "")
    if test_name is None and program.homes.get(check) and (
            program.homes[layer.table or ""] == stage.main) and (
            not plan.tests or any(each.name in program.reach([check]) for each in plan.tests)):
        plan.tests = [program.symbols[check]]
    for test in (each.name for each in plan.tests[:1]):
        # The test may start the file before it uses it, when nothing else has.
        order = [name for name in program.reach([test]) if name in names + found.names]
        plan.test_starts_it = test not in within and any(
            name in names and spelling(name) not in boot for name in order[:1])
        plan.test_needs_layer = page_layer.is_tested_by(
            program, layer, test, found.names + names + [layer.slots.get("init", "")])
    return plan


def _may_size_by_ram(plan: Plan) -> bool:
    """Whether it may need more than the small region in which files are usually graded."""
    reached = set(plan.program.reach(each.name for each in plan.starts))
    return bool(plan.layer.kept_because or plan.layer.needs_span or (
        reached & {"npage", "get_memory_size"} and reached & {*PAGE_SOURCES, *plan.layer.replaced}))


def _plans(stage: Stage, program: Program, names: Dict[str, str]) -> Tuple[List[Plan], str]:
    """The likeliest first, and why a self-test is left out."""
    found, boot = _find_entries(stage, program, names), neighbours.boot_calls(stage)
    roots = [each.name for each in program.functions() if not each.parameters]
    roots += [name for each in found for name in each.names] + list(program.managers())
    # A sibling's manager is never needed, since a stand-in takes its place.
    neighbours.add_needed(stage, program, roots, program.is_table)
    ways = [(each, starts) for each in found for starts in starting.sequences(
        program, each, page_layer.own_manager(program, each).slots, boot,
        names)[:max(MOST_PLANS // len(found), 1)]][:MOST_PLANS]
    test, allocators, problem = names.get("self_test"), _allocators(program, found), ""
    if test not in (NONE, *program.homes) and (test or not any(
            entries.rank(each, "self_test") < entries.ODD and program.calls(each.name, allocators)
            for each in program.functions())):
        problem = neighbours.add_test(stage, program, allocators, lambda path, calling: (
            test in calling if test else any(map(neighbours.TEST.search, [path.stem, *calling]))))
    plans = [_plan(stage, program, each, starts, boot, test) for each, starts in ways]
    neighbours.add_needed(stage, program, [each.name for plan in plans for each in plan.tests[:1]],
                          program.is_table)
    return plans + [replace(each, needs_all_ram=True) for each in plans
                    if _may_size_by_ram(each)], problem


# --- Building ---

def _edit(stage: Stage, plans: List[Plan], detours: List[Tuple[str, str]]) -> List[str]:
    """Changes the copies, and moves no line. Returns the functions that were given a `break`."""
    program, mended = plans[0].program, []
    mends = any(plan.layer.kept_because or plan.test_needs_layer for plan in plans)
    for function in program.functions():
        added = "".join(glue.detour(function, slot, number)
                        for number, (name, slot) in enumerate(detours) if name == function.name)
        may_lack_break = mends and page_layer.ROLES["free_pages"](function)
        if (added or may_lack_break) and (place := _body(stage, function)):
            (copy, at), source = place, place[0].read_text("utf-8")
            end = next((each.start + len(each.text) for each in lexer.declarations(source)
                        if may_lack_break and each.body == at), at)
            body, count = page_layer.MISSING_BREAK.subn(r"\g<0> break;", source[at:end])
            copy.write_text(source[:at] + added + body + source[end:], "utf-8")
            mended += [spelling(function.name)] * bool(count)
    return mended


def _assemble(image: Path, given: Dict[str, str], shop: Workshop, absent: Set[str]) -> Build:
    stage = shop.stage
    program = Program((stage.main, shop.read(stage.main)))
    names = {**starting.names_in_comments(stage), **given}
    plans, problem = _plans(stage, program, names)
    plans[1:] = [plan for plan in plans[1:] if not absent & program.missing(plan.roots)]
    for plan in plans:
        # A self-test that will not build here is no reason to leave the allocator untried.
        if lacking := absent & program.missing(each.name for each in plan.tests[:1]):
            problem = f"{spelling(plan.tests[0].name)} is left out: nothing defines {min(lacking)}"
            plan.tests = []
    joint = glue.Glue(plans)
    mended = _edit(stage, plans, joint.detours)
    for path in program.files:
        stage.append(path, "#include <pmm.h>\n" + compiler.exports(joint.exports.get(path, {})))
    shop.join(program.files)
    definitions = glue.stand_ins(program, shop.needed)
    if ours := set(filter(_OUR_ALLOCATORS.fullmatch, shop.needed - set(definitions))):
        raise compiler.Unlinked(stage.main.name, ours, stage.hints)
    source = stage.folder / "glue.c"
    source.write_text(joint.source(definitions, "".join(
        lexer.without_comments(staging.peek(path)) for path in program.files)), "utf-8")
    renames = {name: f"slubcore_for_{name}" for name in definitions}
    shop.link(image, source, {**glue.PAGE_LAYER, **renames})

    number, conduct, doubt = trial.settle(plans, image, names)
    if number != 0:
        marks = _FOLLOWED + b"\0", _FOLLOWED + bytes([number])
        image.write_bytes(image.read_bytes().replace(*marks))
        shop.recipe.glue = shop.recipe.glue.replace(*marks)
    plan, found = plans[number], plans[number].found
    facts = Objects(
        telling.lines(plan, plans, list(definitions), problem, mended), spelling(found.alloc.name),
        spelling(found.free.name), entries.extra_size(found.free) is not None,
        found.create is not None, spelling(plan.tests[0].name) if plan.tests else None,
        list(map(spelling, plan.layer.slots.values())) if plan.layer.kept_because else [],
        sorted(map(spelling, plan.layer.replaced)), list(conduct.classes))
    borrowed = [name for name in definitions
                if name in glue.BORROWED and name in program.reach(plan.roots)]
    return replace(shop.result(facts.alloc, borrowed), has_objects=True, objects=facts, doubt=doubt)


def build(source: Path, image: Path, names: Dict[str, str]) -> Build:
    """Links `image`, in which `kmem=student` is the file's allocator. Raises UserError."""
    return compiler.build(source, image, "slubcore_student_export_0", True,
                          partial(_assemble, image, names))
