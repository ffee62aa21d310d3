"""Decides where an object allocator's pages will come from.

The aim is that a fault in the student's page layer costs the objects nothing. So the lowest
functions that take, give and count pages are made to call the kernel's page source in place of
their own code. That is unsafe only where the objects reach into the layer's lists, or read what it
leaves in a descriptor. Such a file keeps its layer, and is given a region for it.
"""

import re
from dataclasses import dataclass, field
from typing import Callable, Collection, Dict, Iterable, List, Optional, Set

from . import entries, starting
from .csource import PAGE, Symbol
from .program import Program, overlap, spelling

_ASSIGNMENTS = ("=", "+=", "-=", "|=", "++", "--")
# The course's skeleton goes on round its list after it has added a block at the end. Nearly every
# page layer has copied that. This matches up to where the `break` belongs.
MISSING_BREAK = re.compile(r"else\s+if\s*\(\s*list_next\s*\(\s*(\w+)\s*\)\s*==[^{};]*\{"
                           r"(?:\s|//.*)*list_add(?:_after)?\s*\(\s*\1\s*,[^;]*page_link[^;]*;"
                           r"(?=(?:\s|//.*\n|/\*.*?\*/)*\})")
_USES_ADDRESSES = re.compile("va_pa_offset|kva|kaddr|to_virt|2v(a|irt)|0xffffffc0", re.I)


def takes(function: Symbol) -> bool:
    return function.type == PAGE and [kind.is_integer for kind in function.types] == [True]


def gives(function: Symbol) -> bool:
    return function.types[:1] == [PAGE] and starting.takes_region(function)


def counts(function: Symbol) -> bool:
    return function.parameters == [] and function.type.is_integer


# For each slot of a manager's table: the signature, and the name, of a function that does its job.
ROLES: Dict[str, Callable[[Symbol], bool]] = {
    "alloc_pages": takes, "free_pages": gives, "nr_free_pages": counts, "init_memmap": gives}
_NAMES = {"alloc_pages": r"alloc(ate)?_?pages|pages?_alloc$|buddy\w*_alloc$",
          "free_pages": r"(?<!nr_)free_?pages|pages?_free$|buddy\w*_free$",
          "nr_free_pages": "nr_free(_pages?)?$", "init_memmap": "memmap"}
_UNDERNEATH = re.compile(r"(buddy|page)\w*_(alloc|free)(_pages?|_order|_block)?$|"
                         r"(alloc|free)_(pages?|order|block)(_order)?$")


def takes_order(function: Symbol) -> bool:
    return any("order" in parameter.name.lower() for parameter in function.parameters or [])


def role_by_name(function: Symbol) -> Optional[str]:
    if takes_order(function):
        return None
    return next((slot for slot, fits in ROLES.items()
                 if fits(function) and re.search(_NAMES[slot], spelling(function.name))), None)


@dataclass
class PageLayer:
    table: Optional[str] = None  # the variable that holds the files' own manager
    slots: Dict[str, str] = field(default_factory=dict)  # its functions
    replaced: Dict[str, str] = field(default_factory=dict)  # by function, the slot whose job it did
    count: Optional[str] = None  # its variable of free pages, if others read that
    kept_because: str = ""  # empty if it is replaced, or if there is none
    needs_span: bool = False  # the objects depend on init_memmap
    keeps_part: bool = False  # init_memmap keeps some pages, and passes the rest to a sibling
    state: Set[str] = field(default_factory=set)  # the variables that hold its free blocks


def own_manager(program: Program, found: entries.Entries) -> PageLayer:
    """The files' table, or what would be in one. The main file's last comes before any other."""
    managers = program.managers()
    mine = [each for each in managers if program.homes[each.name] == program.files[0]]
    state = program.variables(program.reach(found.names))
    related = [each for each in mine if state & program.variables(
        program.reach(program.slots(each).get(slot, "") for slot in ("init", "init_memmap")))]
    for manager in (related or mine)[-1:] + managers:
        return PageLayer(manager.name, program.slots(manager))
    functions = program.functions()
    uncalled = [each for each in functions if role_by_name(each) == "init_memmap"
                and not any(each.name in program.mentions(other.name) for other in functions)]
    return without_table(program, uncalled[-1]) if uncalled else PageLayer()


def without_table(program: Program, adds_region: Symbol) -> PageLayer:
    """The layer of a file that waits to be given a region, but has no table to say how."""
    slots = {role: each.name for each in program.functions() if (role := role_by_name(each))}
    return PageLayer(None, {**slots, "init_memmap": adds_region.name})


def _lowest(program: Program, slot: str, avoid: Collection[str]) -> List[str]:
    """The functions that do a slot's job themselves, and do not pass it on."""
    named = {program.slots(each).get(slot) for each in program.managers()}
    found = [each.name for each in program.functions() if ROLES[slot](each)
             and (each.name in named or role_by_name(each) == slot) and each.name not in avoid]
    outside = [slot, f"->{slot}"] + [name for name, each in program.symbols.items()
                                     if name not in program.homes and role_by_name(each) == slot]
    return [name for name in found if not program.calls(name, [*found, *outside, *avoid])]


def _underneath(program: Program, layer: PageLayer) -> Dict[str, str]:
    """The functions below the table's that take an order, or free a block without a count."""
    return {each.name: "alloc_pages" if takes(each) else "free_pages"
            for each in program.functions() if _UNDERNEATH.search(spelling(each.name))
            and ((takes_order(each) and (takes(each) or gives(each))) or each.types == [PAGE])
            and (takes(each) or each.type.stars == 0) and each.name not in layer.replaced
            and not program.calls(each.name, layer.replaced)
            and overlap(layer.state, program.variables(program.reach([each.name])))}


def _members(program: Program, functions: Iterable[str], *, assigned: bool) -> Set[str]:
    """The members that these functions assign, or else mention, through a pointer or an index."""
    return {body[at] for body in map(program.body, functions) for at in range(2, len(body) - 1)
            if (body[at - 1] == "->" or body[at - 2:at] == ["]", "."])
            and (not assigned or body[at + 1] in _ASSIGNMENTS)}


def reads_descriptors(program: Program, objects: List[str]) -> Set[str]:
    """The members that the objects' code reads and never sets, so that somebody else must."""
    return (_members(program, objects, assigned=False) - _members(program, objects, assigned=True)
            - {"next", "prev", "flags", "ref"})


def _count_variable(program: Program, counters: List[str]) -> Optional[str]:
    for name in counters:
        used = program.variables([name])
        if len(used) == 1 and program.body(name).count(";") == 1 and not (
                {"[", "->", "+", "-", "*"} & set(program.body(name))):
            return used.pop()
    return None


def _is_plain(program: Program, variable: str) -> bool:
    symbol = program.symbols[variable.partition(".")[0]]
    return "." not in variable and not symbol.is_array and (
        symbol.type.is_integer or symbol.type == PAGE)


def _uses_memory(program: Program, functions: List[str], replaced: Collection[str]) -> bool:
    """Whether these work out the address of a page, or hand a page to a function that does."""
    helpers = [name for function in functions for name in program.mentions(function)
               if name in program.homes and PAGE in program.symbols[name].types]
    return any(_USES_ADDRESSES.search(token)
               for name in functions + program.reach(helpers, replaced) if name not in replaced
               for token in program.body(name))


def decide(program: Program, found: entries.Entries, layer: PageLayer, starts: List[str],
           is_editable: Callable[[str], bool]) -> None:
    """Fills in the rest of a layer whose slots are known."""
    if not layer.slots:
        return
    in_bytes = [slots[slot] for slots in entries.managers_taking_bytes(program)
                for slot in ("alloc_pages", "free_pages") if slot in slots]
    lowest = {slot: list(filter(is_editable, _lowest(program, slot, found.names + in_bytes)))
              for slot in ROLES}
    takers, seeders = lowest["alloc_pages"], lowest.pop("init_memmap")
    memmap = [layer.slots.get("init_memmap", "")]
    count = _count_variable(program, lowest["nr_free_pages"])

    def variables(functions: Iterable[str]) -> Set[str]:
        return program.variables(functions) - {count}

    def unreplaced(roots: List[str]) -> List[str]:
        return [name for name in program.reach(roots, layer.replaced) if name not in layer.replaced]

    seeded = variables(program.reach(memmap))
    layer.state = {name for name in overlap(variables(program.reach(takers)), seeded)
                   if not _is_plain(program, name)}
    if takers:
        layer.replaced = {name: slot for slot, names in lowest.items() for name in names}
        layer.replaced.update(_underneath(program, layer))
        layer.count = count
    inside = {*layer.replaced, *starts, layer.slots.get("init", "")}
    reached = program.reach(found.names, stop=inside)
    objects = [name for name in reached if name not in inside]
    used = variables(objects)
    depended_on = used | variables(unreplaced(starts)) - layer.state
    # What init_memmap does for the page layer alone is left undone.
    for name in seeders:
        if takers and not overlap(variables(unreplaced([name])), depended_on):
            layer.replaced[name] = "init_memmap"
    rest = unreplaced(memmap)
    layer.needs_span = bool(overlap(variables(rest), depended_on))
    carves = layer.needs_span and _uses_memory(program, [name for name in rest
                                                         if name not in reached], layer.replaced)
    asks = {"alloc_pages", "->alloc_pages", *layer.replaced} & set(reached) or any(
        role_by_name(program.symbols[name]) == "alloc_pages" for name in reached
        if name in program.symbols and name not in program.homes)
    left = reads_descriptors(program, objects + program.reach(starts)) & _members(
        program, program.reach(takers), assigned=True)

    if shared := overlap(layer.state, used):
        layer.kept_because = f"its objects' code uses {spelling(min(shared))} itself"
    elif left:
        layer.kept_because = f"its objects' code reads the `{min(left)}` that the layer sets"
    elif overlap(seeded, used) and not asks:
        layer.kept_because = "its objects' code takes pages through no function of its own"
    elif carves and takers:
        layer.kept_because = "its init_memmap keeps data in the region"
    layer.keeps_part = carves and not takers and "->init_memmap" in rest
    if layer.kept_because:
        layer.replaced, layer.count = {}, None


def serves_objects(program: Program, layer: PageLayer) -> bool:
    """Whether the table's alloc_pages takes bytes, so that a test's alloc_pages must lead to it."""
    return layer.slots in entries.managers_taking_bytes(program) and not program.calls(
        layer.slots["alloc_pages"], ["alloc_pages", "pmm_manager"])


def is_tested_by(program: Program, layer: PageLayer, test: str, others: List[str]) -> bool:
    """Whether a self-test examines the replaced layer too, and so needs the real one."""
    stop = {*layer.replaced, *others}
    reached = program.reach([test], stop)
    takers = [name for name, slot in layer.replaced.items() if slot == "alloc_pages"]
    return bool(takers) and bool(
        {"alloc_pages", "->alloc_pages", *takers} & set(reached)
        or overlap(layer.state, program.variables(name for name in reached if name not in stop)
                   - {layer.count}))
