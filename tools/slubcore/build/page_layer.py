"""Decides where an object allocator's pages will come from.

The aim is that a fault in the student's page layer costs the objects nothing. So the lowest
functions that take, give and count pages are made to call the kernel's page source in place of
their own code. That is unsafe only where the objects reach into the layer's lists, or read what it
leaves in a descriptor. Such a file keeps its layer, and is given a region for it.
"""

import re
from dataclasses import dataclass, field
from typing import Callable, Collection, Dict, Iterable, List, Optional, Set

from .entries import Entries
from .program import INTEGER, PAGE, PAGE_SOURCES, VOID, Definition, Program, overlap, spelling

# The course's skeleton goes on round its list after it has added a block at the end. Nearly every
# page layer has copied that. This matches up to where the `break` belongs.
MISSING_BREAK = re.compile(r"else\s+if\s*\(\s*list_next\s*\(\s*(\w+)\s*\)\s*==[^{};]*\{"
                           r"(?:\s|//.*)*list_add(?:_after)?\s*\(\s*\1\s*,[^;]*page_link[^;]*;"
                           r"(?=(?:\s|//.*\n|/\*.*?\*/)*\})")
# For each slot of a manager's table: the signature, and the name, of a function that does its job.
ROLES: Dict[str, Callable[[Definition], bool]] = {
    "alloc_pages": lambda function: (function.gives, function.takes) == (PAGE, [INTEGER]),
    "free_pages": lambda function: function.takes == [PAGE, INTEGER],
    "nr_free_pages": lambda function: (function.gives, function.takes) == (INTEGER, []),
    "init_memmap": lambda function: function.takes == [PAGE, INTEGER]}
_NAMES = {"alloc_pages": r"alloc(ate)?_?pages|pages?_alloc$|buddy\w*_alloc$",
          "free_pages": r"(?<!nr_)free_?pages|pages?_free$|buddy\w*_free$",
          "nr_free_pages": "nr_free(_pages?)?$", "init_memmap": "memmap"}
_UNDERNEATH = re.compile(r"(buddy|page)\w*_(alloc|free)(_pages?|_order|_block)?$|"
                         r"(alloc|free)_(pages?|order|block)(_order)?$")


def takes_order(function: Definition) -> bool:
    return any("order" in parameter.name.lower() for parameter in function.parameters or [])


def role_of(program: Program, name: str) -> Optional[str]:
    """By its name, and by its signature if the files define it."""
    function = program.symbols.get(name)
    return next((slot for slot, fits in ROLES.items() if re.search(_NAMES[slot], spelling(name))
                 and (function is None or fits(function) and not takes_order(function))), None)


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


def own_manager(program: Program, found: Entries) -> PageLayer:
    """The files' table, or what would be in one. The main file's last comes before any other."""
    managers = program.managers()
    mine = [name for name in managers if program.homes[name] == program.main]
    state = program.variables(program.reach(found.names))
    related = [name for name in mine if state & program.variables(
        program.reach(managers[name].get(slot, "") for slot in ("init", "init_memmap")))]
    for name in (related or mine)[-1:] + list(managers):
        return PageLayer(name, managers[name])
    called = {name for each in program.functions() for name in program.mentions(each.name)}
    uncalled = [name for name in program.homes
                if role_of(program, name) == "init_memmap" and name not in called]
    return without_table(program, uncalled[-1]) if uncalled else PageLayer()


def without_table(program: Program, adds_region: str) -> PageLayer:
    """The layer of a file that waits to be given a region, but has no table to say how."""
    slots = {role: each.name for each in program.functions()
             if (role := role_of(program, each.name))}
    return PageLayer(None, {**slots, "init_memmap": adds_region})


def _outside(program: Program, names: Iterable[str], slot: str) -> List[str]:
    """Those of these names that lead out of the files to a slot's job."""
    return [name for name in names if name not in program.homes
            and (name in (slot, f"->{slot}") or role_of(program, name) == slot)]


def _lowest(program: Program, slot: str, avoid: Collection[str]) -> List[str]:
    """The functions that do a slot's job themselves, and do not pass it on."""
    named = {slots.get(slot) for slots in program.managers().values()}
    found = [each.name for each in program.functions() if ROLES[slot](each)
             and (each.name in named or role_of(program, each.name) == slot)
             and each.name not in avoid]
    return [name for name in found if not program.calls(name, [*found, *avoid])
            and not _outside(program, program.reach([name]), slot)]


def _underneath(program: Program, layer: PageLayer) -> Dict[str, str]:
    """The functions below the table's that take an order, or free a block without a count."""
    return {each.name: slot for each in program.functions()
            for slot in ("alloc_pages", "free_pages") if _UNDERNEATH.search(each.name) and (
                takes_order(each) and ROLES[slot](each)
                or (slot, each.takes) == ("free_pages", [PAGE]) and each.gives in (VOID, INTEGER))
            and each.name not in layer.replaced and not program.calls(each.name, layer.replaced)
            and overlap(layer.state, program.variables(program.reach([each.name])))}


def reads_descriptors(program: Program, objects: List[str]) -> Set[str]:
    """The members that the objects' code reads and never sets, so that somebody else must."""
    return (program.members(objects, assigned=False) - program.members(objects, assigned=True)
            - {"next", "prev", "flags", "ref"})


def _count_variable(program: Program, counters: List[str]) -> Optional[str]:
    return next((min(used) for name in counters if len(used := program.variables([name])) == 1
                 and not re.search(r"\[|->| [-+*] |\w \(", program.code([name]))), None)


def _uses_memory(program: Program, functions: List[str], replaced: Collection[str]) -> bool:
    """Whether these work out the address of a page, or hand a page to a function that does."""
    helpers = [name for function in functions for name in program.mentions(function)
               if name in program.homes and PAGE in program.symbols[name].takes]
    return any(program.symbols[name].works_out_addresses
               for name in functions + program.reach(helpers, replaced)
               if name in program.homes and name not in replaced)


def decide(program: Program, found: Entries, layer: PageLayer, starts: List[str],
           is_editable: Callable[[str], object]) -> None:
    """Fills in the rest of a layer whose slots are known."""
    if not layer.slots:
        return
    lowest = {slot: list(filter(is_editable, _lowest(program, slot, found.names)))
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
                   if name not in program.symbols
                   or program.symbols[name].gives not in (INTEGER, PAGE)}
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
    asks = set(layer.replaced) & set(reached) or _outside(program, reached, "alloc_pages")
    left = reads_descriptors(program, objects + program.reach(starts)) & program.members(
        program.reach(takers), assigned=True)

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


def is_tested_by(program: Program, layer: PageLayer, test: str, others: List[str]) -> bool:
    """Whether a self-test examines the replaced layer too, and so needs the real one."""
    stop = {*layer.replaced, *others}
    reached = program.reach([test], stop)
    takers = [name for name, slot in layer.replaced.items() if slot == "alloc_pages"]
    return bool(takers) and bool(
        {*PAGE_SOURCES, *takers} & set(reached)
        or overlap(layer.state, program.variables(name for name in reached if name not in stop)
                   - {layer.count}))
