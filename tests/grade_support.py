"""Marking a file as `make grade` does, and holding a report's replays to what it says."""

import dataclasses
import re
import shlex
from pathlib import Path

from slubcore import ROOT, trace
from slubcore.build import managers
from slubcore.grade import conform, explain, marking, rubric


def scheme(layer=trace.PAGE, *cases, **changes):
    """The shipped rubric, perhaps with fewer cases."""
    shipped = rubric.load(layer)
    criteria = [each for each in shipped.criteria if each.case in cases or not cases]
    return dataclasses.replace(shipped, **{"criteria": criteria, **changes})


def mark(path, folder, marks):
    """The scorecard, and the faults whose printed replay does not fail as the card says."""
    manager = (managers.from_source(path, folder) if marks.layer == trace.PAGE
               else managers.objects_from_source(path, folder, {}))
    card = marking.mark(manager, str(path), marks, folder)
    return card, [fault.title for fault in card.faults if not replays_as_told(manager, fault)]


def replays_as_told(manager, fault):
    command = re.search(r"replay: (.*)", "\n".join(fault.lines))
    if command is None:
        return fault.title in marking.SHORTFALLS.values()  # a figure has no sequence
    workload = trace.load(ROOT / Path(shlex.split(command[1])[-1].partition("=")[2]))
    finding = conform.replay(manager, workload.notes.get("policy", "any"), workload).finding
    story = explain.story(manager, finding) if finding is not None else None
    return story is not None and fault.lines[:len(story)] == story
