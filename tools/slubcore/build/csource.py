"""Reads as much of C as it takes to tell what a student's file defines, and who calls whom.

It works on preprocessed text, and nearly as well on a file as it was written. It never fails: what
it cannot make out, it passes over.
"""

import re
from dataclasses import dataclass, field
from typing import Dict, Iterator, List, NamedTuple, Optional, Set, Tuple

_TOKEN = re.compile(r"""
    //(?:\\\n|[^\n])* | /\*.*?(?:\*/|\Z) | ^[ \t]*\#(?:\\\n|/\*.*?\*/|[^\n])*
  | ( "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*' | \w+ | -> | <<=? | >>=? | [-+*/%|&^<>=!]=
      | && | \|\| | \+\+ | -- | \S )""", re.S | re.M | re.X)
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")
_QUALIFIERS = set("const volatile static extern inline register restrict typedef __inline "
                  "__inline__ __restrict __extension__ __always_inline __noinline".split())
_BASIC = set("void char short int long signed unsigned float double _Bool".split())
_TAGS = ("struct", "union", "enum")
_NO_TAG = "typedef:"
_BYTES = ("void", "char", "unsigned char", "uint8_t", "int8_t")


class Type(NamedTuple):
    base: str  # such as "unsigned int" or "struct Page", with typedefs undone
    stars: int

    @property
    def spelled(self) -> str:
        """The base, as C would have it."""
        return self.base.rpartition(_NO_TAG)[2]

    @property
    def is_integer(self) -> bool:
        return self.stars == 0 and not re.match(r"(void|float|double|struct|union)\b", self.base)

    @property
    def is_memory(self) -> bool:
        return (self.stars == 1 and self.base in _BYTES) or self == ("uintptr_t", 0)

    @property
    def is_structure(self) -> bool:
        """Whether it points to a structure, as far as can be told."""
        return self.stars == 1 and self.base not in _BYTES and self not in (PAGE, CALLBACK)


PAGE = Type("struct Page", 1)
CALLBACK = Type("function", 1)
VOID = Type("void", 0)


class Parameter(NamedTuple):
    name: str
    type: Type


@dataclass
class Symbol:
    """A function or a variable, defined or only declared."""

    name: str
    type: Type  # what a function returns, or what an array holds
    is_static: bool = False
    is_constant: bool = False
    is_array: bool = False
    is_defined: bool = True
    parameters: Optional[List[Parameter]] = None  # None for a variable
    body: List[str] = field(default_factory=list)  # or a variable's initialiser, as tokens
    span: Tuple[int, int] = (0, 0)  # of the whole declaration in the text
    body_offset: int = 0  # just after a function's opening brace

    @property
    def types(self) -> List[Type]:
        return [parameter.type for parameter in self.parameters or []]


def closing(tokens: List[str], at: int) -> int:
    """The index of the bracket that closes the one at `at`, or else of the last token."""
    depth = 0
    for index in range(at, len(tokens)):
        depth += (tokens[index] in _OPENING) - (tokens[index] in _CLOSING)
        if depth == 0:
            return index
    return len(tokens) - 1


def _outermost(tokens: List[str]) -> Iterator[int]:
    """The indices of the tokens that lie in no brackets, with those of the opening brackets."""
    index = 0
    while index < len(tokens):
        yield index
        index = (closing(tokens, index) if tokens[index] in _OPENING else index) + 1


def split(tokens: List[str], separator: str) -> List[List[str]]:
    cuts = [index for index in _outermost(tokens) if tokens[index] == separator]
    return [tokens[start + 1:end] for start, end in zip([-1] + cuts, cuts + [len(tokens)])]


def _without_attributes(tokens: List[str]) -> List[str]:
    kept, index = [], 0
    while index < len(tokens):
        if tokens[index] in ("__attribute__", "__attribute", "__asm__", "asm", "_Alignas"):
            index = closing(tokens, index + 1)
        else:
            kept.append(tokens[index])
        index += 1
    return kept


class _Reader:
    def __init__(self) -> None:
        self.typedefs: Dict[str, Type] = {}

    def _base(self, tokens: List[str]) -> Tuple[Type, List[str]]:
        """The type that a declaration starts with, and the rest of it."""
        tokens = [token for token in tokens if token not in _QUALIFIERS]
        if not tokens:
            return Type("int", 0), []
        if tokens[0] in _TAGS:
            end = 2 if tokens[1:2] != ["{"] else 1
            base = " ".join(tokens[:end])
            if tokens[end:end + 1] == ["{"]:
                end = closing(tokens, end) + 1
            return Type(base, 0), tokens[end:]
        end = next((index for index, token in enumerate(tokens) if token not in _BASIC),
                   len(tokens)) or 1
        base = " ".join(tokens[:end])
        return self.typedefs.get(base, Type(base, 0)), tokens[end:]

    def _declarator(self, base: Type, tokens: List[str]) -> Symbol:
        groups = [index for index in _outermost(tokens) if tokens[index] == "("]
        if groups and tokens[groups[0] + 1:groups[0] + 2] == ["*"]:
            return Symbol(next(filter(str.isidentifier, tokens), ""), CALLBACK)
        end = groups[-1] if groups else (tokens + ["["]).index("[")
        names = [token for token in tokens[:end] if token.isidentifier()]
        symbol = Symbol(names[-1] if names else "",
                        Type(base.base, base.stars + tokens[:end].count("*")))
        if groups:
            declared = [self._declarator(*self._base(each))
                        for each in split(tokens[end + 1:closing(tokens, end)], ",")
                        if each not in ([], ["void"])]
            symbol.parameters = [Parameter(each.name, each.type) for each in declared]
        symbol.is_array = not groups and "[" in tokens
        return symbol

    def declare(self, tokens: List[str]) -> Iterator[Symbol]:
        tokens = _without_attributes(tokens)
        outer = {tokens[index] for index in _outermost(tokens)}
        base, rest = self._base(tokens)
        for each in split(rest, ","):
            declarator, *initialiser = split(each, "=")
            symbol = self._declarator(base, declarator)
            if "typedef" in outer:
                if base.base in _TAGS:  # It has no tag, so its first name stands for one.
                    base = Type(f"{base.base} {_NO_TAG}{symbol.name}", 0)
                    symbol = self._declarator(base, declarator)
                self.typedefs[symbol.name] = symbol.type if symbol.parameters is None else CALLBACK
            elif symbol.name:
                symbol.is_static, symbol.is_constant = "static" in outer, "const" in outer
                symbol.is_defined = symbol.parameters is None and (
                    "extern" not in outer or bool(initialiser))
                symbol.body = initialiser[0] if initialiser else []
                yield symbol


def symbols(source: str) -> List[Symbol]:
    """Everything that the text declares outside its functions, in order."""
    matches = [match for match in _TOKEN.finditer(source) if match[1]]
    tokens = [match[1] for match in matches]
    reader, found, start = _Reader(), [], 0
    for index in _outermost(tokens):
        if tokens[index] not in (";", "{"):
            continue
        head = _without_attributes(tokens[start:index])
        is_function = tokens[index] == "{" and head[-1:] == [")"] and "=" not in head
        if tokens[index] == "{" and not is_function:
            continue
        end = closing(tokens, index)
        for symbol in reader.declare(head):
            symbol.span = matches[start].start(), matches[end].end()
            if is_function:
                symbol.is_defined, symbol.body = True, tokens[index + 1:end]
                symbol.body_offset = matches[index].end()
            found.append(symbol)
        start = end + 1
    return found


def exported(source: str) -> Set[str]:
    """The names that the text defines for other files to use."""
    return {each.name for each in symbols(source) if each.is_defined and not each.is_static}


def students_part(preprocessed: str) -> str:
    """The preprocessor's output without what came from our headers."""
    kept, is_theirs = [], [True]
    for line in preprocessed.split("\n"):
        marker = re.match(r'# \d+ "(.*)" ([12])', line)
        if marker and marker[2] == "1":
            is_theirs.append(marker[1].endswith(".staged"))
        elif marker and len(is_theirs) > 1:
            is_theirs.pop()
        elif is_theirs[-1] and not line.startswith("#"):
            kept.append(line)
    return "\n".join(kept)
