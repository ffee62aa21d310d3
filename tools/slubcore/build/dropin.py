"""Builds a kernel around a student's page manager."""

import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import List, Optional, Tuple

from . import compiler, entries, staging
from ..toolchain import ToolFailed

EXPORTED = "slubcore_student_manager"
# tools/course/own_pages.c stands in for these, if the file has a struct Page of its own.
TRANSLATED = {name: f"student_{name}"
              for name in ("pages", "alloc_pages", "free_pages", "pmm_manager")}
BUILT_IN_ALGORITHM = re.compile(r"\w+_pmm_manager|best_fit_search|free_area_(take|give)")

DEFINITION = re.compile(
    r"\bstruct\s+pmm_manager\s+(?:const\s+|__attribute__\s*\(\(.*?\)\)\s*)*(\w+)\s*"
    r"(?:__attribute__\s*\(\(.*?\)\)\s*)?=[^;\"]*(?:\"([^\"]*)\")?")


@dataclass(frozen=True)
class Objects:
    """How an object allocator's file is driven."""

    lines: List[str]  # for its author: which functions were taken, and where pages come from
    alloc: str
    free: str
    free_takes_size: bool
    through_caches: bool  # alloc and free are a cache's, and the size classes are ours
    self_test: Optional[str]
    page_layer: List[str]  # the functions of a page layer that could not be replaced
    replaced: List[str]  # those of one that was, which therefore never run
    largest: Optional[int]  # if the file states one


@dataclass(frozen=True)
class Build:
    symbol: str  # the variable that holds the manager, or the function that allocates objects
    title: str  # the manager's `name` field
    files: List[str]  # the names of the student's sources and headers
    warnings: str
    borrowed: List[str]  # the built-in allocators' code that it calls
    variable_bytes: int = 0  # of its static variables, with the padding that student.ld adds
    paths: List[Path] = field(default_factory=list)  # of `files`, the main one first
    has_objects: bool = False
    objects: Optional[Objects] = None  # if it was built as an object allocator
    recipe: Optional[compiler.Recipe] = field(default=None, repr=False)
    doubt: str = ""  # why the wrong functions may have been taken, and how to name the right ones


def originals(stage: staging.Stage) -> List[Path]:
    return [path for path in stage.copies if path.parent != staging.COURSE]


def _find_manager(shop: compiler.Workshop, source: str) -> Tuple[str, str]:
    """The symbol and title of the manager. Of several, the one named like the file, or the last."""
    main = shop.stage.main
    found: List[Tuple[str, str]] = DEFINITION.findall(source)
    if not found:
        shop.compile(main)  # A syntax error is the better explanation.
        raise ToolFailed(f"{main.name} defines no page manager: " + (
            "it is an object allocator, so name it with KMEM= and not PMM="
            if entries.is_in(source) else "it needs a `const struct pmm_manager NAME = {...};`"))
    return ([each for each in found if each[0].startswith(main.stem)] or found)[-1]


def _build(source: Path, image: Path, makes_allowances: bool) -> Build:
    with tempfile.TemporaryDirectory(dir=image.parent) as folder:
        stage = staging.Stage(source.resolve(), Path(folder).resolve(), makes_allowances)
        shop = compiler.Workshop(stage, EXPORTED)
        expanded = shop.preprocess(stage.main)
        symbol, title = _find_manager(shop, expanded)
        stage.append(stage.main, f'extern __typeof__({symbol}) {EXPORTED} '
                                 f'__attribute__((alias("{symbol}")));\n')
        shop.compile(stage.main)
        shop.join()
        shop.add_companions(set())
        variable_bytes = shop.variable_bytes()
        borrowed = sorted(filter(BUILT_IN_ALGORITHM.fullmatch, shop.needed))
        if borrowed and stage.has_own_page:
            raise ToolFailed(f"{source.name} has its own struct Page, so it needs its own "
                             f"{', '.join(borrowed)} too: keep the .c and .h files beside it")
        glue = staging.COURSE / ("own_pages.c" if stage.has_own_page else "entry.c")
        recipe = shop.link(image, glue, TRANSLATED if stage.has_own_page else {})
    paths = originals(stage)
    return Build(symbol, title, [path.name for path in paths], shop.warnings, borrowed,
                 variable_bytes, paths, entries.is_in(expanded), None, recipe)


def build(source: Path, image: Path) -> Build:
    """Links `image`, in which `pmm=student` is the file's manager. Raises UserError."""
    return compiler.first_success(lambda lenient: _build(source, image, lenient), (False, True))
