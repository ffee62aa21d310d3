"""Reads the members of an archive: zip and tar by the standard library, and the rest by bsdtar."""

import lzma
import os
import shutil
import stat
import subprocess
import sys
import tarfile
import tempfile
import threading
import zipfile
import zlib
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Callable, Iterator, NamedTuple, Optional

from .. import ROOT
from . import names

LONGEST_SECONDS = 1800  # for one run of bsdtar or git, only so that nothing hangs
# What the standard library raises for a damaged archive, or for a compression that it lacks.
DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError,
          NotImplementedError, ValueError)

_FOR_BSDTAR = {b"Rar!": "RAR", b"7z\xbc\xaf": "7z", b"\x28\xb5\x2f\xfd": "Zstandard"}
_ZIP_ENCRYPTED, _ZIP_UTF8 = 0x1, 0x800
_setting_up = threading.Lock()


class Refused(Exception):
    """The message says why, and reads on from the archive's name."""


class Member(NamedTuple):
    name: bytes
    size: int
    is_folder: bool
    open: Optional[Callable[[], Optional[IO[bytes]]]]  # None for a link or a device


@lru_cache(maxsize=None)
def _set_up(group: str) -> None:
    subprocess.run(["bash", str(ROOT / "tools" / "setup.sh"), group])


def program(name: str, group: str) -> str:
    """Finds a program that few classes need, which set-up installs when it is first wanted."""
    with _setting_up:
        if shutil.which(name) is None:
            _set_up(group)
    path = shutil.which(name)
    if path is None:
        raise Refused(f"it needs {name}, which is not installed; `bash tools/setup.sh {group}` "
                      "installs it")
    return path


def _open_in_zip(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    if info.flag_bits & _ZIP_ENCRYPTED:
        raise Refused("it needs a password")
    return archive.open(info)


def _zip_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Member:
    name = info.orig_filename.encode("utf-8" if info.flag_bits & _ZIP_UTF8 else "cp437")
    is_link = stat.S_ISLNK(info.external_attr >> 16)
    return Member(name, info.file_size, names.readable(name).endswith(("/", "\\")),
                  None if is_link else partial(_open_in_zip, archive, info))


def _tar_members(archive: tarfile.TarFile) -> Iterator[Member]:
    for info in archive:
        yield Member(info.name.encode("utf-8", "surrogateescape"), info.size, info.isdir(),
                     partial(archive.extractfile, info) if info.isfile() else None)


@contextmanager
def _by_bsdtar(path: Path, kind: str) -> Iterator[Iterator[Member]]:
    """bsdtar writes no file. It turns the archive into a tar stream, which meets the same rules."""
    command = [program("bsdtar", "archives"), "-cPf", "-", "--format=gnutar", f"@{path.resolve()}"]
    locale = "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8"
    with tempfile.TemporaryFile() as errors, subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors,
            env={"PATH": os.environ.get("PATH", ""), "LC_ALL": locale}) as process:
        assert process.stdout is not None
        watchdog = threading.Timer(LONGEST_SECONDS, process.kill)
        watchdog.daemon = True
        watchdog.start()

        def complaint() -> str:
            errors.seek(0)
            said = errors.readline(500).decode(errors="replace").strip().rpartition(": ")[2]
            return said and f"bsdtar cannot read this {kind} archive, which may be damaged or " \
                            f"need a password: {said}"

        try:
            with tarfile.open(fileobj=process.stdout, mode="r|", encoding="utf-8") as tar:
                yield _tar_members(tar)
            process.stdout.read()
            # It pads a member that it cannot decode with zeros, complains, and may still exit 0.
            if process.wait() != 0 or complaint():
                raise Refused(complaint() or "bsdtar was stopped before the end of it")
        except tarfile.TarError as error:
            raise Refused(complaint() or f"it cannot be read: {error}") from None
        finally:
            watchdog.cancel()
            process.kill()


@contextmanager
def members(path: Path) -> Iterator[Iterator[Member]]:
    """The contents decide the format, since people rename archives to get them accepted."""
    with path.open("rb") as file:
        start = file.read(4)
    if start in _FOR_BSDTAR:
        with _by_bsdtar(path, _FOR_BSDTAR[start]) as converted:
            yield converted
    elif tarfile.is_tarfile(path):
        with tarfile.open(path, encoding="utf-8") as tar:
            yield _tar_members(tar)
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            yield (_zip_member(archive, info) for info in archive.infolist())
    else:
        raise Refused("it is damaged, or is not a zip, tar, RAR or 7z archive")
