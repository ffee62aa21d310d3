"""Tells make which files in kern/mm are a student's object allocator, and so not to build in.

Such a file has names that the kernel has too, and may not even compile. Any other file that a user
puts there is part of the kernel.
"""

import re
from pathlib import Path
from typing import List, Set

from .. import ROOT, cli
from . import layers, lexer, staging
from ..errors import MissingTool

_REGISTERS = re.compile(r"^\s*(REGISTER_\w+|TABLE_ENTRY)\s*\(", re.M)
_SUGGESTIVE = re.compile(r"sl[uao]b|kmalloc|kmem", re.I)


def _calls(source: str) -> Set[str]:
    """The functions that a file calls and does not define."""
    found = list(lexer.declarations(source))
    return {name for each in found for name in each.calls} - {
        name for each in found if each.is_definition for name in each.names}


def _has_objects(path: Path) -> bool:
    try:
        return layers.defined_in(path).has_objects
    except MissingTool:
        return False  # Make asks again once set-up has run.


def students_files(root: Path = ROOT) -> List[Path]:
    sources = {path: staging.peek(path) for path in staging.sources_in([root / "kern" / "mm"])}
    loose = {path: lexer.exported(source) for path, source in sources.items()
             if not _REGISTERS.search(source)}
    found = {path for path in loose if path.name.endswith("_pmm.c") or _SUGGESTIVE.search(path.stem)
             or _has_objects(path)}
    if not found:
        return []
    ours = {name for path in root.glob("kern/**/*.h")
            if "#ifndef SLUBCORE_" in (header := staging.peek(path))
            for name in lexer.declared(header)}
    # A test of one of them goes with it.
    theirs = set().union(*(loose[path] for path in found)) - ours
    found |= {path for path in loose if _calls(sources[path]) & theirs}
    # But one that the kernel's own files call is a user's helper.
    while True:
        wanted = re.compile("|".join(set().union(*(loose[path] for path in found)) - ours) or "$^")
        called = {name for path in root.glob("kern/**/*.c") if path not in found
                  and wanted.search(source := staging.peek(path)) for name in _calls(source)}
        helpers = {path for path in found if loose[path] & called - ours and not loose[path] & ours}
        if not helpers:
            return sorted(found)
        found -= helpers


def main() -> int:
    print(" ".join(f"kern/mm/{path.name}" for path in students_files()))
    return 0


if __name__ == "__main__":
    cli.run(main)
