"""Decodes users' text files, however an editor or Windows saved them."""

import codecs
import sys
from pathlib import Path
from typing import Optional, Set, Tuple

from .errors import UserError

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
          (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
          (codecs.BOM_UTF8, "utf-8"))
# A legacy code page can only be guessed. A wrong guess garbles comments and strings, but no line
# break: syntax is ASCII in everything that the project reads.
_GUESSES = {"gb18030": "GBK (GB18030)", "cp1252": "Windows-1252"}
_DOS_END_OF_FILE = "\x1a"

_mentioned: Set[str] = set()


class NotText(UserError):
    """A binary file, where text was wanted."""


def mention(remark: str) -> None:
    """Tells the user how a file was understood: once, however often it is read."""
    if remark not in _mentioned:
        _mentioned.add(remark)
        sys.stderr.write(f"slubcore: note: {remark}\n")


def _characters(data: bytes) -> Tuple[str, Optional[str]]:
    """The text, and the name of its encoding if that had to be guessed."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace"), None
    # ASCII in unmarked UTF-16 shows as a zero in every other byte.
    sample = data[:4096]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) // 8:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace"), "UTF-16"
    for encoding in ("utf-8", *_GUESSES):
        try:
            return data.decode(encoding), _GUESSES.get(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1"), "Latin-1"


def decode(data: bytes, name: Optional[str] = None) -> str:
    """The text, with LF line ends and no byte-order mark. Never fails.

    Given the name of where the data came from, it mentions an encoding that it had to guess.
    """
    text, guess = _characters(data)
    if name is not None and guess is not None and "\0" not in text:
        mention(f"{name} is not UTF-8, so its encoding was guessed: {guess}. "
                "If its text looks wrong, save it as UTF-8")
    text = text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read(path: Path) -> str:
    """A text file's contents, as decode gives them. Raises UserError."""
    try:
        text = decode(path.read_bytes(), str(path))
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise NotText(f"{path}:{line}: a zero byte, so this is not a text file")
    return text
