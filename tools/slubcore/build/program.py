"""A student's files taken together: what each function reaches, and which variables it uses."""

from pathlib import Path
from typing import Collection, Dict, Iterable, Iterator, List, Optional, Set

from . import csource
from .csource import Symbol, Type

MANAGER = Type("struct pmm_manager", 0)
SLOTS = ["name", "init", "init_memmap", "alloc_pages", "free_pages", "nr_free_pages", "check"]


def spelling(name: str) -> str:
    """The name in the source. Where two files have a static one in common, Program marks one."""
    return name.partition("@")[0]


def overlap(some: Iterable[str], others: Collection[str]) -> Set[str]:
    """Those of some variables that are among the others, or hold one, or are a member of one."""
    return {one for one in some for other in others
            if f"{one}.".startswith(f"{other}.") or other.startswith(f"{one}.")}


class Program:
    def __init__(self) -> None:
        self.symbols: Dict[str, Symbol] = {}  # a definition where there is one
        self.homes: Dict[str, Path] = {}  # the .c file of each definition
        self.files: List[Path] = []
        self._mentions: Dict[str, List[str]] = {}

    def add(self, path: Path, found: List[Symbol]) -> None:
        statics = {each.name for each in found if each.is_static}
        marked = {each.name: f"{each.name}@{len(self.files)}" for each in found
                  if each.is_defined and each.name in self.homes
                  and (each.name in statics or self.symbols[each.name].is_static)}
        for symbol in found:
            symbol.is_static = symbol.name in statics
            symbol.name = marked.get(symbol.name, symbol.name)
            symbol.body = [token if before in (".", "->") else marked.get(token, token)
                           for before, token in zip([""] + symbol.body, symbol.body)]
            if symbol.is_defined and self.homes.setdefault(symbol.name, path) == path:
                self.symbols[symbol.name] = symbol
            self.symbols.setdefault(symbol.name, symbol)
        self.files.append(path)
        self._mentions.clear()

    def functions(self, home: Optional[Path] = None) -> List[Symbol]:
        return [self.symbols[name] for name, path in self.homes.items()
                if self.symbols[name].parameters is not None and home in (None, path)]

    def managers(self) -> List[Symbol]:
        return [self.symbols[name] for name in self.homes
                if self.symbols[name].type == MANAGER and self.symbols[name].body]

    def slots(self, manager: Symbol) -> Dict[str, str]:
        """The function in each slot of a page manager's table."""
        slots, position = {}, 0
        for item in csource.split(manager.body[1:-1], ","):
            if item[:1] == ["."] and item[1:2]:
                position, item = (SLOTS + item[1:2]).index(item[1]), item[3:]
            if 0 < position < len(SLOTS) and item and item[-1].isidentifier():
                slots[SLOTS[position]] = item[-1]
            position += 1
        return slots

    def body(self, name: str) -> List[str]:
        return self.symbols[name].body if name in self.homes else []

    def mentions(self, name: str) -> List[str]:
        """The names in a body, in order. A call through an unknown table is given as ->SLOT."""
        if name not in self._mentions:
            self._mentions[name] = list(dict.fromkeys(self._scan(self.body(name))))
        return self._mentions[name]

    def _scan(self, tokens: List[str]) -> Iterator[str]:
        tables = {each.name: self.slots(each) for each in self.managers()}
        for index, token in enumerate(tokens):
            if index < 2 or tokens[index - 1] not in (".", "->"):
                if token.isidentifier() or token in self.symbols:
                    yield token
            elif token in SLOTS and tokens[index + 1:index + 2] == ["("]:
                yield tables.get(tokens[index - 2], {}).get(token, f"->{token}")

    def reach(self, roots: Iterable[str], stop: Collection[str] = ()) -> List[str]:
        """The roots and all that they lead to, depth first. It does not look inside `stop`."""
        seen: Dict[str, None] = {}
        waiting = list(roots)[::-1]
        while waiting:
            name = waiting.pop()
            if name not in seen:
                seen[name] = None
                if name in self.homes and name not in stop and self.symbols[name].type != MANAGER:
                    waiting += self.mentions(name)[::-1]
        return list(seen)

    def calls(self, caller: str, callees: Collection[str]) -> bool:
        return any(name in callees for name in self.reach([caller])[1:])

    def missing(self, roots: Iterable[str]) -> Set[str]:
        """What the roots need and the files lack. Calls of our own functions are among them."""
        reached = self.reach(roots)
        tables = [each.name for each in self.managers() if each.name in reached]
        reached += self.reach(name for table in tables for name in self.mentions(table))
        called = {token for name in reached for token, after
                  in zip(self.body(name), self.body(name)[1:]) if after == "("}
        return {name for name in reached if name not in self.homes
                and (name in self.symbols or name in called or name.endswith("_pmm_manager"))}

    def variables(self, functions: Iterable[str]) -> Set[str]:
        """The files' changeable variables that these use, with members: free_area.nr_free."""
        used = set()
        for tokens in map(self.body, functions):
            for index, token in enumerate(tokens):
                symbol = self.symbols.get(token)
                if (symbol is None or symbol.parameters is not None or symbol.type == MANAGER
                        or (symbol.is_constant and symbol.type.stars == 0)
                        or (index > 0 and tokens[index - 1] in (".", "->"))):
                    continue
                at = index + 1
                while at + 1 < len(tokens) and tokens[at] in (".", "[", ")"):
                    if tokens[at] == ".":
                        token, at = f"{token}.{tokens[at + 1]}", at + 1
                    at = (csource.closing(tokens, at) if tokens[at] == "[" else at) + 1
                used.add(token)
        return used
