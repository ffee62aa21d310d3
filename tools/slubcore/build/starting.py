"""Finds the functions that start an object allocator, and those that test it."""

import re
from pathlib import Path
from typing import Dict, List, Optional

from .csource import PAGE, VOID, Symbol, Type
from .entries import HELPER, NONE, TEST, Entries, best, by_name, is_usual, named, only
from .program import MANAGER, Program

_NO_START = re.compile("re_?(init|start)|[du][en]init|(^|_)is_|i[sz]ed$|inited|destroy|shrink|reap|"
                       "reclaim|reset|clea[rn]|exit|free|drain|flush|show|info|count|lock", re.I)


def takes_region(function: Symbol) -> bool:
    kinds = function.types
    return len(kinds) == 2 and (kinds[0] == PAGE or kinds[0].is_memory) and kinds[1].is_integer


def _can_start(function: Symbol, instance: Optional[Type]) -> bool:
    return function.types in ([], [Type(MANAGER.base, 1)], [instance]) or takes_region(function)


def may_start(function: Symbol) -> bool:
    return bool(by_name([function], "start"))


def starts(program: Program, entries: Entries, by_manager: List[str],
           names: Dict[str, str]) -> List[Symbol]:
    """What must be called first, in order, besides the manager's functions. Raises Unclear."""
    fitting = [each for each in program.functions() if _can_start(each, entries.instance)]
    if "start" in names:
        return [named(program, "start", name, fitting)
                for name in names["start"].replace(",", " ").split() if name != NONE]
    used = program.reach(entries.names)
    state = {name.partition(".")[0] for name in program.variables(used)}
    called = set(used + program.reach(by_manager))

    def matters(function: Symbol) -> bool:
        touched = program.variables(program.reach([function.name]))
        return (entries.instance in function.types or is_usual(function)
                or any(name.partition(".")[0] in state for name in touched))

    # One that calls the manager's own would start the file a second time.
    possible = [each for each in fitting if each.name not in called and matters(each)
                and not program.calls(each.name, by_manager) and not _NO_START.search(each.name)
                and (each.type == VOID or each.type.is_integer)]
    found = by_name(possible, "start")
    if not found and not by_manager and not any(
            may_start(each) for each in fitting if each.name in called):
        # Whatever it is called, the function that makes the lists empty must run first.
        found = [each for each in possible if not TEST.search(each.name) and not each.parameters
                 and not HELPER.search(each.name)
                 and "list_init" in program.reach([each.name], stop=used)]
    if called & {each.name for each in by_name(fitting, "start") if is_usual(each)}:
        found = [each for each in found if is_usual(each) or not each.is_static]
    found = best(program, found)
    if len(found) > 1:
        # A self-test that calls them all shows their order.
        for test in self_tests(program, entries, program.files[0]):
            ordered = [program.symbols[name] for name in program.reach([test.name])
                       if any(name == each.name for each in found)]
            if len(ordered) == len(found):
                return ordered
        only(program, "start", "starts the allocator (several may be named, with commas)", found)
    return found


def self_tests(program: Program, entries: Entries, home: Path) -> List[Symbol]:
    """The outermost tests of one file that allocate objects, the likeliest first."""
    inside = set(program.reach(entries.names))
    allocators = [each.name for each in program.functions() if each.name in inside
                  and (each is entries.alloc or each.type.is_memory)]
    found = [each for each in program.functions(home) if not each.parameters
             and TEST.search(each.name) and each.name not in inside
             and (program.calls(each.name, allocators) or is_usual(each))]
    found = [each for each in found if program.calls(each.name, allocators)] or found
    found = [each for each in found
             if not any(program.calls(other.name, [each.name]) for other in found)]
    return sorted(found, key=lambda each: (each.is_static, not is_usual(each),
                                           "check" not in each.name))


def tests_within(program: Program, entries: Entries, starters: List[str]) -> List[str]:
    """The self-tests that starting the file runs."""
    inside = program.reach(entries.names)
    return [name for name in program.reach(starters) if name in program.homes
            and TEST.search(name) and name not in starters + inside
            and program.symbols[name].parameters == [] and program.symbols[name].type == VOID
            and any(program.symbols[each].type.is_memory for each in program.reach([name])
                    if each in inside and each in program.homes)]


def named_self_test(program: Program, name: str) -> Symbol:
    return named(program, "self_test", name,
                 [each for each in program.functions() if not each.parameters])
