"""Tells which kinds of allocator a .c file defines, as the compiler reads it."""

import re
import tempfile
from pathlib import Path
from typing import NamedTuple

from . import compiler, entries, lexer, staging
from .program import Program
from ..errors import MissingTool, UserError

# A file with none of these in it or in its header can get no memory to hand out.
_SIGNS = re.compile(r'alloc|page|pmm|slu?a?b|\.c"', re.I)


class Layers(NamedTuple):
    has_pages: bool = False
    has_objects: bool = False
    problem: str = ""  # why it could not be read, such as the compiler's messages


def defined_in(source: Path) -> Layers:
    """Raises MissingTool, and nothing for a fault of the file's."""
    source = source.resolve()
    if not any(_SIGNS.search(lexer.without_comments(staging.peek(path)))
               for path in (source, source.with_suffix(".h"))):
        return Layers()
    with tempfile.TemporaryDirectory() as folder:
        def read(makes_allowances: bool) -> Program:
            stage = staging.Stage(source, Path(folder).resolve(), makes_allowances, True)
            return Program((source, compiler.Workshop(stage).read(source)))

        try:
            program = compiler.first_success(read, (True, False))
        except MissingTool:
            raise
        except UserError as problem:
            compiler.require_sound_host(Path(folder), links=False)
            return Layers(problem=str(problem))
    # In later labs the course's own pmm.c has a kmalloc.
    return Layers(bool(program.managers()),
                  source.name != "pmm.c" and bool(entries.meant(program)))
