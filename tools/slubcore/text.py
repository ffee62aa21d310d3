"""Decodes users' text files, however an editor or Windows saved them."""

import codecs
from pathlib import Path
from typing import Optional

from .errors import UserError

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
          (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
          (codecs.BOM_UTF8, "utf-8"))
# A legacy code page can only be guessed. A wrong guess garbles comments and strings, but no line
# break: syntax is ASCII in everything that the project reads.
_GUESSES = ("utf-8", "gb18030", "cp1252")
_DOS_END_OF_FILE = "\x1a"


def _declared_encoding(data: bytes) -> Optional[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # ASCII in unmarked UTF-16 shows as a zero in every other byte.
    sample = data[:4096]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _characters(data: bytes) -> str:
    declared = _declared_encoding(data)
    if declared is not None:
        return data.decode(declared, "replace")
    for encoding in _GUESSES:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def decode(data: bytes) -> str:
    """The text, with LF line ends and no byte-order mark. Never fails."""
    text = _characters(data).replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read(path: Path) -> str:
    """A text file's contents, as decode gives them. Raises UserError."""
    try:
        text = decode(path.read_bytes())
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UserError(f"{path}:{line}: a zero byte, so this is not a text file")
    return text
