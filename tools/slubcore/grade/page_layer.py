"""Tells the faults of an object allocator from those of a page layer that it cannot do without."""

from pathlib import Path
from typing import Optional

from .. import trace
from ..build import managers
from ..build.managers import Manager
from ..errors import MissingTool, UserError
from . import conform, faults
from .faults import Failure

PAGES = 256  # as in the small RAM of kern/grade/object/rounds.c


def pages_before_it_fails(manager: Manager, folder: Path) -> Optional[int]:
    """Uses the file's page layer alone, a page at a time. None if it holds, or is ours."""
    build = manager.build
    if build is None or build.objects is None or not build.objects.page_layer:
        return None
    ops = [*(trace.Op(trace.ALLOC, id, 1) for id in range(PAGES)),
           *(trace.Op(trace.FREE, id) for id in range(PAGES)),
           *(trace.Op(trace.ALLOC, id, 1) for id in range(PAGES))]
    workload = trace.Trace("pages", trace.PAGE, ops, {"rules": "0", "regions": f"8192+{PAGES}"})
    try:
        finding = conform.replay(managers.from_source(build.paths[0], folder), "any",
                                 workload).finding
    except MissingTool:
        raise
    except (UserError, conform.PoweredOff):
        return None
    return min(finding.step, PAGES) if finding is not None and finding.step > 0 else None


def explains(page_count: Optional[int], failure: Failure) -> bool:
    """Whether the failure came only once the page layer had been used as far as it bears."""
    finding = failure.finding
    if page_count is None or faults.family(failure) not in ("damage", "refusal", "hoard"):
        return False
    most_held = max((count for _, count in finding.outcomes.values()), default=0)
    was_exhausted = failure.case == "exhaustion" and failure.length > PAGES
    return was_exhausted or most_held + 1 >= page_count
