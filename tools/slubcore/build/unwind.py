"""Builds the tables that kern/debug/backtrace.c reads, from a linked kernel's debug information."""

import re
import struct
from pathlib import Path
from typing import Dict, List, Tuple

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


def _rules(image: Path) -> Dict[int, Rule]:
    """readelf prints a table for each function: a row for each change, a column a register."""
    rules: Dict[int, Rule] = {}
    columns: List[str] = []
    end = 0
    for line in toolchain.run("readelf", ["--debug-dump=frames-interp", str(image)]).splitlines():
        span = re.search(r" FDE .*pc=(\w+)\.\.(\w+)", line)
        fields = re.sub(r" \(\w+\)", "", line).split()
        if span:
            end = int(span[2], 16)
            rules[int(span[1], 16)] = (0, 0, 0, 0)
            rules.setdefault(end, NO_RULE)
        elif fields[:2] == ["LOC", "CFA"]:
            columns = fields
        elif re.match(r"f[0-9a-f]{15} ", line) and int(fields[0], 16) < end:
            row = dict(zip(columns, fields))
            top = re.fullmatch(r"(sp|s0)\+(\d+)", row["CFA"])
            rules[int(row["LOC"], 16)] = NO_RULE if not top or int(top[2]) >= 1 << 31 else (
                int(top[2]), top[1] == "s0",
                _words_below_top(row.get("ra", "")), _words_below_top(row.get("s0", "")))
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
