"""What a student's files define, what each function reaches, and which variables it uses.

Types come from the debug information, and calls and tables from the relocations. Those do not
name the members that a function uses, so they come from GCC's dump of its simplified statements:

    _7 = free_area.nr_free;
    page->property = _7;
"""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Collection, Dict, Iterable, List, Optional, Set, Tuple

from .. import ROOT, debuginfo, toolchain
from . import staging

# The kinds of type. Any other structure is of the kind that C would write, such as "struct slab *".
VOID, INTEGER, MEMORY, RESULT, OTHER = "void", "integer", "void *", "void **", "other"
PAGE, MANAGER = "struct Page *", "struct pmm_manager"
SLOTS = ["name", "init", "init_memmap", "alloc_pages", "free_pages", "nr_free_pages", "check"]
PAGE_SOURCES = {"alloc_pages", "->alloc_pages"}

_SECTION = re.compile(r"(?m)^ *\[ *(\d+)\] (\S+) +\S+ +\w+ (\w+) .* (\d+) +\d+$")
_SYMBOL = re.compile(r"(?m)^ *\d+: (\w+) +(\w+) \w+ +\w+ +\w+ +(\d+) (\S+)$")
_RELOCATION = re.compile(r"(?m)^(\w+) +\w+ R_\w+ +\w+ (\S+) [+-] \w+$")
_MEMBERS = r"((?:\[[^\]\n]*\]|\.[^\W\d]\w*)*)"
_SLOT_USE = re.compile(rf"(\w*)(\.|->)({'|'.join(SLOTS[1:])});")
_CONSTANT_ADDRESS = re.compile(r"\b(18446743[78]\d{11}|27\d{10})\b")  # near the direct map's start


def kind_of(given: debuginfo.Type) -> str:
    target = given.target or debuginfo.VOID
    if given.kind != "pointer":
        return (MEMORY if given.name == "uintptr_t" else given.kind if given.kind in (VOID, INTEGER)
                else given.name or OTHER)
    if target.kind in ("struct", "union") and target.name:
        return f"{target.name} *"
    return (MEMORY if target.kind in (VOID, INTEGER) else RESULT if kind_of(target) == MEMORY
            else OTHER)


def is_structure(kind: str) -> bool:
    return kind.endswith(" *") and kind not in (MEMORY, PAGE)


@dataclass(eq=False)
class Definition:
    """Of a function or a variable."""

    name: str
    gives: str  # the kind of what a function returns, or of a variable
    parameters: Optional[List[debuginfo.Member]]  # None for a variable
    is_static: bool
    is_constant: bool
    file: str
    line: int  # 0 for a page manager's table that is only declared
    code: str = ""  # a function's statements, without strings
    uses: Dict[int, str] = field(default_factory=dict)  # the symbols that it names, by offset
    title: str = ""  # of a page manager's table

    @property
    def takes(self) -> List[str]:
        return [kind_of(each.type) for each in self.parameters or []]

    @property
    def is_ours(self) -> bool:
        """Whether it comes from one of the kernel's headers."""
        path = ROOT / self.file
        return path.suffix == ".h" and (path.parent == staging.COURSE or staging.is_ours(path))

    @property
    def works_out_addresses(self) -> bool:
        return "va_pa_offset" in self.uses.values() or bool(_CONSTANT_ADDRESS.search(self.code))


def _statements(dump: Path) -> Dict[str, str]:
    text = re.sub(r'"(?:\\.|[^"\\\n])*"', '""', dump.read_text("utf-8", "replace"))
    text = re.sub(r"\\U([0-9a-f]{8})", lambda escape: chr(int(escape[1], 16)), text)
    return {part.split()[0]: part.partition("<bb 2>")[2] for part in text.split(";; Function ")[1:]}


def read(compiled: Path, dump: Path) -> List[Definition]:
    """In the order of the source. The object must have a section for each function."""
    listing = toolchain.run("readelf", ["--wide", "--sections", "--syms", "--relocs",
                                        "--debug-dump=info,rawline", str(compiled)])
    sections = {number: (name, int(at, 16)) for number, name, at, _ in _SECTION.findall(listing)}
    targets = {int(at, 16): target for _, _, at, target in _SECTION.findall(listing)}
    places = {name: (number, int(value, 16), int(size, 0))
              for value, size, number, name in _SYMBOL.findall(listing)}
    parts = re.split(r"Relocation section .* at offset (\w+)", listing)
    relocations = {targets[int(at, 16)]: _RELOCATION.findall(part)
                   for at, part in zip(parts[1::2], parts[2::2])}
    files, code = debuginfo.file_names(listing), _statements(dump)
    found = []
    for symbol in (each for unit in debuginfo.parse(listing) for each in unit.symbols):
        if symbol.is_defined and not symbol.function and symbol.name in places:
            section, start, size = places[symbol.name]
            uses = {int(at, 16) - start: name for at, name in relocations.get(section, [])
                    if 0 <= int(at, 16) - start < size}
            made = Definition(symbol.name, kind_of(symbol.type), symbol.parameters,
                              symbol.is_static, "rodata" in sections[section][0],
                              files.get(symbol.file_number, ""), symbol.line,
                              code.get(symbol.name, ""),
                              {at: name for at, name in uses.items() if "." not in name})
            if made.gives == MANAGER and uses.get(0) in places:
                section, start, _ = places[uses[0]]
                title = compiled.read_bytes()[sections[section][1] + start:][:200]
                made.title = title.partition(b"\0")[0].decode("utf-8", "replace")
            found.append(made)
        elif not symbol.is_defined and kind_of(symbol.type) == MANAGER:
            found.append(Definition(symbol.name, MANAGER, None, False, True, "", line=0))
    return sorted(found, key=lambda each: (each.file, each.line))


def spelling(name: str) -> str:
    """The name in the source. Where two files have a static one in common, Program marks one."""
    return name.partition("@")[0]


def overlap(some: Iterable[str], others: Collection[str]) -> Set[str]:
    """Those of some variables that are among the others, or hold one, or are a member of one."""
    return {one for one in some for other in others
            if f"{one}.".startswith(f"{other}.") or other.startswith(f"{one}.")}


class Program:
    def __init__(self, *files: Tuple[Path, List[Definition]]) -> None:
        self.symbols: Dict[str, Definition] = {}
        self.homes: Dict[str, Path] = {}  # the .c file of each that is not from our headers
        self.files: Dict[Path, List[Definition]] = {}
        self.declared_tables: Set[str] = set()
        self._mentions: Dict[str, List[str]] = {}
        for path, found in files:
            self.add(path, found)
        self.main = files[0][0]

    def add(self, path: Path, found: List[Definition]) -> None:
        self.declared_tables |= {each.name for each in found if each.line == 0}
        found = [each for each in found if each.line != 0]
        marked = {each.name: f"{each.name}@{len(self.files)}" for each in found
                  if each.name in self.homes
                  and (each.is_static or self.symbols[each.name].is_static)}
        for each in found:
            name = marked.get(each.name, each.name)
            if name not in self.homes:
                self.symbols[name] = replace(each, name=name, uses={
                    at: marked.get(used, used) for at, used in each.uses.items()})
                self.homes.update({} if each.is_ours else {name: path})
        self.files[path] = found
        self._mentions.clear()

    def functions(self, *homes: Path) -> List[Definition]:
        return [self.symbols[name] for name, path in self.homes.items()
                if self.symbols[name].parameters is not None and path in (homes or self.files)]

    def managers(self) -> Dict[str, Dict[str, str]]:
        """For each page manager's table, the function in each of its slots."""
        return {name: {SLOTS[at // 8]: used for at, used in each.uses.items()
                       if 0 < at // 8 < len(SLOTS)} for name, each in self.symbols.items()
                if each.gives == MANAGER and each.parameters is None and (each.uses or each.title)}

    def is_table(self, name: str) -> bool:
        return name in self.declared_tables or name.endswith("_pmm_manager")

    def code(self, names: Iterable[str]) -> str:
        return "".join(self.symbols[name].code for name in names if name in self.homes)

    def mentions(self, name: str) -> List[str]:
        """The names in a body, in order. A call through an unknown table is given as ->SLOT."""
        if name not in self._mentions and name in self.symbols:
            uses, tables = list(self.symbols[name].uses.values()), self.managers()
            uses += [tables.get(table, {}).get(slot, f"->{slot}")
                     for table, _, slot in _SLOT_USE.findall(self.symbols[name].code)]
            self._mentions[name] = list(dict.fromkeys(uses))
        return self._mentions.get(name, [])

    def reach(self, roots: Iterable[str], stop: Collection[str] = (),
              through_tables: bool = False) -> List[str]:
        """The roots and all that they lead to, depth first. It does not look inside `stop`."""
        seen: Dict[str, None] = {}
        waiting = list(roots)[::-1]
        while waiting:
            name = waiting.pop()
            if name not in seen and name not in stop and name in self.symbols and (
                    through_tables or self.symbols[name].gives != MANAGER):
                waiting += self.mentions(name)[::-1]
            seen[name] = None
        return list(seen)

    def calls(self, caller: str, callees: Collection[str]) -> bool:
        return any(name in callees for name in self.reach([caller])[1:])

    def missing(self, roots: Iterable[str]) -> Set[str]:
        """What the roots need and the files lack. Calls of our own functions are among them."""
        return {name for name in self.reach(roots, through_tables=True)
                if name not in self.symbols and name.isidentifier()}

    def variables(self, functions: Iterable[str]) -> Set[str]:
        """The files' changeable variables that these use, with members: free_area.nr_free."""
        used = set()
        for function in (self.symbols[name] for name in functions if name in self.homes):
            for name in set(function.uses.values()):
                each = self.symbols.get(name)
                if name == "free_area" or (each is not None and each.parameters is None
                                           and not each.is_constant and each.gives != MANAGER):
                    used |= {name + re.sub(r"\[.*?\]", "", members) for members in re.findall(
                        rf"(?<![\w.>]){spelling(name)}\b{_MEMBERS}", function.code)}
        return used

    def members(self, functions: Iterable[str], *, assigned: bool) -> Set[str]:
        """The members that these assign, or else mention, through a pointer or an index."""
        return set(re.findall(rf"(?:->|\]\.)(\w+){' = ' * assigned}", self.code(functions)))

    def has_effect(self, function: str) -> bool:
        """Whether it may store anything, other than in its own variables."""
        reached = self.reach([function])
        stored = re.findall(r"(?m)^ +(\S[^=\n]*) = ", "".join(
            self.symbols[name].code for name in reached if name in self.symbols))
        return (any(re.search(r"->|[*[]", each) or each.partition(".")[0] in reached
                    and not re.search(r"\.\d", each) for each in stored)
                or any(name not in self.symbols and re.search("alloc|free|memset", name)
                       and name != "nr_free_pages" for name in reached))
