"""Finds the page managers in what a student handed in."""

import fnmatch
import os
from pathlib import Path
from typing import List

from . import dropin, staging, text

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
    """The files that match and define a manager. A lone file that matches is taken regardless."""
    matching = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not is_clutter(name))
        matching += [Path(parent, name) for name in sorted(names)
                     if fnmatch.fnmatchcase(name.lower(), pattern.lower())
                     and not is_clutter(name) and os.path.isfile(Path(parent, name))]
    if len(matching) == 1:
        return matching
    found = list(filter(_defines_a_manager, matching))
    return [path for path in found if path.name != HANDED_OUT] or found


def none_found(pattern: str) -> str:
    return f"No file named {pattern} defines a `struct pmm_manager`."
