"""Finds the other files that belong with a student's: those that it needs, and those that use it.

A search of their text picks the few that are worth compiling, and the compiler decides.
"""

import re
import tempfile
from pathlib import Path
from typing import Callable, Collection, Iterable, Iterator, List, NamedTuple, Optional, Set

from . import lexer, staging
from .compiler import Workshop
from .program import Definition, Program
from ..errors import MissingTool, UserError

MOST_USERS = 6
BOOT_FUNCTIONS = {"pmm_init", "kern_init"}
TEST = re.compile("test|check|demo|stress|bench|测试|检查", re.I)


class Neighbour(NamedTuple):
    path: Path
    source: Optional[str]  # if only a part of it is wanted
    found: List[Definition]
    problem: str = ""  # why it could not be read

    def join(self, stage: staging.Stage, program: Program) -> None:
        stage.add(self.path, self.source)
        program.add(self.path, self.found)


def read(stage: staging.Stage, path: Path, wanted: Set[str]) -> Neighbour:
    """Reads it on a stage apart. Of a file that came with the course, only what is wanted."""
    try:
        source = staging.excerpt(path, wanted) if staging.came_with_the_course(path) else None
        with tempfile.TemporaryDirectory(dir=stage.folder) as folder:
            apart = staging.Stage(stage.main, Path(folder), stage.makes_allowances,
                                  stage.for_objects)
            apart.wants_our_page = stage.wants_our_page
            apart.add(path, source)
            return Neighbour(path, source, Workshop(apart).read(path))
    except MissingTool:
        raise
    except UserError as problem:
        return Neighbour(path, None, [], str(problem))


def add_needed(stage: staging.Stage, program: Program, roots: Iterable[str],
               is_provided: Callable[[str], object] = lambda name: False) -> None:
    """Outside a course tree a neighbour may be another student's, unless its header is used."""
    roots, tried = list(roots), set(program.files)
    # A shared `free_area` is no reason to bring a second manager in.
    provided = staging.interface() | {"free_area", "sbi_shut_down"}
    while missing := {name for name in program.missing(roots) - provided if not is_provided(name)}:
        in_tree = sorted((path for path in staging.tree_sources(stage.main)
                          if path.parent.name not in staging.MACHINE_FOLDERS),
                         key=staging.came_with_the_course)
        beside = [path.with_suffix(".c") for path in stage.copies]
        for path in beside + in_tree + [staging.COURSE / "machine.c"]:
            source = "" if path in tried or path in stage.copies else staging.peek(path)
            if any(name in source for name in missing) and (
                    path in beside or missing & lexer.declared(source)):
                tried.add(path)
                other = read(stage, path, missing)
                if any(each.name in missing and each.line and not each.is_static
                       for each in other.found):
                    other.join(stage, program)
                    break
                if other.problem and missing & lexer.exported(source):
                    stage.hints.append(other.problem)  # It matters only if the link fails.
        else:
            return


def _is_named_after(main: Path, path: Path) -> bool:
    """As buddy_test.c and test_buddy.c are after buddy_pmm.c."""
    own, other = (set(re.findall(r"[^\W_]+", TEST.sub(" ", each.stem.lower())))
                  - {"pmm", "self", "s"} for each in (main, path))
    return bool(TEST.search(path.stem) and other and other <= own)


def users(stage: staging.Stage, program: Program, names: Collection[str],
          is_worth: Callable[[Path, Set[str]], object]) -> Iterator[Neighbour]:
    """Files whose functions call these, if `is_worth` holds of the file and those functions."""
    public = {each.name for each in program.functions(stage.main) if not each.is_static}
    paths = staging.tree_sources(stage.main) or [
        path for path in staging.sources_in([stage.main.parent])
        if _is_named_after(stage.main, path) or path.name == "kmalloc.c"]
    count = 0
    for path in sorted(paths, key=staging.came_with_the_course):
        source = "" if path in stage.copies else staging.peek(path)
        used = {*names, *["alloc_page", "alloc_pages"] * _is_named_after(stage.main, path)}
        if not any(name in source for name in used) or re.search(r'include.*\.c"', source):
            continue
        functions = [each for each in lexer.declarations(source) if each.body]
        calling: Set[str] = set()
        while more := {name for each in functions if (used | calling) & set(each.tokens)
                       for name in each.names} - calling - BOOT_FUNCTIONS:
            calling |= more
        # One that has the file's own names is an older copy, or a program for the host.
        if (calling and is_worth(path, calling) and count < MOST_USERS
                and not {"main", *public} & lexer.exported(source)):
            count += 1
            yield read(stage, path, calling)


def add_test(stage: staging.Stage, program: Program, names: Collection[str],
             is_test: Callable[[Path, Set[str]], object]) -> str:
    """Takes in the first such user that can be read. Returns "", or why none could."""
    problem = ""
    for other in users(stage, program, names, is_test):
        if not other.problem:
            other.join(stage, program)
            return ""
        reason = [line for line in other.problem.splitlines() if "error" in line] or [other.problem]
        problem = problem or f"{other.path.name} is left out: {reason[0]}"
    return problem


def boot_calls(stage: staging.Stage) -> List[str]:
    """What the tree's own kernel calls as it boots, in order."""
    return [name for path in staging.tree_sources(stage.main) if path.name in ("pmm.c", "init.c")
            for each in lexer.declarations(staging.peek(path)) if each.body for name in each.calls]
