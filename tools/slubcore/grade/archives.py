"""Unpacks zip and tar archives, within limits, and never outside the folder that is given."""

import lzma
import os
import re
import shutil
import stat
import tarfile
import unicodedata
import zipfile
import zlib
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Callable, Iterator, List, NamedTuple, Optional

from .. import text

_ENDING = re.compile(r"(?i)(?<=.)\.(zip|tgz|tbz2?|txz|tar(\.(gz|bz2|xz))?|rar|7z)$")
_UNREADABLE = {b"Rar!": "RAR", b"7z\xbc\xaf": "7z"}
_ZIP_ENCRYPTED, _ZIP_UTF8 = 0x1, 0x800
# What the standard library raises for a damaged archive, or for a compression that it lacks.
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError,
           NotImplementedError, ValueError)


class Refused(Exception):
    """The message says why, and reads on from the archive's name."""


@dataclass
class Budget:
    """Shared by all of one submission's archives, so that nesting them gains nothing."""

    most_mib: int
    most_files: int
    bytes: int = 0
    files: int = 0

    def spend(self, size: int) -> None:
        self.bytes += max(size, 0)
        self.files += 1
        if self.bytes > self.most_mib << 20:
            raise Refused(f"it is too large: over the limit of {self.most_mib:,} MiB, unpacked")
        if self.files > self.most_files:
            raise Refused(f"it has too many files: over the limit of {self.most_files:,}")


class Member(NamedTuple):
    name: bytes
    size: int
    is_folder: bool
    open: Optional[Callable[[], Optional[IO[bytes]]]]  # None for a link or a device


def is_archive(name: str) -> bool:
    return bool(_ENDING.search(name))


def holds_files(path: Path) -> bool:
    return os.path.isdir(path) or (is_archive(path.name) and os.path.isfile(path))


def stem(name: str) -> str:
    return _ENDING.sub("", name) if is_archive(name) else Path(name).stem


def is_clutter(name: str) -> bool:
    return name.startswith(".") or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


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
    return "/".join(map(_decode, name.split(b"/")))


def _zip_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Member:
    if info.flag_bits & _ZIP_ENCRYPTED:
        raise Refused("it needs a password")
    name = info.orig_filename.encode("utf-8" if info.flag_bits & _ZIP_UTF8 else "cp437")
    is_link = stat.S_ISLNK(info.external_attr >> 16)
    return Member(name, info.file_size, readable(name).endswith(("/", "\\")),
                  None if is_link else partial(archive.open, info))


def _tar_member(archive: tarfile.TarFile, info: tarfile.TarInfo) -> Member:
    return Member(info.name.encode("utf-8", "surrogateescape"), info.size, info.isdir(),
                  partial(archive.extractfile, info) if info.isfile() else None)


@contextmanager
def _members(path: Path) -> Iterator[Iterator[Member]]:
    """The contents decide the format, since people rename archives to get them accepted."""
    with path.open("rb") as file:
        start = file.read(4)
    if start in _UNREADABLE:
        raise Refused(f"it is a {_UNREADABLE[start]} archive, and only zip and tar are read; "
                      "unpack it into a folder")
    if tarfile.is_tarfile(path):
        with tarfile.open(path, encoding="utf-8") as tar:
            yield (_tar_member(tar, info) for info in tar)
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            yield (_zip_member(archive, info) for info in archive.infolist())
    else:
        raise Refused("it is damaged, or is not a zip or tar archive")


def _write(member: Member, folder: Path) -> str:
    """Returns why the member was left out, if that is worth a word."""
    name = readable(member.name).replace("\\", "/")
    steps = [step for step in name.split("/") if step not in ("", ".")]
    if ".." in steps or name.startswith("/"):
        return f"{name} leads outside the archive"
    if member.is_folder or not steps or any(map(is_clutter, steps)):
        return ""
    source = member.open() if member.open else None
    if source is None:
        return f"{name} is a link or a device"
    with source:
        try:
            folder.joinpath(*steps).parent.mkdir(parents=True, exist_ok=True)
            copy = folder.joinpath(*steps).open("wb")
        except (OSError, ValueError, RecursionError):
            return f"{name} has a name that this system cannot take"
        with copy:
            shutil.copyfileobj(source, copy)
    return ""


def unpack(path: Path, folder: Path, budget: Budget) -> List[str]:
    """Replaces `folder`. Returns what was left out. Raises Refused, and then leaves nothing."""
    shutil.rmtree(folder, ignore_errors=True)
    os.makedirs(folder)
    left_out = []
    try:
        with _members(path) as members:
            for member in members:
                budget.spend(member.size)
                left_out.append(_write(member, folder))
    except (Refused, *_DAMAGE) as error:
        shutil.rmtree(folder)
        raise error if isinstance(error, Refused) else Refused(f"it cannot be read: {error}")
    return list(filter(None, left_out))
