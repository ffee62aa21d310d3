"""Builds a kernel around a student's page manager."""

import re
from dataclasses import replace
from pathlib import Path
from typing import List, Optional, Set

from . import compiler, entries, neighbours, staging, starting
from .program import PAGE_SOURCES, VOID, Definition, Program, spelling
from .result import NONE, Build
from ..toolchain import ToolFailed

# tools/course/entry.c stands in for these, and for the others if the file has its own struct Page.
MACHINE = ["pages", "npage", "va_pa_offset", "pmm_manager"]
TRANSLATED = ["alloc_pages", "free_pages"]
BUILT_IN_ALGORITHM = re.compile(r"\w+_pmm_manager|best_fit_search|free_area_(take|give)")


def _find_manager(program: Program) -> str:
    """Of several, the one named like the file, or the last."""
    found = list(program.managers())
    if not found:
        raise compiler.Hopeless(f"{program.main.name} defines no page manager: " + (
            "it is an object allocator, so name it with KMEM= and not PMM="
            if entries.meant(program) else "it needs a `const struct pmm_manager NAME = {...};`"))
    return ([name for name in found if name.startswith(program.main.stem)] or found)[-1]


def _find_test(stage: staging.Stage, program: Program, table: str) -> Optional[Definition]:
    """A test of its pages that its `check` does not run."""
    slots, name = program.managers()[table], starting.names_in_comments(stage).get("self_test")
    allocators = {*PAGE_SOURCES, slots.get("alloc_pages", "")}
    objects = [name for each in entries.meant(program) for name in each.names]
    has_check = program.calls(slots.get("check", ""), allocators)

    def tests() -> List[Definition]:
        # A static one beside a real check is left over from the skeleton.
        return [each for each in starting.self_tests(program, allocators,
                                                     program.reach(slots.values()), name)
                if name or not (each.is_static and has_check or program.calls(each.name, objects))
                and (entries.rank(each, "self_test") < entries.ODD
                     or program.calls(each.name, ["free_pages", slots.get("free_pages", "")]))]

    if name not in (NONE, *program.homes) and (name or not tests()):
        public = [each.name for each in program.functions(stage.main) if not each.is_static]
        neighbours.add_test(stage, program, [table, *public], lambda path, calling: (
            name in calling or neighbours.TEST.search(path.stem)
            and not re.search("sl[uao]b|kmem|kmalloc", path.stem, re.I)))
    return next(iter(tests()), None)


def _assemble(shop: compiler.Workshop, absent: Set[str], image: Path) -> Build:
    stage = shop.stage
    program = Program((stage.main, shop.read(stage.main)))
    table, has_objects = _find_manager(program), bool(entries.meant(program))
    neighbours.add_needed(stage, program, [table])
    test, remarks = _find_test(stage, program, table), []
    if test is not None:
        neighbours.add_needed(stage, program, [test.name])
        if lacking := absent & program.missing([test.name]):
            remarks.append(f"Its test, {test.name}, is left out: nothing defines {min(lacking)}.")
            test = None
    remarks += [f"{spelling(name)} reads `{each}` during init. It is still 0 then, as in the "
                "course, where page_init comes later. Read it in init_memmap."
                for name in program.reach([program.managers()[table].get("init", "")])
                for each in MACHINE[:3] if name in program.homes and each in program.mentions(name)]

    stage.append(stage.main, compiler.exports({"manager": f"&{table}"}))
    flags = ["-DOWN_PAGE"] * stage.has_own_page
    if test is not None:
        stage.append(program.homes[test.name], compiler.exports({"test": spelling(test.name)}))
        restarts = program.calls(test.name, ["->init", program.managers()[table].get("init", "")])
        flags += [f"-DTEST_GIVES_VALUE={int(test.gives != VOID)}", f"-DTEST_RESTARTS={restarts:d}"]
    shop.join(program.files)
    borrowed = sorted(filter(BUILT_IN_ALGORITHM.fullmatch, shop.needed))
    if borrowed and stage.has_own_page:
        raise ToolFailed(f"{stage.main.name} has its own struct Page, so it needs its own "
                         f"{', '.join(borrowed)} too: keep the .c and .h files beside it")
    renames = {name: f"student_{name}" for name in MACHINE + TRANSLATED * stage.has_own_page}
    shop.link(image, staging.COURSE / "entry.c", renames, flags)
    return replace(shop.result(table, borrowed), remarks=remarks, has_objects=has_objects,
                   title=program.symbols[table].title, test=spelling(test.name) if test else None)


def build(source: Path, image: Path) -> Build:
    """Links `image`, in which `pmm=student` is the file's manager. Raises UserError."""
    return compiler.build(source, image, "slubcore_student_manager", False,
                          lambda shop, absent: _assemble(shop, absent, image))
