"""Builds a kernel around the page_init of a student's pmm.c, and what that needs of the file."""

import re
import tempfile
from pathlib import Path
from typing import List

from .. import text
from ..toolchain import ToolFailed
from . import compiler, lexer, neighbours, staging
from .managers import Manager, name_of
from .program import Program
from .result import Build

WORD = "layer=page_init"
EXPORTED = "slubcore_student_page_init"
OWN_VARIABLES = ("pages", "npage", "va_pa_offset", "pmm_manager")
MACHINE = {"get_memory_base": "course_memory_base", "get_memory_size": "course_memory_size"}

# The course's nbase is const, and its PADDR has no upper bound.
_OPENING = r"""#include <pmm.h>
#include <sbi.h>
#define nbase nbase_
#define sbi_shutdown() panic("it switches the machine off")
#undef PADDR
#define PADDR(kva) ({ uintptr_t kva_ = (uintptr_t)(kva); if (kva_ < KERNBASE) \
    panic("PADDR: %#lx is no kernel address", kva_); kva_ - va_pa_offset; })
#line 1
"""
# See struct subject in kern/grade/page_init/cases.c.
_CLOSING = f"""#line 1 "exported to the kernel"
void *const {EXPORTED}[] = {{page_init, &{', &'.join(OWN_VARIABLES)},
    (void *)sizeof(struct Page), (void *)offsetof(struct Page, flags)}};
"""


class _Stage(staging.Stage):
    def options(self) -> List[str]:
        return ["-fPIE", "-include", "tools/course/course_layout.h", *super().options()]


def _without_own_headers(code: str) -> str:
    return re.sub(r'(?m)^[ \t]*#[ \t]*include[ \t]*[<"](.*?)[>"]',
                  lambda line: line[0] * (Path(line[1]).name in staging.INTERFACE), code)


def _build(source: Path, code: str, image: Path) -> Build:
    with tempfile.TemporaryDirectory(dir=image.parent) as folder:
        stage = _Stage(source.resolve(), Path(folder).resolve(), True, for_objects=True)
        stage.add(stage.main, f"{_OPENING}{code}\n")
        shop = compiler.Workshop(stage, EXPORTED)
        program = Program((stage.main, shop.read(stage.main)))
        neighbours.add_needed(stage, program, ["page_init"], MACHINE.get)
        if missing := [name for name in ("page_init", *OWN_VARIABLES) if name not in program.homes]:
            raise ToolFailed(f"{source.name} defines no {', '.join(missing)}")
        stage.append(stage.main, _CLOSING)
        shop.join(program.files)
        shop.link(image, staging.COURSE / "end.c", MACHINE)
    return shop.result("page_init", [])


def build(source: Path, folder: Path) -> Manager:
    """Raises UserError."""
    image, whole = folder / "kernel.elf", text.read(source)
    # The rest of the file names the student's managers and tests, which need not build.
    used, failures = lexer.without_unused(whole, {"page_init", *OWN_VARIABLES}, set()), []
    for code in dict.fromkeys([used, _without_own_headers(used), whole]):
        try:
            return Manager(name_of(source), image, WORD, _build(source, code, image))
        except ToolFailed as failure:
            failures.append(failure)
    compiler.require_sound_host(folder)
    raise min(failures, key=lambda failure: str(failure).count("error: "))
