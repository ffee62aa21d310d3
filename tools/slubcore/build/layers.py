"""Tells which kinds of allocator a .c file defines."""

from pathlib import Path
from typing import NamedTuple

from . import dropin, managers, staging


class Layers(NamedTuple):
    has_pages: bool = False
    has_objects: bool = False
    problem: str = ""  # why it could not be read, such as the compiler's messages


def defined_in(source: Path) -> Layers:
    """Raises MissingTool, and nothing for a fault of the file's."""
    return Layers(bool(dropin.DEFINITION.search(staging.peek(source))),
                  managers.looks_like_objects(source))
