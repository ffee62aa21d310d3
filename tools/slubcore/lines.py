"""What the readers of line-based formats share: numbered lines, and errors that point at one."""

from typing import Iterator, Tuple

_CHUNK = 1 << 16


class LineError(Exception):
    """A fault in one line. Whoever knows the file's name turns it into a UserError."""

    def __init__(self, line: int, message: str):
        super().__init__(message)
        self.line = line


def content(source: str) -> Iterator[Tuple[int, str]]:
    """The number and trimmed text of each line that is neither blank nor a `#` comment."""
    start = number = 0
    while start < len(source):
        # Splitting a piece at a time keeps millions of lines from being in memory together.
        end = source.find("\n", start + _CHUNK)
        end = len(source) if end < 0 else end
        for number, line in enumerate(map(str.strip, source[start:end].split("\n")), number + 1):
            if line and line[0] != "#":
                yield number, line
        start = end + 1


def excerpt(line: str) -> str:
    """A user's text, quoted and cut short, with nothing in it that a terminal would obey."""
    return repr(line if len(line) <= 60 else line[:57] + "...")
