"""Builds Linux with the replayer in it, once for each object allocator that its version has."""

import os
import re
import subprocess
from pathlib import Path
from typing import Dict, List, NamedTuple, Sequence

from .. import BUILD, ROOT, settings
from ..errors import MissingTool, UserError

CROSS_COMPILE = "riscv64-linux-gnu-"

_OURS = ROOT / "tools" / "linux"
_SHARED = [ROOT / "kern" / "trace" / f"{name}.{ending}"
           for name in ("cost", "replay", "trace") for ending in "ch"]
# Linux has none of the compiler's headers, so these stand in for the ones the shared files use.
_STAND_INS = {"stdbool.h": "types", "stddef.h": "types", "stdint.h": "types", "string.h": "string"}
_HOOK = b"obj-y += slubcore/\n"
_OPTION = re.compile(r"^(?:CONFIG_(\w+)=(.*)|# CONFIG_(\w+) is not set)$", re.MULTILINE)

Options = Dict[str, str]  # a name without its CONFIG_, and the value; "n" if it is not set


class Source(NamedTuple):
    tree: Path
    version: str  # such as 6.1
    allocators: Dict[str, Options]  # what each build needs besides options.config


def folder() -> Path:
    path = Path(settings.text("LINUX_DIR") or BUILD / "linux").resolve()
    if re.search(r"[\s:]", str(path)):
        raise UserError(f"Linux cannot be built in {path}, whose path has a space or a colon; "
                        "name another folder in LINUX_DIR=")
    path.mkdir(parents=True, exist_ok=True)
    return path


def _run(command: Sequence[str], log: Path) -> None:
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


def _identify(tree: Path, archive: Path) -> Source:
    makefile = tree / "Makefile"
    top = makefile.read_text(errors="replace") if makefile.is_file() else ""
    match = re.search(r"^VERSION = (\d+)\nPATCHLEVEL = (\d+)$", top, re.MULTILINE)
    version = f"{match[1]}.{match[2]}" if match else ""
    if version == "6.1":
        return Source(tree, version, {
            "slub": {"SOC_VIRT": "y", "SLUB": "y", "SLUB_CPU_PARTIAL": "y"},
            "slab": {"SOC_VIRT": "y", "SLAB": "y"},
            "slob": {"SOC_VIRT": "y", "SLOB": "y"}})
    if version.startswith("7."):
        # SLUB_TINY has no sheaves. Without the fallback, Linux finds no hart on QEMU 7.2.
        return Source(tree, version, {
            "slub": {"ARCH_VIRT": "y", "SLUB_TINY": "n", "RISCV_ISA_FALLBACK": "y"}})
    found = f"Linux {version}" if version else "no Linux source"
    raise UserError(f"{archive} holds {found}; LINUX_SOURCE= takes Linux 6.1 or 7.x")


def unpack(archive: Path) -> Source:
    """The archive's tree, with the replayer in mm/slubcore. Each archive has its own folder."""
    if not archive.is_file():
        raise UserError(f"{archive} is not a file; LINUX_SOURCE= takes an archive of Linux")
    name = re.sub(r"[^\w.-]", "_", archive.name.partition(".tar")[0], flags=re.ASCII)
    tree = folder() / f"{name}-{archive.stat().st_size}" / "source"
    if not tree.exists():
        print(f"Unpacking {archive}")
        partial = tree.with_name("unpacking")
        partial.mkdir(parents=True, exist_ok=True)
        _run(["tar", "-xf", str(archive.resolve()), "-C", str(partial), "--strip-components=1"],
             tree.with_name("unpack.log"))
        partial.rename(tree)
    source = _identify(tree, archive)
    ours, makefile = tree / "mm" / "slubcore", tree / "mm" / "Makefile"
    _update(makefile, makefile.read_bytes().replace(_HOOK, b"") + _HOOK)
    ours.mkdir(exist_ok=True)
    for path in _SHARED + [_OURS / "Kbuild", _OURS / "initcall.c"]:
        _update(ours / path.name, path.read_bytes())
    for name, header in _STAND_INS.items():
        _update(ours / name, f"#include <linux/{header}.h>\n".encode())
    return source


def _read_options(config: Path) -> Options:
    return {name or unset: value or "n"
            for name, value, unset in _OPTION.findall(config.read_text())}


def _line(name: str, value: str) -> str:
    return f"# CONFIG_{name} is not set" if value == "n" else f"CONFIG_{name}={value}"


def _unmet(wanted: Options, config: Path) -> List[str]:
    actual = _read_options(config)
    return [_line(name, value) for name, value in wanted.items() if actual.get(name, "n") != value]


def build(source: Source, allocator: str) -> Path:
    """The boot image of a Linux that uses this allocator, and has every option as we ask."""
    objects = source.tree.with_name(allocator)
    objects.mkdir(exist_ok=True)
    log, config = objects / "build.log", objects / ".config"
    make = ["make", "-C", str(source.tree), f"O={objects}", "ARCH=riscv",
            f"CROSS_COMPILE={CROSS_COMPILE}", f"-j{os.cpu_count() or 1}"]
    wanted = {**_read_options(_OURS / "options.config"), **source.allocators[allocator]}
    print(f"Building Linux {source.version} with {allocator.upper()}, "
          f"which takes minutes the first time: {log}")
    if not config.exists() or _unmet(wanted, config):
        _run(make + ["tinyconfig"], log)
        with config.open("a") as file:  # where a choice is made twice, the later line wins
            file.writelines(_line(*option) + "\n" for option in wanted.items())
        _run(make + ["olddefconfig"], log)
    unmet = _unmet(wanted, config)
    if unmet:
        raise MissingTool(f"Linux {source.version} does not accept: {', '.join(unmet)}")
    _run(make + ["Image"], log)
    return objects / "arch" / "riscv" / "boot" / "Image"
