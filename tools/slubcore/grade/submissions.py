"""Finds the page managers in what a student handed in."""

import fnmatch
import os
from pathlib import Path
from typing import List

from .. import text
from ..build import dropin, staging

# What every course tree comes with. It is graded only if there is nothing else.
HANDED_OUT = "default_pmm.c"


def is_clutter(name: str) -> bool:
    return name.startswith(".") or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def _defines_a_manager(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return bool(dropin.DEFINITION.search(text.decode(file.read(staging.LARGEST_SOURCE))))
    except OSError:
        return False


def managers_in(folder: Path, pattern: str) -> List[Path]:
    """The files that match and define a manager, or else those that were meant to."""
    matching = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not is_clutter(name))
        matching += [Path(parent, name) for name in sorted(names)
                     if fnmatch.fnmatchcase(name.lower(), pattern.lower())
                     and not is_clutter(name) and os.path.isfile(Path(parent, name))]
    if len(matching) == 1:
        return matching
    found = list(filter(_defines_a_manager, matching))
    # A mistake that hides the student's own manager must not earn the handed-out one's marks.
    attempts = [path for path in matching if path.name.lower().endswith("_pmm.c")]
    for candidates in (found, attempts):
        own = [path for path in candidates if path.name != HANDED_OUT]
        if own:
            return own
    return found


def none_found(pattern: str) -> str:
    return f"No file named {pattern} defines a `struct pmm_manager`."
