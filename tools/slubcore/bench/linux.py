"""Builds Linux from Debian's source package, once for each of its object allocators."""

import os
import re
import subprocess
from pathlib import Path
from typing import List

from .. import BUILD, ROOT, settings
from ..errors import MissingTool, UserError

ALLOCATORS = {
    "slub": ["CONFIG_SLUB=y", "CONFIG_SLUB_CPU_PARTIAL=y"],
    "slab": ["CONFIG_SLAB=y"],
    "slob": ["CONFIG_SLOB=y"],
}
DEBIAN_SOURCE = "/usr/src/linux-source-6.1.tar.xz"
CROSS_COMPILE = "riscv64-linux-gnu-"

_OURS = ROOT / "tools" / "linux"
_SHARED = [ROOT / "kern" / "trace" / f"{name}.{ending}"
           for name in ("cost", "replay", "trace") for ending in "ch"]
# Linux has none of the compiler's headers, so these stand in for the ones the shared files use.
_STAND_INS = {"stdbool.h": "types", "stddef.h": "types", "stdint.h": "types", "string.h": "string"}
_HOOK = "obj-y += slubcore/\n"


def _folder() -> Path:
    folder = Path(settings.text("LINUX_DIR") or BUILD / "linux").resolve()
    if re.search(r"[\s:]", str(folder)):
        raise UserError(f"Linux cannot be built in {folder}, whose path has a space or a colon; "
                        "name another folder in LINUX_DIR=")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _run(command: List[str], log: Path) -> None:
    # Our own make's variables, CROSS_COMPILE among them, must not reach Linux's.
    environment = {"PATH": os.environ.get("PATH", os.defpath), "KBUILD_BUILD_VERSION": "1",
                   "KBUILD_BUILD_TIMESTAMP": "1970-01-01", "KBUILD_BUILD_USER": "slubcore",
                   "KBUILD_BUILD_HOST": "slubcore"}
    with log.open("ab") as output:
        status = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                                 env=environment)
    if status != 0:
        raise MissingTool(f"{command[0]} failed while building Linux; see {log}")


def _update(path: Path, data: bytes) -> None:
    """Write a file only if that changes it, so that make rebuilds no more than it must."""
    if not path.exists() or path.read_bytes() != data:
        path.write_bytes(data)


def _source() -> Path:
    """Linux's tree, with the replayer in mm/slubcore."""
    folder = _folder()
    source = folder / "source"
    if not source.exists():
        archive = Path(settings.text("LINUX_SOURCE", DEBIAN_SOURCE)).resolve(strict=True)
        print(f"Unpacking {archive}")
        partial = folder / "unpacking"
        partial.mkdir(exist_ok=True)
        _run(["tar", "-xf", str(archive), "-C", str(partial), "--strip-components=1"],
             folder / "unpack.log")
        with (partial / "mm" / "Makefile").open("a") as makefile:
            makefile.write(_HOOK)
        partial.rename(source)
    ours = source / "mm" / "slubcore"
    ours.mkdir(exist_ok=True)
    for path in _SHARED + [_OURS / "Kbuild", _OURS / "initcall.c"]:
        _update(ours / path.name, path.read_bytes())
    for name, header in _STAND_INS.items():
        _update(ours / name, f"#include <linux/{header}.h>\n".encode())
    return source


def build(allocator: str) -> Path:
    """The boot image of a Linux that uses this allocator."""
    source = _source()
    objects = source.parent / allocator
    objects.mkdir(exist_ok=True)
    log, config = objects / "build.log", objects / ".config"
    make = ["make", "-C", str(source), f"O={objects}", "ARCH=riscv",
            f"CROSS_COMPILE={CROSS_COMPILE}", f"-j{os.cpu_count() or 1}"]
    options = re.findall(r"^CONFIG_.*", (_OURS / "options.config").read_text(), re.MULTILINE)
    options += ALLOCATORS[allocator]
    print(f"Building Linux with {allocator.upper()}, which takes minutes the first time: {log}")
    if not config.exists() or not set(options) <= set(config.read_text().splitlines()):
        _run(make + ["tinyconfig"], log)
        # Where a choice is made twice, the later line wins.
        config.write_text(config.read_text() + "".join(line + "\n" for line in options))
        _run(make + ["olddefconfig"], log)
    dropped = set(options) - set(config.read_text().splitlines())
    if dropped:
        raise MissingTool(f"this Linux does not accept {', '.join(sorted(dropped))}")
    _run(make + ["Image"], log)
    return objects / "arch" / "riscv" / "boot" / "Image"
