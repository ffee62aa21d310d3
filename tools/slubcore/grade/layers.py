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
    largest_ordinary: int = 0  # a request that any user might make, in the layer's unit
    files: str = "*.c"  # those that may hold it, unless a rubric says otherwise


PAGES = Layer(trace.PAGE, "PMM", ROOT / "tools" / "rubric.ini", "REGISTER_CASE",
              largest_ordinary=16)
OBJECTS = Layer(trace.OBJECT, "KMEM", ROOT / "tools" / "rubric-objects.ini",
                "REGISTER_OBJECT_CASE", ("double_free", "speed", "utilisation"),
                largest_ordinary=1024)
PAGE_INIT = Layer("page_init", "PAGE_INIT", ROOT / "tools" / "rubric-page-init.ini",
                  "REGISTER_PAGE_INIT_CASE", files="pmm.c")

LAYERS = {layer.name: layer for layer in (PAGES, OBJECTS, PAGE_INIT)}
