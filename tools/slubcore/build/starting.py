"""Finds the functions that may start an object allocator, and those that test an allocator."""

import re
from itertools import combinations, permutations
from typing import Collection, Dict, List, Optional

from . import lexer, staging
from .entries import FITTING, ODD, USUAL, Entries, named, outermost, rank
from .program import INTEGER, MANAGER, MEMORY, PAGE, VOID, Definition, Program
from .result import NONE

MOST_STARTS = 3  # that are tried in every order, or of odd ones that are tried at all

_CHOICE = re.compile(r"(KMEM|PMM)_(ALLOC|FREE|START|SELF_TEST) *[=＝] *"
                     r"(\w+(?: *[,，] *(?!KMEM_)\w+)*)")


def names_in_comments(stage: staging.Stage) -> Dict[str, str]:
    """Such as `// KMEM_START=a,b`, for a student who cannot set a make variable."""
    return {key.lower(): name for comment in lexer.comments(staging.peek(stage.main))
            for layer, key, name in _CHOICE.findall(comment)
            if (layer == "KMEM") == stage.for_objects}


def takes_region(function: Definition) -> bool:
    return function.takes in ([PAGE, INTEGER], [MEMORY, INTEGER])


def _actions(program: Program) -> List[Definition]:
    return [each for each in program.functions() if each.gives in (VOID, INTEGER)]


def _possible_starts(program: Program, entries: Entries, slots: Dict[str, str],
                     fitting: List[Definition]) -> List[Definition]:
    by_manager = [slots[slot] for slot in ("init", "init_memmap") if slot in slots]
    used = program.reach(entries.names)
    state = {name.partition(".")[0] for name in program.variables(used)}
    called = {*used, *program.reach(by_manager), *slots.values()}

    def matters(function: Definition) -> bool:
        touched = program.variables(program.reach([function.name]))
        if takes_region(function) and slots and rank(function, "start") == ODD:
            return False
        return rank(function, "start") == USUAL or program.has_effect(function.name) and (
            entries.instance in function.takes
            or any(name.partition(".")[0] in state for name in touched))

    # One that calls the manager's own would start the file a second time.
    return [each for each in fitting if each.name not in called and matters(each)
            and not program.calls(each.name, by_manager)]


def sequences(program: Program, entries: Entries, slots: Dict[str, str], boot: List[str],
              names: Dict[str, str]) -> List[List[Definition]]:
    """What may have to be called first, besides the manager's functions. The likeliest first."""
    fitting = [each for each in _actions(program) if takes_region(each)
               or each.takes in ([], [f"{MANAGER} *"], [entries.instance])
               or (set(each.takes) <= {INTEGER, entries.instance} and rank(each, "start") < ODD)]
    if "start" in names:
        return [[named(program, "start", name, fitting)
                 for name in re.findall(r"\w+", names["start"]) if name != NONE]]
    possible = _possible_starts(program, entries, slots, fitting)
    # An odd name that frees objects is a test's, unless it sets variables and then calls a test.
    checks = [each.name for each in possible if rank(each, "self_test") < ODD]
    tests = [each for each in possible if rank(each, "start") == ODD and entries.free.name in (
        program.reach(program.mentions(each.name), checks if each.name not in checks
                      and program.variables([each.name]) else ()))]
    found = outermost(program, [each for each in possible if each not in tests], "start")
    # What the author's boot or test calls before its first allocation shows their order.
    shown = [name for calls in [boot, *(program.reach([each.name]) for each in tests)]
             for name in calls[:(calls + entries.names).index(entries.alloc.name)]]
    found.sort(key=lambda each: (shown + [each.name]).index(each.name))
    sure = [each for each in found if (takes_region(each) or INTEGER not in each.takes)
            and rank(each, "start") <= (FITTING if each.name in shown else USUAL)]
    others = sorted((each for each in found if each not in sure),
                    key=lambda each: (rank(each, "start"), each.name not in shown))[:MOST_STARTS]
    # A shrinker, say, is worth a trial only if nothing is known to start the file.
    others = [each for each in others if not (sure or slots) or rank(each, "start") < ODD
              or each.name in shown or not program.calls(
                  each.name, ["free_pages", "->free_pages", entries.alloc.name])]
    extras = [more for count in range(len(others) + 1) for more in combinations(others, count)]
    if not sure and not slots:  # Then calling nothing is the least likely.
        extras.sort(key=lambda more: (not more, any((each in more) != (each.name in shown)
                                                    for each in others)))
    options = [[each for each in found if each in sure or each in more] for more in extras]
    options += [[each] for each in outermost(program, tests, "start")[:2] if not (sure or slots)]
    options += [list(order) for each in options if len(each) <= MOST_STARTS
                for order in permutations(each)]
    return [each for number, each in enumerate(options) if each not in options[:number]]


def tests_within(program: Program, entries: Entries, allocators: List[str],
                 starters: List[str]) -> List[str]:
    """The self-tests that starting the file runs."""
    inside = program.reach(entries.names)
    return [each.name for each in program.functions() if each.name in program.reach(starters)
            and each.name not in starters + inside and not each.parameters and each.gives == VOID
            and program.calls(each.name, allocators) and (rank(each, "self_test") < ODD or (
                entries.free.name in program.mentions(each.name)
                and not program.variables([each.name])))]


def self_tests(program: Program, allocators: Collection[str], taken: Collection[str],
               name: Optional[str]) -> List[Definition]:
    """The outermost functions that allocate and have no other job, the likeliest first."""
    found = [each for each in _actions(program) if not each.parameters]
    if name is not None:
        return [] if name == NONE else [named(program, "self_test", name, found)]
    found = [each for each in found if each.name not in taken
             and rank(each, "self_test") <= rank(each, "start")]
    found = ([each for each in found if program.calls(each.name, allocators)]
             or [each for each in found if rank(each, "self_test") == USUAL
                 and program.homes[each.name] == program.main])
    return sorted((each for each in found
                   if not any(program.calls(other.name, [each.name]) for other in found)),
                  key=lambda each: (rank(each, "self_test") == ODD, each.is_static,
                                    rank(each, "self_test"), "check" not in each.name))
