"""What the name of a file or folder says: its owner's spelling, its kind, its lab, its standing."""

import os
import re
import unicodedata
from functools import lru_cache
from pathlib import Path
from typing import List, Optional, Set, Tuple

from .. import text

MOST_LISTED = 5

_ARCHIVE = re.compile(r"(?i)(?<=.)\.(zip|rar|7z|tgz|tbz2?|txz|tar|(tar\.)?(gz|bz2|xz|zst))$")
_NEARLY_C = re.compile(r"(?i)\.(h|hpp|cpp|cc|cxx|c\.\w+)$")
_TWIN = re.compile(r" \(same name \d+\)")
_WORD = re.compile(r"\d+|[\u2e80-\U0003ffff]+|[^\W\d_\u2e80-\U0003ffff]+")
_NUMERALS = "一二三四五六七八九十"
_LAB = re.compile(r"(?:(?<!(?<![a-z])s)lab|(?<![a-z])exp(?:eriment)?|实验|實驗)[\W_]?"
                  rf"(?:0*(\d{{1,2}})(?!\d)|([{_NUMERALS}]))|第(?:(\d)|([{_NUMERALS}]))次?(?:实验|實驗)")

BACKUP = set("backup backups bak bkp old older copy prev previous draft tmp temp trash deprecated "
             "副本 复件 拷贝 备份 備份 旧 舊 草稿 废弃".split())
# A course's answers, or the student's own beside a skeleton, so they stand as backups do.
ANSWER = {"answer", "answers", "solution", "solutions", "答案"}
TEST = {"test", "tests", "check", "测试"}
REFERENCE = set("ref refs reference references linux upstream orig original skeleton template "
                "starter handout example examples sample samples 参考 參考 模板 框架 原始 原版 示例".split())


def _decode(name: bytes) -> str:
    """Some short GBK names, such as 郑伟, are valid UTF-8 too, for a jumble of alphabets."""
    decoded = text.decode(name)
    foreign = [each for each in decoded if not each.isascii()]
    alphabets = {unicodedata.name(each, "?").split()[0] for each in foreign}
    is_a_word = alphabets in ({"LATIN"}, {"GREEK"}, {"CYRILLIC"}, {"HEBREW"}, {"ARABIC"},
                              {"COMBINING"})
    if foreign and max(foreign) < "\u0800" and not is_a_word:
        try:
            return name.decode("gb2312")
        except UnicodeDecodeError:
            pass
    return decoded


def readable(name: bytes) -> str:
    """A path as its owner saw it. Windows leaves names in a legacy code page."""
    return name.decode() if name.isascii() else "/".join(map(_decode, name.split(b"/")))


def of(path: Path) -> str:
    return readable(os.fsencode(path.name))


def is_archive(name: str) -> bool:
    return bool(_ARCHIVE.search(name))


def is_source(name: str) -> bool:
    return name.lower().endswith(".c")


def as_source(name: str) -> str:
    """`a.c`, for what may hold its code under another ending, as `a.h` and `a.c.txt` may."""
    return _NEARLY_C.sub(".c", name) if _NEARLY_C.search(name) and not is_archive(name) else ""


def is_code(name: str) -> bool:
    """Whether a build may read it unasked. Any other file is read only if a source names it."""
    return name.lower().endswith((".c", ".h")) or name.lower() == "makefile"


def is_clutter(name: str) -> bool:
    return name.startswith(".") or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def stem(name: str) -> str:
    return _ARCHIVE.sub("", name) if is_archive(name) else os.path.splitext(name)[0]


def twin(name: str, number: int) -> str:
    """The name for a later member of an archive that has the name of an earlier one."""
    return f"{stem(name)} (same name {number}){name[len(stem(name)):]}"


def untwinned(name: str) -> str:
    return _TWIN.sub("", name)


@lru_cache(maxsize=4096)
def words(name: str) -> Tuple[str, ...]:
    """Its runs of letters and of digits, in lower case. Chinese is a run of its own."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return tuple(_WORD.findall(spaced.casefold()))


def says(name: str, vocabulary: Set[str]) -> bool:
    """Chinese has no spaces, so there a word may be part of a run."""
    return any(word in vocabulary if word.isascii() else any(each in word for each in vocabulary)
               for word in words(name))


def lab_of(name: str) -> Optional[int]:
    """2 for lab2, Lab_02, 实验二 and 第二次实验."""
    found = _LAB.findall(unicodedata.normalize("NFKC", name).lower())
    number = "".join(found[-1]) if found else ""
    return None if not number else int(number) if number.isdigit() else _NUMERALS.index(number) + 1


def quoted_in(data: bytes) -> Set[str]:
    """All that stands between quotes or angle brackets, and so every file that it could include."""
    pieces = text.decode(data).replace("<", '"').replace(">", '"').split('"')
    return {piece.replace("\\", "/") for piece in pieces
            if 0 < len(piece) < 256 and piece == piece.strip() and piece.isprintable()}


def listed(names: List[str], most: int = MOST_LISTED, count: int = 0) -> str:
    """`count` is how many there are, if `names` has only the first."""
    more = (count or len(names)) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")
