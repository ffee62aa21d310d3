"""Finds the sets of functions that may be an object allocator's entry points.

Signatures and the call graph give the candidates, and names only put them in order. trial.py
settles what is left.
"""

import re
from dataclasses import dataclass
from typing import Dict, List, Optional

from .compiler import Hopeless
from .neighbours import TEST
from .program import (INTEGER, MEMORY, PAGE, PAGE_SOURCES, RESULT, VOID, Definition, Program,
                      is_structure)
from .result import VARIABLES

MOST_RIVALS = 3  # for one role
USUAL, FITTING, ODD = range(3)  # how well a name suits a role

_ALLOC, _FREE = "(?<!de)m?alloc(?:ate)?", "free|release|dealloc(?:ate)?"
_ROLES = {"alloc": _ALLOC, "free": _FREE, "create": "create|new|make",
          "start": "(?<![deu][en])init(?:ialize)?|set_?up|start",
          "self_test": f"(?:self_?)?(?:{TEST.pattern})"}
_PREFIX = r"(?:(?:my|sl[uao]b|kmem|mem|obj|object|k?m?alloc|allocator|system|caches?)_?)*k?"
_SUFFIX = r"(?:_?(?:obj|object|bytes|size|sized|mem|memory|sl[ua]b))?"
_SIZE = re.compile("size|sz|byte|len|^n$", re.I)


@dataclass
class Entries:
    alloc: Definition
    free: Definition
    size_at: int  # which parameter is the size: of `create` if there is one, or of `alloc`
    create: Optional[Definition] = None  # of a file that has only caches

    @property
    def names(self) -> List[str]:
        return [each.name for each in (self.alloc, self.free, self.create) if each is not None]

    @property
    def instance(self) -> Optional[str]:
        """The kind of the pointer to its state, for an allocator whose functions all take one."""
        return None if self.create else _structure(self.alloc)


def rank(function: Definition, role: str) -> int:
    if re.fullmatch(f"{_PREFIX}(?:{_ROLES[role]}){_SUFFIX}", function.name, re.I):
        return USUAL
    return FITTING if re.search(_ROLES[role], function.name, re.I) and (
        role == "self_test" or not TEST.search(function.name)) else ODD


def how_to_name(key: str) -> str:
    return (f"a comment `// {VARIABLES[key]}=NAME` in the file, the make variable of that name, or "
            f"a rubric's key `{key}`")


def named(program: Program, key: str, name: str, fitting: List[Definition]) -> Definition:
    for function in fitting:
        if function.name == name:
            return function
    problem = ("its signature does not suit" if name in program.homes
               else f"{program.main.name} defines no such function")
    raise Hopeless(f"{VARIABLES[key]}={name} (in a rubric, `{key}`): {problem}; the candidates "
                   f"are: {' '.join(dict.fromkeys(each.name for each in fitting)) or 'none'}")


# --- Signatures ---

def _structure(function: Definition) -> Optional[str]:
    return next((kind for kind in function.takes if is_structure(kind)), None)


def sizes(function: Definition) -> List[int]:
    """The parameters that are likeliest to be a size in bytes."""
    odds = {at: (not _SIZE.search(each.name), each.type.size < 8)
            for at, each in enumerate(function.parameters or []) if function.takes[at] == INTEGER}
    return [at for at in odds if odds[at] == min(odds.values())]


def extra_size(function: Definition, surely: bool = False) -> Optional[int]:
    """Where a function that could do without the size seems to take it."""
    names = [each.name for each in function.parameters or []]
    return next((at for at in sizes(function) if _SIZE.search(names[at])
                 or not (surely or re.search("flag|gfp|cpu", names[at]))), None)


def _gives_objects(function: Definition) -> bool:
    """It takes numbers, and at most a name and a structure."""
    takes = function.takes
    others = [kind for kind in takes if kind not in (INTEGER, RESULT, _structure(function))]
    is_named = others == [MEMORY] and takes[0] == INTEGER
    return ((function.gives == MEMORY or (RESULT in takes and function.gives in (VOID, INTEGER)))
            and (not others or is_named) and (INTEGER in takes or bool(_structure(function))))


def may_take_bytes(program: Program, function: Definition) -> bool:
    """Whether a function like alloc_pages measures its argument against a page, or gets objects."""
    size = function.parameters[0].name if function.parameters else ""
    reached = [program.symbols[name] for name in program.reach([function.name])
               if name in program.homes]
    return bool(re.search(rf"(?<![\w.>]){size} ([+/%<>]=? 409[56]|>> 12)\b", function.code)) or any(
        _gives_objects(each) or (each.works_out_addresses and size != "n" and _SIZE.search(size))
        for each in reached)


def _stem(function: Definition) -> str:
    return re.sub(f"{_FREE}|{_ALLOC}|_", "", function.name.lower())


def _fitting_frees(program: Program, alloc: Definition) -> List[Definition]:
    kind = alloc.gives if alloc.gives.endswith(" *") else MEMORY
    return [each for each in program.functions() if each.gives in (VOID, INTEGER)
            and [other for other in each.takes if other not in (INTEGER, _structure(alloc))]
            in ([kind], [MEMORY])]


# --- Choosing ---

def outermost(program: Program, found: List[Definition], role: str) -> List[Definition]:
    """Without those that another calls, and without odd names that only wrap a usual one."""
    def hides(outer: Definition, inner: Definition) -> bool:
        return rank(inner, role) > USUAL or (
            rank(outer, role) == USUAL and outer.is_static <= inner.is_static)

    return [each for each in found if not any(
        hides(other, each) if program.calls(other.name, [each.name])
        else program.calls(each.name, [other.name]) and not hides(each, other)
        for other in found if other is not each)] or found


def _frees(program: Program, alloc: Definition) -> List[Definition]:
    for slots in program.managers().values():
        if slots.get("alloc_pages") == alloc.name and slots.get("free_pages") in program.homes:
            return [program.symbols[slots["free_pages"]]]
    found = [each for each in _fitting_frees(program, alloc)
             if rank(each, "free") < ODD or program.has_effect(each.name)]
    found = [each for each in found if _stem(each) == _stem(alloc)] or found
    found = [each for each in found if _structure(alloc) in each.takes
             and rank(each, "free") < ODD] or found
    found = sorted(outermost(program, found, "free"),
                   key=lambda each: (rank(each, "free"), each.is_static))
    return found[:1 if found and rank(found[0], "free") == USUAL else MOST_RIVALS]


def _creators(program: Program, alloc: Definition) -> List[Definition]:
    cache = _structure(alloc)
    found = [each for each in program.functions() if sizes(each) and (each.gives == cache or (
        each.takes[0] == cache and each.gives in (VOID, INTEGER) and MEMORY not in each.takes[2:]
        and each not in _frees(program, alloc)))]
    found.sort(key=lambda each: (rank(each, "create"), each.gives != cache, each.is_static))
    return found[:1 if found and rank(found[0], "create") == USUAL else MOST_RIVALS]


def _ways(program: Program, alloc: Definition, free: Definition) -> List[Entries]:
    """A structure among the parameters is a cache, or else the whole allocator's state."""
    creators = _creators(program, alloc) if _structure(alloc) else []
    by_size = sizes(alloc) if not creators or extra_size(alloc, surely=True) is not None else []
    return [Entries(alloc, free, at) for at in by_size] + [
        Entries(alloc, free, at, create) for create in creators for at in sizes(create)]


def _is_front(program: Program, outer: Entries, inner: Entries) -> bool:
    """Whether a user would call the outer one, and not the inner one that it calls."""
    if outer.alloc.gives == PAGE:
        return inner.alloc.is_static
    if outer.create is not None and inner.create is None:  # It may only make caches' descriptors.
        return not program.calls(inner.alloc.name, [
            each.name for each in program.functions()
            if _gives_objects(each) and _structure(each) == _structure(outer.alloc)])
    own = set(program.reach([outer.alloc.name], stop=[inner.alloc.name]))
    has_own_free = outer.free is not inner.free
    if has_own_free and (inner.create is not None or own & PAGE_SOURCES):
        return True
    is_hidden = outer.alloc.is_static and not inner.alloc.is_static  # as a test's helper is
    if rank(inner.alloc, "alloc") == USUAL:
        return not is_hidden and (rank(outer.alloc, "alloc") == USUAL
                                  or (has_own_free and not outer.alloc.is_static))
    # One that only zeroes the object, or insists on getting one, is a wrapper.
    wraps = own & {"memset", "__panic"} and not (
        has_own_free or own & PAGE_SOURCES or program.variables([outer.alloc.name]))
    return rank(outer.alloc, "alloc") == USUAL or not (is_hidden or wraps)


def _in_order(program: Program, found: List[Entries]) -> List[Entries]:
    """The likeliest first, and without those that are only other ways into the same allocator."""
    best = {each.alloc.name: each for each in reversed(found)}
    reach = {name: set(program.reach([name, *each.names[2:]])) & set(best)  # with its `create`
             for name, each in best.items()}
    passed_over = {inner if _is_front(program, best[outer], best[inner]) else outer
                   for outer in best for inner in reach[outer] - {outer}
                   if best[inner].alloc.gives == MEMORY or best[outer].alloc.gives != MEMORY}
    kept: List[Entries] = []
    for each in sorted(found, key=lambda each: (
            each.alloc.name in passed_over, rank(each.alloc, "alloc") == ODD,
            each.create is not None, rank(each.alloc, "alloc"), each.alloc.is_static,
            -len(reach[each.alloc.name]))):
        name, is_idle = each.alloc.name, not program.has_effect(each.alloc.name)
        if not any(other.name in reach[name] or name in reach[other.name] or (
                rank(other, "alloc") == USUAL and (is_idle or reach[name] & reach[other.name]))
                for other in (first.alloc for first in kept)
                if other.name != name and other.gives != PAGE):
            kept.append(each)
    return kept


def find(program: Program, names: Dict[str, str]) -> List[Entries]:
    """Perhaps none. Raises Hopeless if a function that is named will not do."""
    functions = program.functions()
    fitting = list(filter(_gives_objects, functions))
    # These may give objects too, but more often pages, slabs or caches.
    others = [each for each in functions if each.takes == [INTEGER]
              and (each.gives == PAGE or is_structure(each.gives))]
    likely = fitting + [each for each in others if rank(each, "alloc") == USUAL or (
        each.gives == PAGE and may_take_bytes(program, each) and any(
            each.name == slots.get("alloc_pages") for slots in program.managers().values()))]
    if "alloc" in names:
        likely = [named(program, "alloc", names["alloc"], fitting + others)]
    free = None
    if "free" in names:
        free = named(program, "free", names["free"],
                     [each for alloc in likely for each in _fitting_frees(program, alloc)])
        likely = [each for each in likely if free in _fitting_frees(program, each)]
        likely = [each for each in likely if _stem(each) == _stem(free)] or likely
    for allocs in (likely, [] if fitting or "alloc" in names else others):
        if found := [way for at in allocs for each in ([free] if free else _frees(program, at))
                     for way in _ways(program, at, each)]:
            return _in_order(program, found)
    return []


def seems_meant(program: Program, found: Entries) -> bool:
    """Whether these seem to be an object allocator, so far as can be told with no trial."""
    if found.alloc.gives == PAGE:
        return may_take_bytes(program, found.alloc)
    if is_structure(found.alloc.gives):
        return rank(found.alloc, "alloc") == USUAL
    return (max(rank(found.alloc, "alloc"), rank(found.free, "free")) < ODD
            or program.has_effect(found.alloc.name))


def meant(program: Program) -> List[Entries]:
    return [each for each in find(program, {}) if seems_meant(program, each)]


def why_none(program: Program) -> str:
    for alloc in filter(_gives_objects, program.functions()):
        if rank(alloc, "alloc") < ODD:
            return (f"{alloc.name} takes a cache, but no function makes one from a size"
                    if _frees(program, alloc) else f"nothing frees what {alloc.name} returns")
    return "it needs functions like `void *slub_alloc(size_t)` and `void slub_free(void *)`"
