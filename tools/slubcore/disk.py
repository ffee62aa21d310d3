"""Gives a machine its disk: the archive in DISK, or a default one made under build/."""

import array
import io
import os
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Dict, Optional

from . import BUILD, qemu
from .build import managers
from .errors import UserError

DEFAULT = BUILD / "disk.tar"
FORMS = ("legacy", "modern")
MIB = 1 << 20


def _default_members() -> Dict[str, bytes]:
    """The last two are for kern/check/pagecache_check.c. The big one exceeds the least RAM."""
    offsets = array.array("Q", range(0, 20 * MIB, 8))
    if sys.byteorder == "big":
        offsets.byteswap()
    return {
        "hello.txt": b"Hello from the disk, by way of the page cache.\n",
        "lines.txt": b"".join(b"this line is at byte %10d\n" % at for at in range(0, MIB, 32)),
        "slubcore-check/scratch": bytes(128 * 4096 + 1000),
        "slubcore-check/big": offsets.tobytes(),
    }


def default_archive() -> Path:
    """It appears whole or not at all, since several boots may ask for it at once."""
    if DEFAULT.exists() and DEFAULT.stat().st_mtime >= Path(__file__).stat().st_mtime:
        return DEFAULT
    BUILD.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        draft = Path(folder) / DEFAULT.name
        with tarfile.open(draft, "w", format=tarfile.GNU_FORMAT) as archive:
            for name, data in _default_members().items():
                member = tarfile.TarInfo(name)
                member.size = len(data)
                archive.addfile(member, io.BytesIO(data))
        draft.replace(DEFAULT)
    return DEFAULT


def _file_in(variable: str) -> Optional[Path]:
    value = os.environ.get(variable, "").strip()
    if not value:
        return None
    path = managers.user_path(value).resolve()
    if not path.is_file():
        raise UserError(f"{variable}={value}: {'not a file' if path.exists() else 'no such file'}")
    if not os.access(path, os.R_OK):
        raise UserError(f"{variable}={value}: no permission to read it")
    return path


def _quoted(path: Path) -> str:
    """QEMU splits its options at single commas."""
    return str(path).replace(",", ",,")


def attach(machine: qemu.Machine, keep_writes: bool = False) -> None:
    """Adds the disk, as DISK, VIRTIO and BLKDEBUG ask.

    Writes go to a private layer that QEMU throws away, so any number of machines can share one
    archive and none can harm it. With keep_writes, they reach an archive that DISK names.
    """
    form = os.environ.get("VIRTIO", "").strip() or FORMS[0]
    if form not in FORMS:
        raise UserError(f"unknown VIRTIO={form}; the choices are: {' '.join(FORMS)}")
    own, rules = _file_in("DISK"), _file_in("BLKDEBUG")
    archive = own or default_archive()
    keeps_writes = keep_writes and own is not None
    if rules is not None and not keeps_writes:
        raise UserError("BLKDEBUG works only with `make monitor` and an archive in DISK=")

    # By default QEMU pauses the machine when the host's disk is full, and tells the kernel nothing.
    options = ["if=none", "id=disk", "driver=raw", "werror=report", "rerror=report"]
    layer = "file"
    if rules is not None:
        options += ["file.driver=blkdebug", f"file.config={_quoted(rules)}"]
        layer = "file.image"
    options += [f"{layer}.driver=file", f"{layer}.filename={_quoted(archive)}"]
    if not keeps_writes:
        options.append("snapshot=on")
    elif not os.access(archive, os.W_OK):
        options.append("readonly=on")
    if form == "modern":
        qemu.require(qemu.MODERN_VIRTIO, "VIRTIO=modern")
        machine.extra += qemu.MODERN_VIRTIO.arguments.split()
    machine.extra += ["-drive", ",".join(options), "-device", "virtio-blk-device,drive=disk"]
