"""Marks one page manager against the rubric."""

import shlex
import tempfile
from pathlib import Path
from typing import Dict, List, Optional

from .. import ROOT
from ..build import managers
from . import conform, explain
from ..errors import MissingTool, UserError
from ..build.managers import Manager
from .rubric import Criterion, Rubric
from .scorecard import Item, Scorecard

LINES_QUOTED = 8
LONGEST_QUOTED_LINE = 200


def zero(heading: str, rubric: Rubric, problem: str) -> Scorecard:
    lines = problem.splitlines()
    summary = next((line for line in lines if "error: " in line), " ".join(lines[:3]))
    items = [Item(each.case, each.title, each.marks, False, summary) for each in rubric.criteria]
    return Scorecard(heading, items, problem=problem)


def _quote(lines: List[str]) -> List[str]:
    hidden = len(lines) - LINES_QUOTED
    shown = [f"({hidden} more lines)"] * (hidden > 0) + lines[-LINES_QUOTED:]
    return [f"  | {line[:LONGEST_QUOTED_LINE]}" for line in shown]


def _notes_on_students_file(manager: Manager) -> List[str]:
    if manager.build is None:
        return []
    notes = []
    warnings = [line for line in manager.build.warnings.splitlines() if "warning: " in line]
    if warnings:
        notes += ["The compiler warns:", *_quote(warnings)]
    if manager.build.borrowed:
        notes.append(f"It calls the kernel's own managers: {', '.join(manager.build.borrowed)}.")
    check = conform.run_own_check(manager)
    notes.append(f"Its own check {'failed' if check.finding else 'returned'}, "
                 "which does not count towards the score.")
    notes += _quote(check.printed)
    if check.finding is not None:
        notes += [f"  {line}" for line in explain.fault(manager, check.finding)]
    return notes


def _command(goal: str, pmm: str, path: Path) -> str:
    words = ["make"] + ([] if managers.is_called_from_root() else ["-C", str(ROOT)])
    words += [goal, f"PMM={pmm}", f"TRACE={explain.short_path(path)}"]
    return " ".join(map(shlex.quote, words))


def mark(manager: Manager, pmm: str, rubric: Rubric, folder: Path) -> Scorecard:
    """`pmm` is the value of PMM that names this manager. Failures' traces go in `folder`."""
    policy, reason = rubric.policy_for(manager)
    heading = f"Grading {pmm} with policy {policy} ({reason})"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        notes = _notes_on_students_file(manager)
        findings = conform.run_cases(manager, policy, [each.case for each in rubric.criteria])
    except conform.PoweredOff:
        return zero(heading, rubric, "The manager switched the machine off, which scores 0.")
    told: Dict[str, str] = {}  # the first case to tell each story
    hints = dict(explain.HINTS)  # each is given once

    def item(criterion: Criterion, finding: Optional[conform.Finding]) -> Item:
        path = folder / f"page-{criterion.case}.rep"
        path.unlink(missing_ok=True)
        if finding is None:
            return Item(criterion.case, criterion.title, criterion.marks, True)
        details = explain.story(manager, finding)
        first = told.setdefault("\n".join(details), criterion.case)
        # What goes wrong only once pages are written to has one cause, whatever its symptom.
        is_alone = sum(map(bool, findings.values())) == 1
        topic = "contents" if criterion.case == "contents" and is_alone else finding.kind
        memory = conform.memory_for(finding.regions)
        if memory != conform.COURSE_MIB:
            topic = "large"
        if first != criterion.case:
            details = [f"The same calls as under {first}:", *explain.fault(manager, finding)]
        elif topic in hints:
            details.append(f"    hint: {hints.pop(topic)}")
        if finding.ops is not None:
            explain.save(finding, policy, path)
            details += [f"  replay: {_command('grade', pmm, path)}",
                        f"   watch: {_command('viz', pmm, path)}"
                        + (f" MEM={memory}M" if topic == "large" else "")]
        return Item(criterion.case, criterion.title, criterion.marks, False,
                    explain.summary(finding), details)

    return Scorecard(heading, [item(each, findings[each.case]) for each in rubric.criteria], notes)


def mark_file(source: Path, rubric: Rubric, folder: Path) -> Scorecard:
    """Whatever is wrong with the file becomes part of its scorecard. Raises MissingTool."""
    pmm = explain.short_path(source)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            return mark(managers.from_source(source, Path(scratch)), pmm, rubric, folder)
        except MissingTool:
            raise
        except UserError as error:
            return zero(f"Grading {pmm}", rubric, str(error))
