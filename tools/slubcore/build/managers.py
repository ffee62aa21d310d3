"""Turns the value of PMM into a kernel image that holds that page manager."""

import hashlib
import os
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Optional

from .. import BUILD, ROOT, catalog, text
from . import dropin, link
from ..errors import UserError


@dataclass(frozen=True)
class Manager:
    name: str  # for people to read
    image: Path
    word: str  # selects it on the kernel command line
    build: Optional[dropin.Build] = None  # of a student's file


def callers_folder() -> Path:
    return Path(os.environ.get("SLUBCORE_CALLER", ""))


def is_called_from_root() -> bool:
    return callers_folder().resolve() == ROOT


def user_path(value: str) -> Path:
    """Under `make -C`, a relative path may start where the user stood and not where we do."""
    path = Path(os.path.expanduser(value))
    from_caller = callers_folder() / path
    return from_caller if os.path.exists(from_caller) and not os.path.exists(path) else path


def source_of(value: str) -> Optional[Path]:
    """The student's file that PMM names, or None for a built-in manager. Raises UserError."""
    if value in catalog.student_managers():  # first, since its name may be a built-in one's too
        return ROOT / "kern" / "mm" / f"{value}_pmm.c"
    if value in catalog.page_managers():
        return None
    path = user_path(value)
    if os.path.isfile(path):
        return path
    if os.path.isdir(path):
        raise UserError(f"PMM={value} is a folder; name the .c file that defines the manager")
    if "/" in value or value.lower().endswith(".c"):
        raise UserError(f"PMM={value}: no such file")
    known = " ".join(dict.fromkeys(catalog.page_managers() + catalog.student_managers()))
    raise UserError(f"unknown PMM={value}; the choices are: {known}, or the path of a .c file")


def name_of(source: Path) -> str:
    return text.decode(os.fsencode(re.sub(r"(?<=.)_pmm$", "", source.stem)))


def folder_name(source: Path) -> str:
    """Differs from file to file, so that several can be built and graded at once."""
    digest = hashlib.sha256(os.fsencode(source.resolve())).hexdigest()[:8]
    return re.sub(r"[^\w-]", "_", name_of(source))[:40] + "-" + digest


def from_source(source: Path, folder: Path) -> Manager:
    """Builds a student's file into a kernel in `folder`. Raises UserError."""
    folder.mkdir(parents=True, exist_ok=True)
    image = folder / "kernel.elf"
    return Manager(name_of(source), image, "pmm=student", dropin.build(source, image))


@lru_cache(maxsize=None)
def resolve(value: str) -> Manager:
    """A student's file is built only once, however often one command asks for it."""
    source = source_of(value)
    if source is None:
        return Manager(value, link.KERNEL, f"pmm={value}")
    return from_source(source, BUILD / "students" / folder_name(source))
