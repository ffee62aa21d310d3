"""The things that can be graded. Whatever differs from one to the next is an entry here."""

from dataclasses import dataclass
from pathlib import Path
from typing import Tuple

from .. import ROOT, trace


@dataclass(frozen=True)
class Layer:
    name: str  # in a rubric, and on the kernel's command line
    variable: str  # of make, which names the file
    rubric: Path  # the shipped one
    registration: str  # the macro that its cases are registered with, in kern/grade
    measured_cases: Tuple[str, ...] = ()  # which the host judges
    # Sizes of requests, in the layer's unit.
    small_sizes: int = 0  # these are never all steered round
    largest_ordinary: int = 0  # that any user might ask for
    largest_owed: int = 0  # a larger one is only to be refused properly
    largest_possible: int = 0  # in the course's RAM
    most_calls_by_size: int = 0  # in a failure that may be due to a size alone
    files: str = "*.c"  # those that may hold it, unless a rubric says otherwise


PAGES = Layer(trace.PAGE, "PMM", ROOT / "tools" / "rubric.ini", "REGISTER_CASE",
              small_sizes=8, largest_ordinary=16, largest_owed=512, largest_possible=1 << 15,
              most_calls_by_size=8)
OBJECTS = Layer(trace.OBJECT, "KMEM", ROOT / "tools" / "rubric-objects.ini",
                "REGISTER_OBJECT_CASE", ("double_free", "speed", "utilisation"),
                small_sizes=128, largest_ordinary=1024, largest_owed=1 << 20,
                largest_possible=1 << 20, most_calls_by_size=64)
PAGE_INIT = Layer("page_init", "PAGE_INIT", ROOT / "tools" / "rubric-page-init.ini",
                  "REGISTER_PAGE_INIT_CASE", files="pmm.c")

LAYERS = {layer.name: layer for layer in (PAGES, OBJECTS, PAGE_INIT)}
