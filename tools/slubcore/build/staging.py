"""Copies a student's source and its own headers to where the compiler sees nothing else.

A course tree has a pmm.h and a memlayout.h of its own beside the file, which describe another
kernel, and no order of -I options hides those from `#include "pmm.h"`. So each #include is
resolved here. The copies are UTF-8 with LF, and #line makes messages name the originals.
"""

import os
import re
from pathlib import Path
from typing import Dict, Iterator, List, Optional, Set

from .. import ROOT, text
from . import additions
from ..errors import UserError

COURSE = ROOT / "tools" / "course"
KERNEL_FOLDERS = [ROOT / "libs"] + sorted({path.parent for path in ROOT.glob("kern/**/*.h")})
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
                   "__always_inline", "__noinline",
                   *(f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64))}
LARGEST_SOURCE = 4 << 20

_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*[<"]([^>"\n]+)[>"]', re.M)
# Facts about the course's kernel that a file may spell out, and what they are in this one.
_RESPELLINGS = [
    (re.compile(r"\b0xFFFFFFFF40000000(?:U?L{0,2})\b", re.I), "0xffffffc000000000"),
    (re.compile(r"\b0xFFFFFFFFC0200000(?:U?L{0,2})\b", re.I), "0xffffffc080200000"),
    (re.compile(r"\bextern const size_t nbase\b"), "extern size_t nbase"),
    # Masking interrupts would blind the grader's watchdog, so it goes to a harmless register.
    (re.compile(r"(csr[^;\n]{0,40}?)\bsstatus\b"), r"\1scounteren"),
]
# For tools/course/own_pages.c.
_PAGE_LAYOUT = ('const size_t slubcore_student_page[] __attribute__((weak, section(".page_layout")'
                ')) = {sizeof(struct Page), offsetof(struct Page, flags)};')


def is_ours(path: Path) -> bool:
    """Whether a header is one of this kernel's, as those beside kern/mm/NAME_pmm.c mostly are."""
    return path.parent in KERNEL_FOLDERS and b"#ifndef SLUBCORE_" in path.read_bytes()


def _literal(path: Path) -> str:
    """The path as a C string, shortened if it lies in the project."""
    shown = path.relative_to(ROOT) if ROOT in path.parents else path
    return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(shown)) + '"'


def _is_in_course_tree(source: Path) -> bool:
    return source.parent.parent.name == "kern" and source.parent.parent.parent != ROOT


def _search_folders(including: Path, main: Path) -> Iterator[Path]:
    yield including.parent
    yield main.parent
    if _is_in_course_tree(main):
        kern = main.parent.parent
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
    source = text.read(path)
    for theirs, ours in _RESPELLINGS:
        source = theirs.sub(ours, source)
    return source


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
        self.has_own_page = False  # it is compiled with its own struct Page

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
            header.write_text(self._header_of(added), encoding="utf-8")
            options += ["-include", str(header)]
        return options

    def _header_of(self, added: List[str]) -> str:
        """Our headers and the additions. A type that the student has changed displaces ours."""
        types = [additions.changed_type(each) for each in added]
        self.has_own_page = "Page" in types
        # pmm.h needs the whole of struct Page, so the student's goes ahead of it.
        ahead = types.index("Page") + 1 if self.has_own_page else 0
        return "\n".join([
            '#line 1 "added to the course headers"',
            *(f"#define {name} kernel_{name}" for name in types if name),
            "#include <memlayout.h>\n#include <mmu.h>",
            *(f"#undef {name}" for name in types if name),
            *added[:ahead], "#include <pmm.h>", *added[ahead:],
            _PAGE_LAYOUT if self.has_own_page else "", ""])

    def _additions(self) -> List[str]:
        found = (_find(name, _search_folders(self.main, self.main)) for name in EDITED_HEADERS)
        theirs = [_read(path) for path in found if path is not None and not is_ours(path)]
        ours = [folder / name for folder in KERNEL_FOLDERS
                for name in EDITED_HEADERS + ["assert.h", "riscv.h"] if (folder / name).is_file()]
        known = additions.words("\n".join(map(_read, ours))) | COMPILERS_NAMES
        used = additions.words("\n".join(map(_read, self.copies)))
        return additions.pick(theirs, known, used)

    def next_companion(self, missing: Set[str]) -> Optional[Path]:
        """A .c file that goes with a copied header, or else a neighbour that names what is missing.

        Outside a course tree, a neighbour may be another student's.
        """
        sources = [path.with_suffix(".c") for path in self.copies]
        if missing and _is_in_course_tree(self.main):
            names = re.compile(rf"\b({'|'.join(map(re.escape, missing))})\b".encode())
            sources += [path for path in sorted(self.main.parent.glob("*.c")) if path.is_file()
                        and path.name != "pmm.c" and names.search(path.read_bytes())]
        return next((path for path in sources if path not in self.copies and path.is_file()), None)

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
