"""The lines of a student's files."""

import os
from pathlib import Path
from typing import Dict, List, NamedTuple, Sequence

from .. import text

LONGEST_QUOTE = 90


class Line(NamedTuple):
    file: str  # its name, without its folder
    number: int

    def __str__(self) -> str:
        return f"{self.file}:{self.number}"


def name_of(path: Path) -> str:
    """As the compiler's and the kernel's output give it."""
    return os.fsencode(path.name).decode("utf-8", "replace")


class Sources:
    def __init__(self, paths: Sequence[Path]):
        """Of two files with one name, the first counts."""
        self.files: Dict[str, List[str]] = {}
        for path in paths:
            if name_of(path) not in self.files:
                self.files[name_of(path)] = text.read(path).split("\n")

    def text(self, line: Line) -> str:
        """Without its indentation. It is "" if the line is not the student's."""
        return "".join(self.files.get(line.file, [])[line.number - 1:line.number]).strip()

    def quote(self, line: Line) -> str:
        words = self.text(line)
        return words if len(words) <= LONGEST_QUOTE else words[:LONGEST_QUOTE - 3] + "..."
