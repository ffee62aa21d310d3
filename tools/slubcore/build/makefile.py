"""Reads the macros that a student's Makefile gives the compiler. It never runs the Makefile."""

import re
from typing import Dict

_ASSIGNMENT = re.compile(r" *(?:override +|export +)?(\w+)\s*([:+?]?)=\s*(.*)")
_VARIABLE = re.compile(r"\$[({](\w+)[)}]")
_DEFINE = re.compile(r"(?<!\S)-D *([A-Za-z_]\w*)(?:=([\w+-]+))?(?!\S)")


def macros(makefile: str) -> Dict[str, str]:
    """Those that a plain `make` surely sets: in no rule or conditional, and to a single word."""
    variables: Dict[str, str] = {}
    depth = 0
    for line in makefile.replace("\\\n", " ").splitlines():
        line = line.partition("#")[0].rstrip()
        depth += bool(re.match(r"\s*(ifn?(eq|def)|define)\b", line))
        depth -= bool(re.match(r"\s*end[ie]f\b", line))
        if depth == 0 and (assignment := _ASSIGNMENT.fullmatch(line)):
            name, kind, value = assignment.groups()
            if kind == "+":
                variables[name] = f"{variables.get(name, '')} {value}"
            elif kind != "?" or name not in variables:
                variables[name] = value
    flags = " ".join(variables.get(name, "") for name in ("DEFS", "CFLAGS", "CPPFLAGS"))
    flags = _VARIABLE.sub(lambda use: variables.get(use[1], use[0]), flags)
    return {name: value or "1" for name, value in _DEFINE.findall(flags)}
