"""Reads the compiler's debug information, as readelf prints it: types, functions and variables.

Typedefs and qualifiers are seen through. The files must have been compiled with -gdwarf-4.
"""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Dict, Iterator, List, NamedTuple, Optional

from . import toolchain

_ENTRY = re.compile(r"(?m)^ <(\d+)><(\w+)>: Abbrev Number: \d+ \(DW_TAG_(\w+)\)\n((?:    <.*\n)*)")
# A value may follow its form, and the place of a string: "(strp) (offset: 0x48): size_t".
_ATTRIBUTE = re.compile(r"DW_AT_(\w+) *: (?:\(\w+\) )?(?:\([^)\n]*offset: \w+\): )?(.*)")
_KINDS = {"pointer_type": "pointer", "structure_type": "struct", "union_type": "union",
          "array_type": "array", "subroutine_type": "function", "enumeration_type": "integer",
          "base_type": "integer"}


class Member(NamedTuple):
    """Of a structure, or of a function's frame."""

    name: str  # "" for an anonymous structure or union
    type: "Type"
    offset: int = 0  # in bytes; for a parameter or a local at -O0, from its frame's top


@dataclass(eq=False)
class Type:
    kind: str  # void, integer, float, pointer, struct, union, array or function
    name: str = ""  # as C spells it, such as "struct Page", "free_area_t" or "size_t"
    size: int = 0  # in bytes; 0 if unknown
    target: Optional["Type"] = field(default=None, repr=False)  # of a pointer, or an array's items
    count: int = 0  # of an array's items; 0 if unknown
    members: List[Member] = field(default_factory=list, repr=False)
    is_signed: bool = False


VOID = Type("void", "void")


@dataclass(eq=False)
class Symbol:
    """A function, or a variable that is not on the stack."""

    name: str
    type: Type  # for a function, what it returns
    parameters: Optional[List[Member]]  # None for a variable
    is_defined: bool
    is_static: bool
    file_number: int  # see file_names
    line: int
    function: str  # in which a static variable is declared, or ""
    address: int  # in a linked image; 0 if it has none
    code_size: int
    locals: List[Member]  # those of inner blocks too


@dataclass
class Unit:
    """What one .c file and its headers declare."""

    name: str
    symbols: List[Symbol]
    types: Dict[str, Type]  # the structures and unions that are complete, by name


@dataclass
class _Entry:
    tag: str
    attributes: Dict[str, str]
    children: List["_Entry"] = field(default_factory=list)

    def number(self, attribute: str, default: int = 0) -> int:
        found = re.match(r"(0x[0-9a-f]+|\d+)\b", self.attributes.get(attribute, ""))
        return int(found[1], 0) if found else default

    def location(self, operation: str, base: int) -> Optional[int]:
        found = re.search(rf"\(DW_OP_{operation}: (-?\w+)\)", self.attributes.get("location", ""))
        return int(found[1], base) if found else None

    def tagged(self, tag: str) -> List["_Entry"]:
        return [child for child in self.children if child.tag == tag]


class _Reader:
    def __init__(self, listing: str):
        self.roots: List[_Entry] = []
        self._entries: Dict[int, _Entry] = {}
        self._types: Dict[int, Type] = {}
        self._unfinished: List[_Entry] = []
        siblings = [self.roots]
        for depth, offset, tag, attributes in _ENTRY.findall(listing):
            entry = _Entry(tag, dict(_ATTRIBUTE.findall(attributes)))
            self._entries[int(offset, 16)] = entry
            siblings[int(depth)].append(entry)
            siblings[int(depth) + 1:] = [entry.children]

    def _referent(self, entry: _Entry, attribute: str) -> Optional[_Entry]:
        found = re.match(r"<(\w+)>", entry.attributes.get(attribute, ""))
        return self._entries.get(int(found[1], 16)) if found else None

    def _type(self, entry: Optional[_Entry]) -> Type:
        if entry is None:
            return VOID
        if id(entry) not in self._types:
            self._types[id(entry)] = self._new_type(entry)
        return self._types[id(entry)]

    def _new_type(self, entry: _Entry) -> Type:
        name, inner = entry.attributes.get("name", ""), self._type(self._referent(entry, "type"))
        if entry.tag not in _KINDS:
            if name and inner.kind == "integer" and not inner.name.endswith("_t"):
                return replace(inner, name=name)
            inner.name = inner.name or name * (inner.kind in ("struct", "union"))
            return inner
        made = Type(_KINDS[entry.tag], name, entry.number("byte_size"))
        if made.kind in ("struct", "union"):
            made.name = name and f"{made.kind} {name}"
            self._unfinished.append(entry)  # Its members may lead back to it.
        elif made.kind == "array":
            for bounds in reversed(entry.tagged("subrange_type")):
                count = bounds.number("count", bounds.number("upper_bound", -1) + 1) % (1 << 64)
                made = inner = Type("array", "", count * inner.size, inner, count)
        elif made.kind == "integer":
            encoding = entry.attributes.get("encoding", "")
            made.kind = "float" if "float" in encoding else "integer"
            made.is_signed = "(signed" in encoding
        else:
            made.target = inner
        return made

    def _members(self, entry: _Entry, tag: str) -> List[Member]:
        return [Member(each.attributes.get("name", ""), self._type(self._referent(each, "type")),
                       each.location("fbreg", 10) or each.number("data_member_location"))
                for each in entry.tagged(tag)]

    def _locals(self, block: _Entry) -> List[Member]:
        return [each for each in self._members(block, "variable") if each.offset] + [
            each for inner in block.tagged("lexical_block") for each in self._locals(inner)]

    def _symbols(self, parent: _Entry, function: str = "") -> Iterator[Symbol]:
        for entry in parent.children:
            # A definition leaves out what an earlier declaration has said.
            earlier = (self._referent(entry, "specification")
                       or self._referent(entry, "abstract_origin") or entry)
            whole = _Entry(entry.tag, {**earlier.attributes, **entry.attributes}, earlier.children)
            name, is_external = whole.attributes.get("name", ""), "external" in whole.attributes
            address = entry.location("addr", 16)
            is_function = entry.tag == "subprogram"
            if name and (is_function or (entry.tag == "variable"
                                         and (is_external or address is not None))):
                yield Symbol(name, self._type(self._referent(whole, "type")),
                             self._members(whole, "formal_parameter") if is_function else None,
                             "declaration" not in entry.attributes, not is_external,
                             whole.number("decl_file"), whole.number("decl_line"),
                             "" if is_external else function, address or entry.number("low_pc"),
                             entry.number("high_pc"), self._locals(entry))
            if is_function or entry.tag == "lexical_block":
                yield from self._symbols(entry, function or name)

    def unit(self, root: _Entry) -> Unit:
        types = [self._type(entry) for entry in root.children
                 if entry.tag in ("typedef", "structure_type", "union_type")]
        symbols = list(self._symbols(root))
        while self._unfinished:
            entry = self._unfinished.pop()
            self._type(entry).members = self._members(entry, "member")
        return Unit(root.attributes.get("name", ""), symbols,
                    {each.name: each for each in types if each.members and each.name})


def parse(listing: str) -> List[Unit]:
    """From the output of `readelf --debug-dump=info`."""
    reader = _Reader(listing)
    return [reader.unit(root) for root in reader.roots]


def file_names(listing: str) -> Dict[int, str]:
    """From the output of `readelf --debug-dump=rawline`, for an object of one unit."""
    folders = dict(re.findall(r"^  (\d+)\t([^\t\n]*)$", listing, re.M))
    return {int(number): str(Path(folders.get(folder, ""), name)) for number, folder, name
            in re.findall(r"^  (\d+)\t(\d+)\t\d+\t\d+\t(.*)$", listing, re.M)}


def read(path: Path) -> List[Unit]:
    return parse(toolchain.run("readelf", ["--debug-dump=info", "--wide", str(path)]))
