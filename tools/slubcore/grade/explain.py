"""Puts a finding of the conformance suite into words."""

import os
import re
import shlex
from itertools import groupby
from pathlib import Path, PurePath
from typing import Dict, Iterator, List, NamedTuple, Optional, Tuple

from .. import ROOT, toolchain, trace
from ..build.managers import Manager, is_called_from_root
from ..evidence.source import Line, Sources, name_of
from . import conform
from .conform import Finding

ROWS_SHOWN = 10
PLACES_SHOWN = 2
LONGEST_SOURCE_LINE = 90
RULE_CONTENTS, RULE_DIRTY = 2, 128  # the same on both layers; see judge.h in kern/grade/page
_FAMOUS_SIZES = 3 * trace.PAGE_SIZE  # how far below SIZE_MAX a size is still told by its distance


class Place(NamedTuple):
    line: Line
    function: str


def _size(n: int) -> str:
    if trace.SIZE_MAX - n < _FAMOUS_SIZES:
        return "SIZE_MAX" + (f" - {trace.SIZE_MAX - n}" if n != trace.SIZE_MAX else "")
    for rest, suffix in ((0, ""), (1, " + 1"), (-1, " - 1"), (8, " + 8")):
        power = (n - rest).bit_length() - 1
        if n >= 1 << 20 and n - rest == 1 << power:
            return f"2^{power}{suffix}"
    return str(n)


def _block(id: int, count: int) -> str:
    return chr(ord("a") + id) if count <= 26 else f"p{id}"


def _call(manager: Manager, op: trace.Op, block: str, size: int) -> str:
    objects = manager.build.objects if manager.build is not None else None
    if op.kind != trace.FREE:
        cache = "cache of " if objects is not None and objects.through_caches else ""
        size = objects.cache_size(size) if objects is not None and cache else size
        return f"{block} = {objects.alloc if objects else 'alloc_pages'}({cache}{_size(size)})"
    has_size = objects is None or objects.free_takes_size
    return f"{objects.free if objects else 'free_pages'}({block}{f', {size}' * has_size})"


def _answer(manager: Manager, op: trace.Op, place: int, count: int) -> str:
    if conform.layer_of(manager) == trace.PAGE:
        where, pages = f"page {place}", f"{count} free"
    else:
        where = "page {} + {}".format(*divmod(place, trace.PAGE_SIZE))
        pages = f"holds {count} page{'s' * (count != 1)}"
    returned = "" if op.kind == trace.FREE else "NULL" if place == -1 else where
    return f"{returned:{12 if conform.layer_of(manager) == trace.PAGE else 18}}{pages}"


def _sizes(ops: List[trace.Op]) -> Iterator[int]:
    """The size that each step allocates or frees."""
    held: Dict[int, int] = {}
    for op in ops:
        if op.kind != trace.FREE:
            held[op.id] = op.size
        yield held.get(op.id, 0)


def _rows(ops: List[trace.Op], sizes: List[int]) -> List[List[int]]:
    """The steps of each row. In a long sequence, like calls share one; the last never does."""
    def likeness(step: int) -> Tuple[int, int, int]:
        is_alone = len(ops) <= ROWS_SHOWN or step == len(ops)
        return ops[step - 1].kind, sizes[step - 1], step * is_alone
    return [list(steps) for _, steps in groupby(range(1, len(ops) + 1), likeness)]


def _steps(manager: Manager, finding: Finding) -> List[str]:
    ops = finding.ops or []
    sizes = list(_sizes(ops))
    count = 1 + max((op.id for op in ops), default=0)
    rows = []
    for steps in _rows(ops, sizes):
        op, last = ops[steps[-1] - 1], steps[-1]
        blocks = [_block(ops[step - 1].id, count) for step in steps]
        blocks[2:-1] = ["..."] if len(blocks) > 4 else blocks[2:-1]
        call = _call(manager, op, " ".join(blocks), sizes[last - 1])
        answer = ("<-- here" if last == finding.step else
                  _answer(manager, op, *finding.outcomes[last]) if last in finding.outcomes else "")
        times = f", {len(steps)} calls" if len(steps) > 1 else ""
        rows.append((steps[0], f"{last:4}  {call + times:29} {answer}".rstrip()))
    shown = rows[-ROWS_SHOWN:]
    hidden = shown[0][0] - 1 if shown else 0
    return [f"      ({hidden} earlier steps are in the trace)"] * (hidden > 0) + [
        row for _, row in shown]


def places(manager: Manager, finding: Finding) -> List[Place]:
    """The frames that lie in the subject's own files, inlined calls included."""
    if not finding.frames:
        return []
    lines = toolchain.run("addr2line", ["--functions", "--inlines", "-e", str(manager.image),
                                        *(f"{frame:x}" for frame in finding.frames)]).splitlines()
    found = []
    for function, where in zip(lines[::2], lines[1::2]):
        path, _, number = re.sub(r" \(discriminator \d+\)$", "", where).rpartition(":")
        name = PurePath(path).name
        is_own = (name in map(name_of, manager.build.paths) if manager.build is not None
                  else "kern/mm/" in path)
        if is_own and number.isdigit():
            found.append(Place(Line(name, int(number)), function))
    return list(dict.fromkeys(found))[:PLACES_SHOWN]


def _quote(manager: Manager, line: Line) -> List[str]:
    source = Sources(manager.build.paths).text(line) if manager.build is not None else ""
    return [f"{'':10}{source[:LONGEST_SOURCE_LINE]}"] if source else []


def fault(manager: Manager, finding: Finding, found: Optional[List[Place]] = None) -> List[str]:
    """What was expected, what happened, and where. `found` saves looking its places up again."""
    lines = [f"expected: {finding.expected}", f"     but: {finding.happened}"]
    for i, (line, function) in enumerate(places(manager, finding) if found is None else found):
        lines.append(f"{'from' if i else 'at':>8}: {line.file}:{line.number} in {function}")
        lines += _quote(manager, line) if i == 0 else []
    if finding.frames[:1] == [0]:
        lines.append("      at: address 0; is that function missing from the struct pmm_manager?")
    return lines


def story(manager: Manager, finding: Finding, found: Optional[List[Place]] = None) -> List[str]:
    """The calls that lead to the fault, and then the fault."""
    is_pages = conform.layer_of(manager) == trace.PAGE
    lines = [f"      init_memmap(&pages[{first}], {count})" if is_pages else
             f"      (started with {count} free pages)" for first, count in finding.regions]
    if lines and finding.step == 0:
        lines[-1] = f"{lines[-1]:35} <-- here"
    if finding.rules & RULE_DIRTY:
        lines.append("      (free pages hold old data, and not zeroes)")
    if finding.rules & RULE_CONTENTS:
        lines.append(f"      (each {'block' if is_pages else 'object'} is filled with data as soon "
                     "as it is allocated)")
    return lines + _steps(manager, finding) + fault(manager, finding, found)


def summary(finding: Finding) -> str:
    return f"expected {finding.expected}, but {finding.happened}"


def short_path(path: Path) -> str:
    """As it would be typed in the project's folder."""
    path = Path(os.path.abspath(path))
    return str(path.relative_to(ROOT) if ROOT in path.parents else path)


def make_words(goal: str, *variables: str) -> List[str]:
    """As they would be typed where the user stands."""
    return ["make", *([] if is_called_from_root() else ["-C", str(ROOT)]), goal, *variables]


def command(goal: str, *variables: str) -> str:
    return shlex.join(make_words(goal, *variables))
