"""Links a kernel image. The backtrace tables describe the result, so they are put in last."""

import os
import re
import tempfile
from pathlib import Path
from typing import Sequence

from .. import BUILD, cli, toolchain
from . import unwind

KERNEL = BUILD / "kernel.elf"
# A second link takes longer than all the rest of a student's build. This much room for the tables,
# beyond what the kernel's own take, nearly always saves it.
SPARE_ROOM = 16 << 10
_MARK = b"the backtrace tables go here"


def _kernels_table_size() -> int:
    found = re.search(r"\.backtrace +\w+ +\w+ +\w+ +(\w+)",
                      toolchain.run("readelf", ["--sections", "--wide", str(KERNEL)]))
    return int(found[1], 16) if found else 0


def link(image: Path, extra_objects: Sequence[Path] = (), backtraces: bool = True) -> None:
    """Links the kernel's objects, which make has built, with any others. Raises ToolFailed."""
    with tempfile.TemporaryDirectory(dir=image.parent) as name:
        draft, source, room = (Path(name, file).resolve()
                               for file in ("draft.elf", "room.s", "room.o"))

        def link_with_room(size: int) -> None:
            source.write_text(f'.section .backtrace, "a"\n.ascii "{_MARK.decode()}"\n'
                              f".space {size}\n")
            toolchain.run("gcc", [toolchain.FLAGS, "-g0", "-c", str(source), "-o", str(room)])
            toolchain.run("ld", ["-m", "elf64lriscv", "-z", "max-page-size=4096", "-T",
                                 "build/kernel.ld", "-o", str(draft), "@build/objects.list",
                                 *map(str, extra_objects), str(room)])

        size = _kernels_table_size() + SPARE_ROOM if extra_objects else 8
        link_with_room(size)
        tables = unwind.tables(draft) if backtraces else bytes(8)
        if len(tables) > size:
            link_with_room(len(tables))
        with draft.open("r+b") as file:
            file.seek(file.read().rindex(_MARK))
            file.write(tables)
        os.replace(draft, image)


def main() -> int:
    link(KERNEL)
    return 0


if __name__ == "__main__":
    cli.run(main)
