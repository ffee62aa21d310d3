"""Links a kernel image. The backtrace tables describe the result, so they are put in last."""

import os
import struct
import tempfile
from pathlib import Path
from typing import Sequence

from .. import BUILD, cli, toolchain
from . import unwind

KERNEL = BUILD / "kernel.elf"
# Tables that fit into this much room need no second link. The kernel's own take about 180 KiB.
USUAL_ROOM = 224 << 10
_MARK = 0x21736563_61727462  # tools/kernel.ld starts the room with it


def link(image: Path, extra_objects: Sequence[Path] = (), backtraces: bool = True) -> None:
    """Links the kernel's objects, which make has built, with any others. Raises ToolFailed."""
    with tempfile.TemporaryDirectory(dir=image.parent) as name:
        draft = Path(name, "draft.elf").resolve()

        def link_with_room(size: int) -> None:
            toolchain.run("ld", ["-m", "elf64lriscv", "-z", "max-page-size=4096",
                                 f"--defsym=backtrace_room={size}",
                                 f"--defsym=backtrace_mark={_MARK:#x}", "-T", "build/kernel.ld",
                                 "-o", str(draft), "@build/objects.list", *map(str, extra_objects)])

        link_with_room(USUAL_ROOM)
        tables = unwind.tables(draft) if backtraces else bytes(8)
        if len(tables) > USUAL_ROOM:
            link_with_room(len(tables))
        with draft.open("r+b") as file:
            file.seek(file.read().rindex(struct.pack("<Q", _MARK) + bytes(4096)))
            file.write(tables)
        os.replace(draft, image)


def main() -> int:
    link(KERNEL)
    return 0


if __name__ == "__main__":
    cli.run(main)
