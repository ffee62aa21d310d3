"""Cuts C into comments and declarations, so that its text can be edited or searched.

What a file means is the compiler's to say; see program.py. This never fails, whatever the text.
"""

import re
from typing import Iterator, List, NamedTuple, Set

_LITERAL = r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'"""
_COMMENT = re.compile(rf"({_LITERAL})|(/\*.*?(?:\*/|\Z)|//(?:\\\n|[^\n])*)", re.S)
_TOKEN = re.compile(rf"^[ \t]*#(?:\\\n|[^\n])*|{_LITERAL}|\w+|\S", re.M)
_NO_NAMES = set("char const double enum float int long short signed struct union unsigned void "
                "volatile asm __asm__ __attribute__".split())


class Declaration(NamedTuple):
    """A macro, or what stands outside all functions up to a semicolon or a function's end."""

    names: Set[str]  # that it introduces
    tokens: List[str]
    text: str  # without comments
    start: int
    is_definition: bool  # of a function or a variable
    body: int = 0  # of a function: just after its opening brace

    @property
    def calls(self) -> List[str]:
        return [name for name, after in zip(self.tokens, self.tokens[1:])
                if after == "(" and name not in self.names]


def comments(source: str) -> List[str]:
    return [comment for _, comment in _COMMENT.findall(source) if comment]


def without_comments(source: str) -> str:
    """Of the same length."""
    return _COMMENT.sub(lambda match: match[1] or " " * len(match[0]), source)


def words(source: str) -> Set[str]:
    return set(re.findall(r"\b[^\W\d]\w*", without_comments(source)))


def _names(tokens: List[str]) -> Iterator[str]:
    depth, is_value = 0, False
    for before, token, after in zip([""] + tokens, tokens, tokens[1:]):
        if token.isidentifier() and token not in _NO_NAMES and not is_value and (
                (depth == 0 and after in ("(", "[", "{", "=", ",", ";", "__attribute__"))
                or (depth == 1 and before + after == "*)")
                or (depth == 1 and "enum" in tokens[:3] and before in "{,")):
            yield token
        depth += (token in "({[") - (token in ")}]")
        is_value = token == "=" or (is_value and token != ",") if depth == 0 else is_value


def declarations(source: str) -> Iterator[Declaration]:
    source = without_comments(source)
    tokens: List[str] = []
    depth = start = body = 0
    depths_at_if: List[int] = []  # Each branch may open the same brace.
    for match in _TOKEN.finditer(source):
        token = match[0]
        if directive := re.match(r"\s*#\s*(\w*)\s*(\w*)", token):
            if directive[1] == "define":
                yield Declaration({directive[2]}, [], token, match.start(), False)
            elif directive[1].startswith("if"):
                depths_at_if.append(depth)
            elif directive[1].startswith("el") and depths_at_if:
                depth = depths_at_if[-1]
            elif directive[1] == "endif":
                del depths_at_if[-1:]
            continue
        start = start if tokens else match.start()
        if token == "{" and depth == 0 and tokens[-1:] in ([")"], []) and "=" not in tokens:
            body = match.end()
        tokens.append(token)
        depth = max(depth + (token in "({[") - (token in ")}]"), 0)
        if depth == 0 and (token == ";" or (token == "}" and body)):
            is_variable = "=" in tokens or not {"extern", "typedef", "("} & set(tokens)
            yield Declaration(set(_names(tokens)), tokens, source[start:match.end()], start,
                              bool(body) or is_variable, body)
            tokens, body = [], 0


def declared(source: str) -> Set[str]:
    return {name for each in declarations(source) if each.tokens for name in each.names}


def exported(source: str) -> Set[str]:
    """The names that the text seems to define for other files to use."""
    return {name for each in declarations(source)
            if each.is_definition and "static" not in each.tokens[:3] for name in each.names}


def without_unused(source: str, wanted: Set[str], kept_out: Set[str]) -> str:
    """Blanks all declarations but those of the wanted names, and those that they use in turn."""
    unused = list(declarations(source))
    while used := [each for each in unused if each.names & wanted - kept_out]:
        unused = [each for each in unused if each not in used]
        wanted = wanted.union(*(words(each.text) for each in used))
    for each in filter(lambda each: each.tokens, unused):
        start, end = each.start, each.start + len(each.text)
        source = source[:start] + re.sub(r"(?m)^(?![ \t]*#).+", lambda line: " " * len(line[0]),
                                         source[start:end]) + source[end:]
    return source


def body_of(source: str, line: int, name: str) -> int:
    """Just after the opening brace of the function that is named on this line, or else 0."""
    start = sum(len(each) + 1 for each in source.split("\n")[:line - 1])
    found = re.compile(rf"[^\n]*?\b{name}\b[^{{}}]*\{{").match(without_comments(source), start)
    return found.end() if found else 0
