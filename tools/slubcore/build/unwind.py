"""Builds the tables that kern/debug/backtrace.c reads, from a linked kernel's debug information."""

import re
import struct
from functools import lru_cache
from pathlib import Path
from typing import Dict, Tuple

from .. import toolchain

Rule = Tuple[int, int, int, int]  # top, from_fp, saved_ra, saved_fp; see struct rule
NO_RULE: Rule = (-1, 0, 0, 0)


def _functions(image: Path) -> Tuple[int, Dict[int, str]]:
    """The address of kernel_start, and each function's name by its address."""
    start = 0
    names = {}
    for line in toolchain.run("readelf", ["--syms", "--wide", str(image)]).splitlines():
        fields = line.split()
        if len(fields) == 8 and fields[7] == "kernel_start":
            start = int(fields[1], 16)
        elif len(fields) == 8 and fields[3] == "FUNC":
            # GCC names its specialised copies like alloc_slowly.part.0.
            names[int(fields[1], 16)] = fields[7].partition(".")[0]
    return start, names


def _words_below_top(cell: str) -> int:
    return int(cell[2:]) // 8 if re.fullmatch(r"c-\d+", cell) and int(cell[2:]) < 2048 else 0


@lru_cache(maxsize=None)  # most rows recur in many functions
def _rule(heading: str, row: str) -> Rule:
    cells = dict(zip(heading.split()[1:], re.sub(r" \(\w+\)", "", row).split()))
    top = re.fullmatch(r"(sp|s0)\+(\d+)", cells["CFA"])
    if not top or int(top[2]) >= 1 << 31:
        return NO_RULE
    return (int(top[2]), top[1] == "s0",
            _words_below_top(cells.get("ra", "")), _words_below_top(cells.get("s0", "")))


def _rules(image: Path) -> Dict[int, Rule]:
    """readelf prints a table for each function: a row for each change, a column a register."""
    rules: Dict[int, Rule] = {}
    heading, end = "", 0
    for line in toolchain.run("readelf", ["--debug-dump=frames-interp", str(image)]).splitlines():
        if " FDE " in line:
            start, end = (int(bound, 16) for bound in line.rpartition("pc=")[2].split(".."))
            rules[start] = (0, 0, 0, 0)
            rules.setdefault(end, NO_RULE)
        elif line.startswith("   LOC "):
            heading = line
        elif line.startswith("f") and (address := int(line[:16], 16)) < end:
            rules[address] = _rule(heading, line[16:])
    return rules


def tables(image: Path) -> bytes:
    start, functions = _functions(image)
    function_table, names = [], bytearray()
    for address, name in sorted(functions.items()):
        function_table.append(struct.pack("<II", address - start, len(names)))
        names += name.encode() + b"\0"

    rule_table = []
    previous = NO_RULE
    for address, rule in sorted(_rules(image).items()):
        if address >= start and rule != previous:
            rule_table.append(struct.pack("<IiHBB", address - start, *rule))
            previous = rule
    counts = struct.pack("<II", len(function_table), len(rule_table))
    return b"".join([counts] + function_table + rule_table) + names
