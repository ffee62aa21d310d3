"""Puts a finding of the conformance suite into words, and saves it as a trace."""

import os
import re
from pathlib import Path, PurePath
from typing import List

from .. import ROOT, toolchain, trace
from .conform import Finding
from ..build.managers import Manager

STEPS_SHOWN = 12
PLACES_SHOWN = 3
RULE_CONTENTS = 2  # see kern/grade/judge.h
HINTS = {
    "contents": "keep no state in a page once it is allocated, nor hand out those that hold yours",
    "count": "charge a block once and a refusal nothing, and let its free give back that charge",
    "huge": "compare n with the free count before you round it or store it in an int",
    "large": "a length, a count or an index of pages[] may need more than 16 bits",
    "lost": "look for an off-by-one in init_memmap",
    "overlap": "check the start and length of each block that you split or merge, and its links",
    "refusal": "check merging on both sides, exact fits, and both links after each insertion",
    "stranded": "check exact fits, remainders of one, each region's ends, and charges for rounding",
    "tie": "scan in address order, and replace the best so far only with a strictly smaller block",
    "unused": "init_memmap is called once for each region, and n is seldom a power of two",
}
_FAMOUS_SIZES = {2**64 - 1: "SIZE_MAX", 2**64 - 2: "SIZE_MAX - 1"}


def _size(n: int) -> str:
    if n in _FAMOUS_SIZES:
        return _FAMOUS_SIZES[n]
    for rest, suffix in ((0, ""), (1, " + 1"), (-1, " - 1")):
        power = (n - rest).bit_length() - 1
        if n >= 1 << 20 and n - rest == 1 << power:
            return f"2^{power}{suffix}"
    return str(n)


def _block(id: int) -> str:
    return chr(ord("a") + id) if id < 26 else f"b{id}"


def _steps(finding: Finding) -> List[str]:
    ops = finding.ops or []
    hidden = max(len(ops) - STEPS_SHOWN, 0)
    lines = [f"      ({hidden} earlier steps are in the trace)"] if hidden else []
    sizes = {}
    for step, op in enumerate(ops, 1):
        if op.kind != trace.FREE:
            sizes[op.id] = op.size
        if step <= hidden:
            continue
        call = (f"free_pages({_block(op.id)}, {sizes[op.id]})" if op.kind == trace.FREE
                else f"{_block(op.id)} = alloc_pages({_size(op.size)})")
        answer = "<-- here" if step == finding.step else ""
        if step in finding.outcomes:
            page, count = finding.outcomes[step]
            returned = "" if op.kind == trace.FREE else "NULL" if page < 0 else f"page {page}"
            answer = f"{returned:12}{count} free"
        lines.append(f"{step:4}  {call:30}{answer}")
    return lines


def _places(manager: Manager, finding: Finding) -> List[str]:
    """The frames that lie in the manager's own files, inlined calls included."""
    if not finding.frames:
        return []
    lines = toolchain.run("addr2line", ["--functions", "--inlines", "-e", str(manager.image),
                                        *(f"{frame:x}" for frame in finding.frames)]).splitlines()
    places = []
    for function, where in zip(lines[::2], lines[1::2]):
        path, _, number = re.sub(r" \(discriminator \d+\)$", "", where).rpartition(":")
        name = PurePath(path).name
        is_own = (name in [os.fsencode(file).decode("utf-8", "replace")
                           for file in manager.build.files] if manager.build is not None
                  else "kern/mm/" in path)
        if is_own:
            places.append(f"{name}:{number} in {function}")
    return list(dict.fromkeys(places))[:PLACES_SHOWN]


def fault(manager: Manager, finding: Finding) -> List[str]:
    """What was expected, what happened, and where."""
    lines = [f"expected: {finding.expected}", f"     but: {finding.happened}"]
    places = _places(manager, finding)
    lines += [f"{'from' if i else 'at':>8}: {place}" for i, place in enumerate(places)]
    if not places and finding.frames[:1] == [0]:
        lines.append("      at: address 0; is that function missing from the struct pmm_manager?")
    return lines


def story(manager: Manager, finding: Finding) -> List[str]:
    """The calls that lead to the fault, and then the fault."""
    lines = [f"      init_memmap(&pages[{first}], {count})" for first, count in finding.regions]
    if lines and finding.step == 0:
        lines[-1] = f"{lines[-1]:35} <-- here"
    if finding.rules & RULE_CONTENTS:
        lines.append("      (each block is filled with data as soon as it is allocated)")
    return lines + _steps(finding) + fault(manager, finding)


def summary(finding: Finding) -> str:
    return f"expected {finding.expected}, but {finding.happened}"


def save(finding: Finding, policy: str, path: Path) -> None:
    notes = {"fault": f"{finding.step} {summary(finding)}", "policy": policy,
             "rules": str(finding.rules),
             "regions": ",".join(f"{first}+{count}" for first, count in finding.regions)}
    # A fault at the start needs no operation, but a trace must have one.
    ops = finding.ops or [trace.Op(trace.ALLOC, 0, 1)]
    trace.Trace(path.stem, trace.PAGE, ops, notes).save(path)


def short_path(path: Path) -> str:
    """As it would be typed in the project's folder."""
    path = Path(os.path.abspath(path))
    return str(path.relative_to(ROOT) if ROOT in path.parents else path)
