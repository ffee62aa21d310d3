"""What the kernel has built in, read from the REGISTER_ lines of its sources."""

import re
from functools import lru_cache
from pathlib import Path
from typing import List

from . import ROOT


@lru_cache(maxsize=None)
def _registered(kind: str, pattern: str) -> List[str]:
    names = []
    for path in sorted(ROOT.glob(pattern)):
        for name in re.findall(rb"^REGISTER_%s\((\w+)," % kind.encode(), path.read_bytes(), re.M):
            # A student's copy of a built-in manager still carries the original's line.
            if kind != "PMM" or path.name == f"{name.decode()}_pmm.c":
                names.append(name.decode())
    return names


def page_managers() -> List[str]:
    return sorted(set(_registered("PMM", "kern/mm/**/*_pmm.c")))


def _has_only_objects(path: Path) -> bool:
    from .build import layers  # here, so that a boot with no such file starts sooner
    found = layers.defined_in(path)
    return not found.has_pages and (found.has_objects or b"pmm_manager" not in path.read_bytes())


@lru_cache(maxsize=None)
def student_managers() -> List[str]:
    """The names of the files kern/mm/NAME_pmm.c that do not register themselves.

    One that only allocates objects must not hide the built-in manager of its name.
    """
    names = ((path.name[:-len("_pmm.c")], path) for path in sorted(ROOT.glob("kern/mm/*_pmm.c")))
    return [name for name, path in names if name not in _registered("PMM", "kern/mm/*_pmm.c")
            and not (name in page_managers() and _has_only_objects(path))]


def object_allocators() -> List[str]:
    return _registered("KMEM", "kern/mm/**/*.c")


def suites() -> List[str]:
    return _registered("SUITE", "kern/**/*.c")
