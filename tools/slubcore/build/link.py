"""Links a kernel image. It links twice: the backtrace tables describe the first result."""

import os
import tempfile
from pathlib import Path
from typing import Sequence

from .. import BUILD, cli, toolchain
from . import unwind

KERNEL = BUILD / "kernel.elf"


def link(image: Path, extra_objects: Sequence[Path] = ()) -> None:
    """Links the kernel's objects, which make has built, with any others. Raises ToolFailed."""
    with tempfile.TemporaryDirectory(dir=image.parent) as name:
        draft, source, tables = (Path(name, file) for file in ("draft.elf", "tables.s", "tables.o"))

        def link_with(contents: bytes) -> None:
            numbers = ",".join(map(str, contents))
            source.write_text(f'.section .backtrace, "a"\n.byte {numbers}\n')
            toolchain.run("gcc", [toolchain.FLAGS, "-g0", "-c", str(source), "-o", str(tables)])
            toolchain.run("ld", ["-m", "elf64lriscv", "-z", "max-page-size=4096", "-T",
                                 "build/kernel.ld", "-o", str(draft), "@build/objects.list",
                                 *map(str, extra_objects), str(tables)])

        link_with(bytes(8))
        link_with(unwind.tables(draft))
        os.replace(draft, image)


def main() -> int:
    link(KERNEL)
    return 0


if __name__ == "__main__":
    cli.run(main)
