"""Turns the value of PMM or KMEM into a kernel image that holds that allocator.

The modules that build a student's file are imported only for one, so that other boots start sooner.
"""

import os
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Dict, Iterable, Optional, Sequence, Tuple

from .. import BUILD, ROOT, catalog, text
from .result import VARIABLES as VARIABLES, Build
from ..errors import UserError

KERNEL = BUILD / "kernel.elf"
DEFAULT = "slub"  # of PMM and of KMEM


@dataclass(frozen=True)
class Manager:
    """A page manager or an object allocator."""

    name: str  # for people to read
    image: Path
    word: str  # selects it on the kernel command line
    build: Optional[Build] = None  # of a student's file


def is_called_from_root() -> bool:
    return Path(os.environ.get("SLUBCORE_CALLER", "")).resolve() == ROOT


def user_path(value: str) -> Path:
    """Under `make -C`, a relative path may start where the user stood and not where we do."""
    path = Path(os.path.expanduser(value))
    from_caller = os.environ.get("SLUBCORE_CALLER", "") / path
    return from_caller if os.path.exists(from_caller) and not os.path.exists(path) else path


def _named_file(variable: str, value: str, role: str, choices: Iterable[str]) -> Path:
    path = user_path(value)
    if os.path.isfile(path):
        return path
    if os.path.isdir(path):
        raise UserError(f"{variable}={value} is a folder; name the .c file that {role}")
    if "/" in value or value.lower().endswith(".c"):
        raise UserError(f"{variable}={value}: no such file")
    raise UserError(f"unknown {variable}={value}; the choices are: {' '.join(choices)}, or the "
                    "path of a .c file")


def source_of(value: str) -> Optional[Path]:
    """The student's file that PMM names, or None for a built-in manager. Raises UserError."""
    if value in catalog.student_managers():  # first, since its name may be a built-in one's too
        return ROOT / "kern" / "mm" / f"{value}_pmm.c"
    if value in catalog.page_managers():
        return None
    known = dict.fromkeys(catalog.page_managers() + catalog.student_managers())
    return _named_file("PMM", value, "defines the manager", known)


def name_of(source: Path) -> str:
    return text.decode(os.fsencode(re.sub(r"(?<=.)_pmm$", "", source.stem)))


def folder_name(source: Path) -> str:
    """Differs from file to file, so that several can be built and graded at once."""
    from hashlib import sha256
    digest = sha256(os.fsencode(source.resolve())).hexdigest()[:8]
    return re.sub(r"[^\w-]", "_", name_of(source))[:40] + "-" + digest


def from_source(source: Path, folder: Path) -> Manager:
    """Builds a student's file into a kernel in `folder`. Raises UserError."""
    from . import dropin
    folder.mkdir(parents=True, exist_ok=True)
    image = folder / "kernel.elf"
    return Manager(name_of(source), image, "pmm=student", dropin.build(source, image))


@lru_cache(maxsize=None)
def resolve(value: str) -> Manager:
    """A student's file is built only once, however often one command asks for it."""
    source = source_of(value)
    if source is None:
        return Manager(value, KERNEL, f"pmm={value}")
    return from_source(source, BUILD / "students" / folder_name(source))


def instrumented(manager: Manager, flags: Sequence[str], folder: Path) -> Manager:
    """A student's file built again in `folder`, with more flags. Raises UserError."""
    from . import compiler, link
    assert manager.build is not None and manager.build.recipe is not None
    folder.mkdir(parents=True, exist_ok=True)
    image = folder / "instrumented.elf"
    link.link(image, compiler.recompile(manager.build.recipe, flags, folder), backtraces=False)
    return replace(manager, image=image)


# --- Object allocators ---

def objects_source_of(value: str) -> Optional[Path]:
    """The student's file that KMEM names, or None for a built-in allocator. Raises UserError."""
    if value in catalog.object_allocators():
        return None
    return _named_file("KMEM", value, "allocates objects", catalog.object_allocators())


def objects_from_source(source: Path, folder: Path, names: Dict[str, str]) -> Manager:
    """Like from_source. `names` may say which functions to take, by the keys of VARIABLES."""
    from . import objects, staging
    if registered := re.search(r"^REGISTER_KMEM\((\w+),", staging.peek(source), re.M):
        raise UserError(f"{source.name} registers itself, so it is built into the kernel: keep it "
                        f"in kern/mm, and choose it with KMEM={registered[1]}")
    folder.mkdir(parents=True, exist_ok=True)
    image = folder / "objects.elf"
    build = objects.build(source, image, {key: name for key, name in names.items() if name})
    return Manager(name_of(source), image, "kmem=student", build)


@lru_cache(maxsize=None)
def _resolve_objects(value: str, **names: str) -> Manager:
    source = objects_source_of(value)
    if source is None:
        return Manager(value, KERNEL, f"kmem={value}")
    return objects_from_source(source, BUILD / "students" / folder_name(source), names)


def resolve_objects(value: str, from_rubric: Optional[Dict[str, str]] = None) -> Manager:
    """The allocator that KMEM names. A student's file is built only once. Raises UserError."""
    given = {key: os.environ.get(variable, "").strip() for key, variable in VARIABLES.items()}
    return _resolve_objects(value, **{key: given[key] or (from_rubric or {}).get(key, "")
                                      for key in given})


@lru_cache(maxsize=None)
def resolve_both(pmm: str, kmem: str) -> Tuple[Manager, Manager]:
    """What PMM and KMEM name, in one image. Boot it with the word of each. Either may be ""."""
    kmem = kmem or DEFAULT
    if objects_source_of(kmem) is not None and not pmm:
        pages = Manager(DEFAULT, KERNEL, f"pmm={DEFAULT}")  # even beside a kern/mm/slub_pmm.c
    else:
        pages = resolve(pmm or DEFAULT)
    allocator = resolve_objects(kmem)
    image = pages.image if allocator.build is None else allocator.image
    if pages.build is not None and allocator.build is not None:
        from . import compiler
        assert pages.build.recipe is not None and allocator.build.recipe is not None
        image = image.with_name(f"on-{pages.image.parent.name}.elf")
        compiler.link_together(pages.build.recipe, allocator.build.recipe, image)
    return replace(pages, image=image), replace(allocator, image=image)


def announce(allocator: Manager) -> None:
    """Says how a student's object allocator will be driven."""
    if allocator.build is not None and allocator.build.objects is not None:
        name = text.decode(os.fsencode(allocator.build.files[0]))
        print("\n  ".join([f"slubcore: taken from {name}:", *allocator.build.objects.lines]))
