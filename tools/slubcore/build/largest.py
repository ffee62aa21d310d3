"""Reads the largest size that an allocation function states, by refusing anything above it."""

import ast
import operator
import re
from typing import Callable, Dict, Iterator, List, Optional, Tuple

from . import csource, entries
from .csource import Symbol
from .program import Program

NO_REAL_LIMIT = 1 << 28  # above this, a test only guards against overflow
_OPERATORS: Dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.floordiv, ast.LShift: lambda value, bits: value << min(bits, 64)}
_GIVES_UP = re.compile(r"\b__panic\b|\breturn (\( |void |\* |\) )*0 ")


def _value(tokens: List[str]) -> Optional[int]:
    def evaluate(node: ast.AST) -> int:
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](evaluate(node.left), evaluate(node.right))
        return int(ast.literal_eval(node))

    text = re.sub(r"\( (?:\w+_t|unsigned|int|long| )+ \)|(?<=[0-9a-fA-F])[uUlL]+\b", "",
                  " ".join(tokens))
    try:
        return evaluate(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, KeyError, ZeroDivisionError):
        return None


def _bare(tokens: List[str]) -> List[str]:
    while tokens[:1] == ["("] and csource.closing(tokens, 0) == len(tokens) - 1:
        tokens = tokens[1:-1]
    return tokens


def _opening_tests(body: List[str], size: str) -> Iterator[Tuple[List[str], List[str]]]:
    """Each `if` and its statement, up to where the size is changed or the function branches."""
    at = 0
    while at + 2 < len(body) and body[at] not in ("else", "switch", "for", "return"):
        if body[at] == size and body[at + 1] in ("=", "+="):
            return
        if body[at] == "if":
            start = csource.closing(body, at + 1) + 1
            end = (csource.closing(body, start) if body[start:start + 1] == ["{"]
                   else (body + [";"]).index(";", start))
            yield _bare(body[at + 1:start]), body[start:end + 1]
            at = end
        at += 1


def stated(program: Program, function: Symbol) -> Optional[int]:
    position = entries.size_position(function)
    if position is None or function.parameters is None:
        return None
    size = function.parameters[position].name
    for condition, statement in _opening_tests(function.body, size):
        if "if" in statement or not _GIVES_UP.search(" ".join(statement)):
            if "return" in statement or "goto" in statement:
                return None
            continue
        is_assertion = condition[:1] == ["!"] and _bare(condition[1:]) != condition[1:]
        terms = (csource.split(_bare(condition[1:]), "&&") if is_assertion
                 else csource.split(condition, "||"))
        slack = {"<=": 0, "<": 1} if is_assertion else {">": 0, ">=": 1}
        for term in map(_bare, terms):
            if len(term) > 2 and term[0] == size and term[1] in slack:
                limit = _value([word for token in term[2:]
                                for word in program.body(token) or [token]])
                if limit is not None and 1 < limit < NO_REAL_LIMIT:
                    return limit - slack[term[1]]
    return None
