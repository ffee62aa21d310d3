"""Copies a student's source and its own headers to where the compiler sees nothing else.

A course tree has a pmm.h and a memlayout.h of its own beside the file, which describe another
kernel, and no order of -I options hides those from `#include "pmm.h"`. So each #include is
resolved here. The copies are UTF-8 with LF, and #line makes messages name the originals.
"""

import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Dict, List, Optional, Set

from .. import ROOT, text
from . import additions, lexer, makefile
from ..errors import UserError

COURSE = ROOT / "tools" / "course"
KERNEL_FOLDERS = [ROOT / "libs"] + sorted({path.parent for path in ROOT.glob("kern/**/*.h")})
# These describe the kernel that the file runs in, so ours are used wherever the student's lie.
INTERFACE = {"pmm.h", "memlayout.h", "mmu.h", "riscv.h", "list.h", "defs.h", "assert.h", "stdio.h",
             "string.h", "stdarg.h", "stddef.h", "stdint.h", "stdbool.h", "atomic.h", "error.h",
             "intr.h", "sbi.h", "stdlib.h", "sync.h", "dtb.h"}
# Ours serve if the student has none.
MANAGER_HEADERS = {"default_pmm.h", "best_fit_pmm.h", "slub_pmm.h"}
# Included out of habit. They declare nothing that a page manager uses.
IDLE_HEADERS = {"console.h", "clock.h", "kdebug.h", "kmonitor.h"}
# Students add to these, each of which may use those before it.
EDITED_HEADERS = ["defs.h", "list.h", "mmu.h", "memlayout.h", "pmm.h"]
COMPILERS_NAMES = {"NULL", "offsetof", "size_t", "intptr_t", "uintptr_t",
                   "__always_inline", "__noinline",
                   *(f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64))}
# extras.h has these right for this machine, so a tree's own definitions are left behind.
MACHINES_NAMES = {"PHYSICAL_MEMORY_END", "KMEMSIZE", "uint_t", "sint_t"}
# A tree's folders that drive the course's machine. Nothing in them would work here.
MACHINE_FOLDERS = {"driver", "trap", "init", "debug"}
LARGEST_SOURCE = 4 << 20
COURSE_PAGE = "struct Page { int ref; uint64_t flags; unsigned property; list_entry_t page_link; };"

_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*[<"]([^>"\n]+)[>"]', re.M)
# Facts about the course's kernel that a file may spell out, and what they are in this one.
_RESPELLINGS = [
    (re.compile(r"\b0xFFFFFFFF40000000(?:U?L{0,2})\b", re.I), "0xffffffc000000000"),
    (re.compile(r"\b0xFFFFFFFFC0200000(?:U?L{0,2})\b", re.I), "0xffffffc080200000"),
    (re.compile(r"\b0xFFFFFFFFC0000000(?:U?L{0,2})\b", re.I), "0xffffffc080000000"),
    (re.compile(r"\bextern const size_t nbase\b"), "extern size_t nbase"),
    # Masking interrupts would blind the grader's watchdog, so it goes to a harmless register.
    (re.compile(r"(csr[^;\n]{0,40}?)\bsstatus\b"), r"\1scounteren"),
]
# For tools/course/entry.c.
_PAGE_LAYOUT = ('const size_t slubcore_student_page[] __attribute__((weak, section(".exported")'
                ')) = {sizeof(struct Page), offsetof(struct Page, flags)};')


def is_ours(path: Path) -> bool:
    """Whether a header is one of this kernel's, as those beside kern/mm/NAME_pmm.c mostly are."""
    return path.parent in KERNEL_FOLDERS and b"#ifndef SLUBCORE_" in path.read_bytes()


def shown(path: Path) -> bytes:
    """What the compiler calls a file: its path, shortened if it lies in the project."""
    return os.fsencode(path.relative_to(ROOT) if ROOT in path.parents else path)


def tree_of(source: Path) -> Optional[Path]:
    """The top of the course tree that the file lies in: the folder that holds kern."""
    kern = next((folder for folder in list(source.parents)[1:3] if folder.name == "kern"), None)
    return kern.parent if kern is not None and kern.parent != ROOT else None


def _tree_folders(main: Path) -> List[Path]:
    tree, patterns = tree_of(main), ("libs", "kern/*", "kern/*/*", "kern", "test", "tests")
    return [folder for pattern in patterns for folder in sorted(tree.glob(pattern) if tree else [])
            if folder.is_dir() and not folder.name.startswith(".")]


def _search_folders(including: Path, main: Path) -> List[Path]:
    return [including.parent, main.parent, *_tree_folders(main)]


def sources_in(folders: List[Path]) -> List[Path]:
    return [path.resolve() for folder in dict.fromkeys(folders)
            for path in sorted(folder.glob("*.c"))
            if path.is_file() and not path.name.startswith(".")]


def tree_sources(main: Path) -> List[Path]:
    """The other .c files of its course tree, the nearest first."""
    found = sources_in(_search_folders(main, main)) if tree_of(main) else []
    return [path for path in found if path != main]


def peek(path: Path) -> str:
    """The text of a file that may turn out to be of no use, or "" if it cannot be read."""
    try:
        if not path.is_file() or path.stat().st_size > LARGEST_SOURCE:
            return ""
        return text.decode(path.read_bytes())
    except OSError:
        return ""


@lru_cache(maxsize=None)
def _kernels_names() -> Set[str]:
    ours = [folder / name for folder in KERNEL_FOLDERS
            for name in EDITED_HEADERS + ["assert.h", "riscv.h"] if (folder / name).is_file()]
    return lexer.words("\n".join(map(_read, ours))) | COMPILERS_NAMES | MACHINES_NAMES


def _find(name: str, folders: List[Path]) -> Optional[Path]:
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
    # Recent editions of the course lack this macro, so some files have a function of its name.
    if re.search(r"[\w*]\s*\bKADDR\s*\(\s*\w+\s+\w+\s*\)\s*\{", source):
        source = re.sub(r"\bKADDR\b", "KADDR_", source)
    return source


@lru_cache(maxsize=None)
def interface() -> Set[str]:
    """The names that always mean the kernel's, even where a student's tree defines them too."""
    headers = [folder / name for folder in KERNEL_FOLDERS + [COURSE]
               for name in ("pmm.h", "assert.h", "stdio.h", "string.h", "stdlib.h", "sbi.h")]
    return {name for path in headers for name in lexer.declared(peek(path))}


def came_with_the_course(path: Path) -> bool:
    return path.name in ("pmm.c", "init.c") or path.parent.name == "libs"


def excerpt(original: Path, wanted: Set[str]) -> str:
    """The text with only these definitions, and those that they use. Raises UserError."""
    whole = _read(original)
    source = lexer.without_unused(whole, wanted, interface())
    kept = lexer.declared(source)
    for each in lexer.declarations(whole):
        for name in kept - interface() if each.body and not each.names & kept else ():
            if re.search(rf"(?<![.>])\b{name}\s*=[^=]", each.text):
                raise UserError(f"Your {original.name} sets {name} in {min(each.names)}, but this "
                                "kernel's own code takes its place. Move the variable out of "
                                f"{original.name}, into your allocator's file, and set it there.")
    # One of the kernel's names may share its declaration with a wanted one.
    for each in reversed(list(lexer.declarations(source))):
        for name in each.names & interface() if each.tokens else ():
            source = source[:each.start] + re.sub(rf"\b{name}\b", "unused_\\g<0>",
                                                  source[each.start:], count=1)
    return source


class Stage:
    """A stage that `makes_allowances` is for a file that may not build on a plain one.

    It does without any header that is missing, and without those of ours whose declarations may
    clash with the file's own. And it brings in what the student has added to the course's headers,
    and the macros that the tree's Makefile sets.
    An object allocator is compiled with the course's struct Page, unless it was written for ours.
    """

    def __init__(self, main: Path, folder: Path, makes_allowances: bool, for_objects: bool = False):
        self.main = main
        self.folder = folder
        self.makes_allowances = makes_allowances
        self.for_objects = for_objects
        self.copies: Dict[Path, Path] = {}  # by original
        self.wants_real_bool = False  # it was written against this kernel, or for stdbool.h
        self.wants_our_page = False
        self.has_own_page = False  # it is compiled with a struct Page that is not ours
        self.extends_manager = False  # its struct pmm_manager has members after the course's
        self.hints: List[str] = []  # why something that it needs was not brought in

    def add(self, original: Path, source: Optional[str] = None) -> Path:
        """Copies a file, or this part of it, and in turn what it includes. Returns the copy."""
        if original not in self.copies:
            copy = self.copies[original] = self.folder / f"{len(self.copies)}.staged"
            source = _read(original) if source is None else source
            self.wants_our_page |= bool(re.search(r"->owner_(link|pointer|data|number)\b", source))
            source = _INCLUDE.sub(lambda line: self._redirect(line[1], original), source)
            name = "".join(f"\\{byte:03o}" for byte in shown(original))
            copy.write_text(f'#line 1 "{name}"\n{source}\n\n', encoding="utf-8")
        return self.copies[original]

    def append(self, original: Path, source: str) -> None:
        with self.copies[original].open("a", encoding="utf-8") as copy:
            copy.write(source)

    def options(self) -> List[str]:
        """What the compiler needs for the files copied so far, besides -I for the stage."""
        options = [] if self.wants_real_bool else ["-DSLUBCORE_COURSE_BOOL"]
        if self.makes_allowances and (tree := tree_of(self.main)) is not None:
            macros = makefile.macros(peek(tree / "Makefile"))
            options += [f"-D{name}={value}" for name, value in macros.items()]
        added = self._additions() if self.makes_allowances else []
        if self.for_objects and not self.wants_our_page and (
                "Page" not in map(additions.changed_type, added)):
            added.insert(0, COURSE_PAGE)
        if added:
            header = self.folder / f"additions-{len(self.copies)}.staged"
            header.write_text(self._header_of(added), encoding="utf-8")
            options += ["-include", header.name]
        return options

    def _header_of(self, added: List[str]) -> str:
        """Our headers and the additions. A type that the student has changed displaces ours."""
        types = ["Page" if each == COURSE_PAGE else additions.changed_type(each) for each in added]
        self.has_own_page = "Page" in types
        # pmm.h needs the whole of struct Page, so the student's goes ahead of it.
        ahead = types.index("Page") + 1 if self.has_own_page else 0
        interface = "#include <pmm.h>"
        if self.extends_manager:
            interface = f"#define pmm_manager kernel_pmm_manager\n{interface}\n#undef pmm_manager"
        return "\n".join([
            '#line 1 "added to the course headers"',
            *(f"#define {name} kernel_{name}" for name in types if name),
            "#include <memlayout.h>\n#include <mmu.h>",
            *(f"#undef {name}" for name in types if name),
            *added[:ahead], interface, *added[ahead:],
            _PAGE_LAYOUT if self.has_own_page and not self.for_objects else "", ""])

    def _additions(self) -> List[str]:
        found = (_find(name, _search_folders(self.main, self.main)) for name in EDITED_HEADERS)
        theirs = [_read(path) for path in found if path is not None and not is_ours(path)]
        tables = list(filter(None, map(additions.extended_manager, theirs)))
        self.extends_manager = bool(tables)
        used = lexer.words("\n".join([*map(_read, self.copies.values()), *tables]) * bool(theirs))
        added = additions.pick(theirs, _kernels_names(), used)
        # The table may use the additions of the headers before pmm.h, and pmm.h's may use it.
        ahead = len(additions.pick(theirs[:-1], _kernels_names(), used)) if tables else 0
        return added[:ahead] + tables[:1] + added[ahead:]

    def _would_clash(self, header: Path) -> bool:
        """Whether one of our headers only has the name of one of the student's that is missing."""
        if not self.for_objects:
            return header.name == "slub_pmm.h"
        return header.name in ("slab.h", "slub.h") or bool(
            lexer.words(_read(header)) & {name for each in lexer.declarations(_read(self.main))
                                          if each.body for name in each.names})

    def _redirect(self, name: str, including: Path) -> str:
        name = name.replace("\\", "/")
        base = name.rpartition("/")[2].lower()
        if base in INTERFACE:
            self.wants_real_bool |= base == "stdbool.h"
            return f"#include <{base}>"
        own = _find(name, _search_folders(including, self.main))
        if own is not None and not is_ours(own) and base not in IDLE_HEADERS:
            return f'#include "{self.add(own).name}"'
        ours = next((folder / base for folder in KERNEL_FOLDERS
                     if os.path.isfile(folder / base) and is_ours(folder / base)), None)
        if ours is not None and self.makes_allowances and self._would_clash(ours):
            return "#include <pmm.h>"
        if base in MANAGER_HEADERS:
            return f"#include <{base}>"
        # A manager's header seldom does more than declare it, so a file can do without.
        if base in IDLE_HEADERS or base.endswith("_pmm.h") or base == f"{self.main.stem}.h".lower():
            return "#include <pmm.h>"
        if ours is not None:
            self.wants_real_bool = True
            self.wants_our_page |= ours.parent.name != "libs" and base != "kmalloc.h"
            return f"#include <{base}>"
        if self.makes_allowances and base != "limits.h":
            return "#include <pmm.h>"
        return f"#include <{name}>"
