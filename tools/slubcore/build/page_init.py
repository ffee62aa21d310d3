"""Builds a kernel around the page_init of a student's pmm.c, and what that needs of the file."""

import tempfile
from pathlib import Path
from typing import List

from .. import text
from ..toolchain import ToolFailed
from . import compiler, dropin, staging
from .managers import Manager, name_of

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


def _build(source: Path, code: str, image: Path, makes_allowances: bool) -> "dropin.Build":
    with tempfile.TemporaryDirectory(dir=image.parent) as folder:
        stage = _Stage(source.resolve(), Path(folder).resolve(), makes_allowances, for_objects=True)
        stage.add(stage.main, f"{_OPENING}{code}\n{_CLOSING}")
        shop = compiler.Workshop(stage, EXPORTED)
        shop.compile(stage.main)
        shop.join()
        shop.add_companions(set(MACHINE))
        if missing := [name for name in OWN_VARIABLES if name in shop.needed]:
            raise compiler.Hopeless(f"{source.name} does not define {', '.join(missing)}")
        recipe = shop.link(image, staging.COURSE / "end.c", MACHINE)
    paths = dropin.originals(stage)
    return dropin.Build("page_init", "", [path.name for path in paths], shop.warnings, [],
                        paths=paths, recipe=recipe)


def build(source: Path, folder: Path) -> Manager:
    """Raises UserError."""
    image, code = folder / "kernel.elf", text.read(source)
    made = compiler.first_success(lambda lenient: _build(source, code, image, lenient),
                                  (True, False))
    return Manager(name_of(source), image, WORD, made)
