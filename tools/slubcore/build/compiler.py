"""Compiles a student's files apart from ours, and joins them into one object that shares no name.

Every decision goes into a Recipe, from which the same files can be built again with other flags.
"""

import os
import re
import resource
import signal
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Dict, List, Optional, Sequence, Set, Tuple, TypeVar

from .. import ROOT, toolchain
from . import csource, link, staging
from .staging import COURSE
from ..toolchain import ToolFailed

INCLUDES = [f"-I{folder.relative_to(ROOT)}" for folder in staging.KERNEL_FOLDERS]
# The course's options. GCC 14 makes errors of four warnings that course files often have, and
# under DWARF 5 addr2line can name the staged copy in place of the file that #line gives.
FLAGS = [toolchain.FLAGS, "-std=gnu99", "-Wall", "-Wno-unused", "-Wno-format", "-fmax-errors=20",
         "-ffunction-sections", "-fdata-sections", "-fno-optimize-sibling-calls", "-gdwarf-4",
         "-Wno-error=implicit-function-declaration", "-Wno-error=implicit-int",
         "-Wno-error=int-conversion", "-Wno-error=incompatible-pointer-types",
         "-Itools/course", *INCLUDES, "-include", "tools/course/extras.h"]
# kern/grade/student.c stands in for these.
CONSOLE = {name: f"student_{name}" for name in
           ("cprintf", "vcprintf", "cputs", "cputchar", "__warn", "rand", "srand")}
LARGEST_IMAGE = 48 << 20
COMPILER_SECONDS = 30

_MISSED_NAME = re.compile(r"'(\w+)' undeclared|(?:declaration of function|type name) '(\w+)'")
_GLOBAL = re.compile(r" (?:GLOBAL|WEAK) +\w+ +(\w+) (\S+)$", re.M)
_MISSING_HEADER = re.compile(r"fatal error: .*No such file")
_SIZES_RAM = {"-DWANTS_PHYSICAL_MEMORY_END", "-DWANTS_KMEMSIZE"}

Result = TypeVar("Result")


class Hopeless(ToolFailed):
    """No other way of building the file will help."""


@dataclass
class Recipe:
    name: str  # of the main file
    root: str  # a symbol that the files export
    texts: Dict[str, bytes] = field(default_factory=dict)  # the staged files
    units: Dict[str, List[str]] = field(default_factory=dict)  # those compiled, with their options
    renames: Dict[str, str] = field(default_factory=dict)  # of symbols that the files lack
    glue: bytes = b""  # the object that presents the files to the kernel
    joined: bytes = b""  # the files' own object, as it was first built


def _limit_compiler() -> None:
    for kind, most in ((resource.RLIMIT_CPU, COMPILER_SECONDS), (resource.RLIMIT_AS, 2 << 30),
                       (resource.RLIMIT_FSIZE, 2 * LARGEST_IMAGE)):
        try:
            resource.setrlimit(kind, (most, most))
        except (ValueError, OSError):
            pass  # A tighter limit is in force, or this system has none of the kind.


def _gcc(arguments: List[str]) -> Tuple[bool, str]:
    """Whether it succeeded, and its messages. Unlike toolchain.run, it bounds the compiler."""
    with tempfile.TemporaryFile() as log, subprocess.Popen(
            [toolchain.program("gcc"), *arguments], cwd=ROOT, stdin=subprocess.DEVNULL, stdout=log,
            stderr=log, env={**os.environ, "LC_ALL": "C"}, preexec_fn=_limit_compiler,
            start_new_session=True) as process:
        try:
            process.wait(10 * COMPILER_SECONDS)
        except subprocess.TimeoutExpired:
            return False, "the compiler did not finish"
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
        log.seek(0)
        return process.returncode == 0, log.read(1 << 16).decode("utf-8", "replace").rstrip()


def _run(copy: Path, options: Sequence[str], mode: str) -> Tuple[bool, str]:
    output = copy.with_suffix({"-c": ".o", "-S": ".s", "-E": ".i"}[mode])
    language = "assembler" if copy.suffix == ".s" else "c"
    return _gcc([*FLAGS, f"-I{copy.parent}", *options, "-x", language, mode, str(copy),
                 "-o", str(output)])


def symbols(path: Path, *, defined: bool) -> Set[str]:
    """The global names that it defines, or else lacks. nm takes ten times as long to start."""
    table = toolchain.run("readelf", ["--syms", "--wide", str(path)])
    return {name for section, name in _GLOBAL.findall(table) if (section != "UND") == defined}


def _join(objects: List[Path], root: str, output: Path) -> Set[str]:
    """Keeps what the exports can reach, as the course's link does. Returns what it still needs."""
    succeeded, messages = _gcc([
        toolchain.FLAGS, "-nostdlib", "-r", "-T", "tools/course/student.ld", "-o", str(output),
        f"-Wl,--gc-sections,-u,{root}", *map(str, objects), "-lgcc"])
    if not succeeded:
        raise ToolFailed(f"the file does not link:\n{messages}")
    return symbols(output, defined=False)


def _weaken(path: Path) -> None:
    """A companion's names give way to the main file's. What it lacks must still be an error."""
    defined = sorted(symbols(path, defined=True))
    toolchain.run("objcopy", [*(f"--weaken-symbol={name}" for name in defined), str(path)])


def _seal(joined: Path, renames: Dict[str, str], needed: Set[str]) -> None:
    toolchain.run("objcopy", [
        "--wildcard", "--keep-global-symbol=slubcore_student_*",
        *(f"--redefine-sym={name}={renames[name]}" for name in sorted(needed & set(renames))),
        str(joined)])


def _link(name: str, image: Path, objects: List[Path], hints: Sequence[str] = (),
          backtraces: bool = True) -> None:
    try:
        link.link(image, objects, backtraces)
    except ToolFailed as error:
        missing = sorted(set(re.findall(r"undefined reference to `(.+?)'", str(error))))
        raise ToolFailed("\n".join([f"{name} does not link: " + (
            f"nothing defines {', '.join(missing)}" if missing else str(error)), *hints])) from None


class Workshop:
    """One attempt to build a student's files."""

    def __init__(self, stage: staging.Stage, root: str):
        self.stage = stage
        self.recipe = Recipe(stage.main.name, root)
        self.warnings = ""  # about the main file
        self.needed: Set[str] = set()
        self._joined = stage.folder / "student.o"
        self._extras: Set[str] = set()

    def preprocess(self, original: Path) -> str:
        copy = self.stage.add(original)
        succeeded, messages = _run(copy, self.stage.options(), "-E")
        if not succeeded:
            raise ToolFailed(f"{original.name} does not compile:\n{messages}")
        return csource.students_part(copy.with_suffix(".i").read_text("utf-8", "replace"))

    def expect_missing(self, names: Set[str]) -> None:
        """Gives these to the next file that is compiled, if extras.h has them. It saves a try."""
        offered = set(re.findall(r"WANTS_(\w+)", (COURSE / "extras.h").read_text()))
        self._extras |= {f"-DWANTS_{name}" for name in names & offered}

    def compile(self, original: Path) -> Path:
        """Tries again for as long as extras.h has something that the compiler missed."""
        copy, options = self.stage.add(original), self.stage.options()
        while True:
            extras = set(self._extras)
            succeeded, messages = _run(copy, options + sorted(extras), "-c")
            self.expect_missing({"".join(names) for names in _MISSED_NAME.findall(messages)})
            if self._extras == extras and not succeeded and extras & _SIZES_RAM:
                self._extras.add("-DNEEDS_CONSTANTS")
            if self._extras == extras:
                break
        self._extras = set()
        if not succeeded:
            if "struct Page' has no member" in messages and not (
                    self.stage.has_own_page and not self.stage.for_objects):
                messages += ("\nIf you added fields to struct Page, keep your memlayout.h beside "
                             "this file.")
            raise ToolFailed(f"{original.name} does not compile:\n{messages}")
        if original == self.stage.main:
            self.warnings = messages
        else:
            _weaken(copy.with_suffix(".o"))
        self.recipe.units[copy.name] = options + sorted(extras)
        return copy.with_suffix(".o")

    def discard(self, original: Path) -> None:
        del self.recipe.units[self.stage.copies[original].name]

    def join(self) -> None:
        objects = [(self.stage.folder / name).with_suffix(".o") for name in self.recipe.units]
        self.needed = _join(objects, self.recipe.root, self._joined)

    def add_companions(self, provided: Set[str]) -> None:
        """After a join, adds the student's other .c files that define something still needed."""
        # A shared `free_area` is no reason to bring a second manager in.
        provided = provided | staging.interface() | {"free_area", "sbi_shut_down"}
        while companion := self.stage.next_companion(self.needed - provided):
            try:
                candidate = self.compile(companion)
            except ToolFailed as failure:
                self.stage.hints.append(str(failure))  # It matters only if the link fails.
                continue
            if (self.needed - provided) & symbols(candidate, defined=True):
                self.join()
            else:
                self.discard(companion)

    def variable_bytes(self) -> int:
        code, _, _, size = map(int, toolchain.run("size", [str(self._joined)]).split()[6:10])
        if size > LARGEST_IMAGE:
            raise Hopeless(f"{self.recipe.name} has {size >> 20} MiB of code and static variables; "
                           f"at most {LARGEST_IMAGE >> 20} MiB fit beside the kernel")
        return size - code

    def link(self, image: Path, glue_source: Path, renames: Dict[str, str]) -> Recipe:
        glue = self.stage.folder / "glue.o"
        toolchain.run("gcc", [toolchain.FLAGS, *INCLUDES, "-std=gnu11", "-c", str(glue_source),
                              "-o", str(glue)])
        self.recipe.renames = {**CONSOLE, **renames}
        _seal(self._joined, self.recipe.renames, self.needed)
        _link(self.recipe.name, image, [self._joined, glue], self.stage.hints)
        self.recipe.texts = {path.name: path.read_bytes()
                             for path in self.stage.folder.glob("*.staged")}
        self.recipe.glue, self.recipe.joined = glue.read_bytes(), self._joined.read_bytes()
        return self.recipe


def exports(values: Dict[str, str]) -> str:
    """C, for the end of a file, that makes constants known to the glue as slubcore_student_NAME."""
    words = {word for value in values.values() for word in re.findall(r"[A-Za-z_]\w*", value)}
    return "".join(
        ['#line 1 "exported to the kernel"\n',
         *(f"#undef {word}\n" for word in sorted(words)),
         *(f'void *const slubcore_student_{name} __attribute__((section(".exported"))) = '
           f"(void *)({value});\n" for name, value in values.items())])


def first_success(attempt: Callable[[bool], Result], order: Sequence[bool]) -> Result:
    """Tries with and without allowances. If both fail, raises the more helpful failure."""
    failures = {}
    for makes_allowances in order:
        try:
            return attempt(makes_allowances)
        except Hopeless:
            raise
        except ToolFailed as failure:
            failures[makes_allowances] = str(failure)
    plain, lenient = failures[False], failures[True]
    if _MISSING_HEADER.search(plain) and not _MISSING_HEADER.search(lenient):
        # Either the header is needed, or it is idle and hides the real mistake.
        raise ToolFailed(f"{plain}\nWithout that header, {lenient}")
    # The attempt with fewer errors is the one that shows the student's own mistake.
    raise ToolFailed(min(plain, lenient, key=lambda failure: failure.count("error: ")))


def recompile(recipe: Recipe, flags: Sequence[str], folder: Path,
              edit: Optional[Callable[[str], str]] = None) -> List[Path]:
    """The same files compiled with more flags, as objects in `folder` to link with the kernel.

    `edit` may change each file's assembly.
    """
    def run(source: Path, options: List[str], mode: str) -> None:
        # A function that is only `inline` has no code of its own for -O0 to call.
        succeeded, messages = _run(source, [*options, "-w", "-fgnu89-inline", *flags], mode)
        if not succeeded:
            raise ToolFailed(f"{recipe.name} does not compile with {' '.join(flags)}:\n{messages}")

    folder = folder.resolve()
    for staged, contents in recipe.texts.items():
        (folder / staged).write_bytes(contents)
    for unit, options in recipe.units.items():
        run(folder / unit, options, "-c" if edit is None else "-S")
        if edit is not None:
            assembly = (folder / unit).with_suffix(".s")
            assembly.write_text(edit(assembly.read_text("latin-1")), "latin-1")
            run(assembly, [], "-c")
    objects = [(folder / unit).with_suffix(".o") for unit in recipe.units]
    for companion in objects[1:]:
        _weaken(companion)
    joined, glue = folder / "student.o", folder / "glue.o"
    _seal(joined, recipe.renames, _join(objects, recipe.root, joined))
    glue.write_bytes(recipe.glue)
    return [joined, glue]


def rebuild(recipe: Recipe, flags: Sequence[str], image: Path) -> None:
    """Links `image` from the same files, compiled with more flags. It has no backtrace tables."""
    with tempfile.TemporaryDirectory(dir=image.parent) as folder:
        _link(recipe.name, image, recompile(recipe, flags, Path(folder)), backtraces=False)


def link_together(pages: Recipe, objects: Recipe, image: Path) -> None:
    """Links `image` with both a student's page manager and a student's object allocator."""
    with tempfile.TemporaryDirectory(dir=image.parent) as name:
        parts = [Path(name, f"{number}.o").resolve() for number in range(4)]
        for part, contents in zip(parts, (pages.joined, pages.glue, objects.joined, objects.glue)):
            part.write_bytes(contents)
        # Both have marks round their variables. Only the object allocator's are ever put back.
        shared = symbols(parts[0], defined=True) & symbols(parts[2], defined=True)
        toolchain.run("objcopy", [*(f"--localize-symbol={each}" for each in shared), str(parts[0])])
        _link(objects.name, image, parts)
