"""Records what a student's file does during a trace, for the viewer's source pane.

The picture comes from the build that is marked, and the lines from a second run of the build that
records. Both get the same pages, so that they name the same ones.
"""

import re
import tempfile
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import List, Optional

from .. import qemu, text
from ..build.managers import Manager
from ..errors import MissingTool, UserError
from ..evidence import Witness, events, listing
from ..evidence.inquiry import Inquiry
from ..evidence.listing import Json
from ..trace import Trace
from . import recording
from .recording import Recording

MOST_STEPS = 1000  # of a trace that the grader did not save
# The second build is larger, so the first leaves this much RAM unused where that one will lie.
ROOM = "viz_spare_mib=2"


def _as_drawn(witness: Witness, workload: Trace, machine: qemu.Machine, drawn: Recording,
              patience: float) -> Optional[Json]:
    """Runs the first steps again under `run=viz`, on the pages that the picture shows."""
    build = witness.build
    if build is None:
        return None
    regions = re.findall(r"^region (\d+) (\d+)$", drawn.report[:4096].decode("latin-1"), re.M)
    notes = {"regions": ",".join(map("+".join, regions))} if regions else workload.notes
    steps = Trace(workload.name, workload.layer, islice(workload, MOST_STEPS), notes)
    machine = replace(machine, words=[word for word in machine.words if word != ROOM])
    records: List[Optional[events.Record]] = [None]

    def read(guest: qemu.Guest) -> None:
        assert build is not None
        records[0] = events.read(guest, build, machine.memory_mib) or records[0]

    again = recording.record(events.equip(machine, build, events.MOST_EVENTS), steps, patience,
                             on_drain=read)
    if records[0] is None:
        return None
    found = listing.listing(records[0], Inquiry(records[0], steps).evidence(False))
    if not found["calls"]:
        return found
    last_step, last = found["calls"][-1]["step"], found["calls"][-1]["visits"][-1]
    has_crashed = again.failure and not again.failure.is_after_step and again.failure.page is None
    if has_crashed and not found["cut"]:
        found["facts"].append({"file": last["file"], "line": last["line"], "visit": last["id"],
                               "text": "is the last line that ran"})
    if last_step < drawn.steps_done and (found["cut"] or len(workload) > MOST_STEPS):
        found["cut"] = f"Lines are recorded only up to step {last_step:,}."
    return found


def record(file: Manager, workload: Trace, machine: qemu.Machine, drawn: Recording,
           patience: float, is_graded: bool) -> Optional[Json]:
    """See evidence/listing.py. `machine` made the picture. None, with a note, if it cannot."""
    with tempfile.TemporaryDirectory(prefix="slubcore-source-") as folder:
        witness = Witness(file, workload.notes.get("policy", "any"), Path(folder))
        try:
            found = (witness.listing(workload) if is_graded
                     else _as_drawn(witness, workload, machine, drawn, patience))
            why = "it does not build or run with the recorder"
        except MissingTool:
            raise
        except UserError as error:
            found, why = None, str(error)
    if found is None:
        text.mention(f"the page has no source for {file.name}: {why}")
    return found
