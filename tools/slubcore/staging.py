"""Copies a student's source and its own headers to where the compiler sees nothing else.

A course tree has a pmm.h and a memlayout.h of its own beside the file, which describe another
kernel, and no order of -I options hides those from `#include "pmm.h"`. So each #include is
resolved here. The copies are UTF-8 with LF, and #line makes messages name the originals.
"""

import os
import re
from pathlib import Path
from typing import Dict, Iterator, List, Optional

from . import ROOT, additions, text
from .errors import UserError

COURSE = ROOT / "tools" / "course"
KERNEL_FOLDERS = [ROOT / "libs"] + sorted({path.parent for path in ROOT.glob("kern/*/*.h")})
# These describe the kernel that the file runs in, so ours are used wherever the student's lie.
INTERFACE = {"pmm.h", "memlayout.h", "mmu.h", "riscv.h", "list.h", "defs.h", "assert.h", "stdio.h",
             "string.h", "stdarg.h", "stddef.h", "stdint.h", "stdbool.h", "atomic.h", "error.h",
             "intr.h", "sbi.h", "stdlib.h", "sync.h"}
# Ours serve if the student has none.
MANAGER_HEADERS = {"default_pmm.h", "best_fit_pmm.h", "slub_pmm.h"}
# Included out of habit. They declare nothing that a page manager uses.
IDLE_HEADERS = {"console.h", "clock.h", "dtb.h", "kdebug.h", "kmonitor.h"}
# Students add to these, each of which may use those before it.
EDITED_HEADERS = ["defs.h", "list.h", "mmu.h", "memlayout.h", "pmm.h"]
COMPILERS_NAMES = {"NULL", "offsetof", "size_t", "intptr_t", "uintptr_t",
                   *(f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64))}
LARGEST_SOURCE = 4 << 20

_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*[<"]([^>"\n]+)[>"]', re.M)


def is_ours(path: Path) -> bool:
    """Whether a header is one of this kernel's, as those beside kern/mm/NAME_pmm.c mostly are."""
    return path.parent in KERNEL_FOLDERS and b"#ifndef SLUBCORE_" in path.read_bytes()


def _literal(path: Path) -> str:
    """The path as a C string, shortened if it lies in the project."""
    shown = path.relative_to(ROOT) if ROOT in path.parents else path
    return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(shown)) + '"'


def _search_folders(including: Path, main: Path) -> Iterator[Path]:
    yield including.parent
    yield main.parent
    kern = main.parent.parent
    if kern.name == "kern" and kern.parent != ROOT:
        yield kern.parent / "libs"
        yield from sorted(folder for folder in kern.iterdir() if folder.is_dir())


def _find(name: str, folders: Iterator[Path]) -> Optional[Path]:
    """Ignores case if it must, as the student's own file system may have done."""
    for folder in folders:
        wanted = folder / name
        if os.path.isfile(wanted):
            return wanted.resolve()
        if os.path.isdir(wanted.parent):
            for path in sorted(wanted.parent.iterdir()):
                if path.name.lower() == wanted.name.lower() and path.is_file():
                    return path.resolve()
    return None


def _read(path: Path) -> str:
    if path.stat().st_size > LARGEST_SOURCE:
        raise UserError(f"{path}: over {LARGEST_SOURCE >> 20} MiB of source")
    return text.read(path)


class Stage:
    """A stage that `makes_allowances` is for a file that did not build on a plain one.

    It does without any header that is missing, and without our slub_pmm.h, whose declarations may
    clash with the file's own. And it brings in what the student has added to the course's headers.
    """

    def __init__(self, main: Path, folder: Path, makes_allowances: bool):
        self.main = main
        self.folder = folder
        self.makes_allowances = makes_allowances
        self.copies: Dict[Path, Path] = {}  # by original
        self.wants_real_bool = False  # it was written against this kernel, or for stdbool.h

    def add(self, original: Path) -> Path:
        """Copies a file and, in turn, what it includes. Returns the copy."""
        if original not in self.copies:
            copy = self.copies[original] = self.folder / f"{len(self.copies)}.staged"
            source = _INCLUDE.sub(lambda line: self._redirect(line[1], original), _read(original))
            copy.write_text(f"#line 1 {_literal(original)}\n{source}\n\n", encoding="utf-8")
        return self.copies[original]

    def options(self) -> List[str]:
        """What the compiler needs for the files copied so far."""
        options = [] if self.wants_real_bool else ["-DSLUBCORE_COURSE_BOOL"]
        added = self._additions() if self.makes_allowances else []
        if added:
            header = self.folder / "additions.h"
            header.write_text("\n".join(['#line 1 "added to the course headers"',
                                         "#include <pmm.h>", *added, ""]), encoding="utf-8")
            options += ["-include", str(header)]
        return options

    def _additions(self) -> List[str]:
        found = (_find(name, _search_folders(self.main, self.main)) for name in EDITED_HEADERS)
        theirs = [_read(path) for path in found if path is not None and not is_ours(path)]
        ours = [folder / name for folder in KERNEL_FOLDERS
                for name in EDITED_HEADERS + ["assert.h", "riscv.h"] if (folder / name).is_file()]
        known = additions.words("\n".join(map(_read, ours))) | COMPILERS_NAMES
        used = additions.words("\n".join(map(_read, self.copies)))
        return additions.pick(theirs, known, used)

    def companions(self) -> List[Path]:
        """The .c files that go with the headers copied so far."""
        sources = (path.with_suffix(".c") for path in self.copies)
        return [path for path in sources if path not in self.copies and path.is_file()]

    def _redirect(self, name: str, including: Path) -> str:
        name = name.replace("\\", "/")
        base = name.rpartition("/")[2].lower()
        if base in INTERFACE:
            self.wants_real_bool |= base == "stdbool.h"
            return f"#include <{base}>"
        own = _find(name, _search_folders(including, self.main))
        if own is not None and not is_ours(own) and base not in IDLE_HEADERS:
            return f'#include "{self.add(own).name}"'
        if base in MANAGER_HEADERS and not (self.makes_allowances and base == "slub_pmm.h"):
            return f"#include <{base}>"
        # A manager's header seldom does more than declare it, so a file can do without.
        if base in IDLE_HEADERS or base.endswith("_pmm.h") or base == f"{self.main.stem}.h".lower():
            return "#include <pmm.h>"
        is_kernels = any(os.path.isfile(folder / base) for folder in KERNEL_FOLDERS)
        self.wants_real_bool |= is_kernels
        if is_kernels or not self.makes_allowances:
            return f"#include <{base if is_kernels else name}>"
        return "#include <pmm.h>"
