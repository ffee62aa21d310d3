"""Tells the faults of an object allocator from those of a page layer that it cannot do without."""

from pathlib import Path
from typing import List, Optional

from .. import trace
from ..build import managers
from ..build.managers import Manager
from ..errors import MissingTool, UserError
from . import conform
from .conform import Failure
from .marks import case_of

PAGES = 256  # as in the small RAM of kern/grade/object/rounds.c
_NEVER_THE_LAYERS = ("alignment", "packing", "limit", "reuse", "huge", "descriptor")


def _pages_before_it_fails(manager: Manager, folder: Path) -> Optional[int]:
    """Uses the file's page layer alone, a page at a time. None if it holds, or is ours.

    Or if it gives no page at all: the objects cannot have had theirs from it then.
    """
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
    return min(finding.step, PAGES) if finding is not None and finding.step > 1 else None


def its_failures(manager: Manager, failures: List[Failure], folder: Path) -> List[Failure]:
    """Those that came only once the page layer had been used as far as it bears."""
    page_count = _pages_before_it_fails(manager, folder) if failures else None

    def is_explained(failure: Failure, page_count: int) -> bool:
        most_held = max((count for _, count in failure.finding.outcomes.values()), default=0)
        was_exhausted = case_of(failure.run) == "exhaustion" and failure.length > PAGES
        return failure.finding.kind not in _NEVER_THE_LAYERS and (
            was_exhausted or most_held + 1 >= page_count)

    return [each for each in failures if page_count and is_explained(each, page_count)]
