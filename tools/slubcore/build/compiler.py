"""Compiles a student's files apart from ours, and joins them into one object that shares no name.

Every decision goes into a Recipe, from which the same files can be built again with other flags.
"""

import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Dict, Iterable, List, Optional, Sequence, Set, Tuple, TypeVar

from .. import ROOT, toolchain
from . import lexer, link, program, staging
from .result import Build
from .staging import COURSE
from ..errors import MissingTool
from ..toolchain import ToolFailed

INCLUDES = [f"-I{folder.relative_to(ROOT)}" for folder in staging.KERNEL_FOLDERS]
# The course's options. GCC 14 makes errors of four warnings that course files often have, and
# under DWARF 5 addr2line can name the staged copy in place of the file that #line gives.
FLAGS = [toolchain.FLAGS, "-std=gnu99", "-Wall", "-Wno-unused", "-Wno-format", "-fmax-errors=20",
         "-ffunction-sections", "-fdata-sections", "-fno-optimize-sibling-calls", "-gdwarf-4",
         "-pipe", "-Wno-error=implicit-function-declaration", "-Wno-error=implicit-int",
         "-Wno-error=int-conversion", "-Wno-error=incompatible-pointer-types",
         "-Itools/course", *INCLUDES, "-include", "tools/course/extras.h"]
# kern/grade/student.c stands in for these.
CONSOLE = {name: f"student_{name}" for name in
           ("cprintf", "vcprintf", "cputs", "cputchar", "__warn", "rand", "srand")}
LARGEST_IMAGE = 48 << 20

_MISSED_NAME = re.compile(r"'(\w+)' undeclared|(?:declaration of function|type name) '(\w+)'")
_MISSING_HEADER = re.compile(r"fatal error: .*No such file")
_SIZES_RAM = {"-DWANTS_PHYSICAL_MEMORY_END", "-DWANTS_KMEMSIZE"}

Result = TypeVar("Result")


class Hopeless(ToolFailed):
    """No other way of building the file will help."""


class Unlinked(ToolFailed):
    def __init__(self, name: str, missing: Set[str], hints: Sequence[str]):
        super().__init__("\n".join([
            f"{name} does not link: nothing defines {', '.join(sorted(missing))}", *hints]))
        self.missing = missing


@dataclass
class Recipe:
    name: str  # of the main file
    root: str  # a symbol that the files export
    texts: Dict[str, bytes] = field(default_factory=dict)  # the staged files
    units: Dict[str, List[str]] = field(default_factory=dict)  # those compiled, with their options
    renames: Dict[str, str] = field(default_factory=dict)  # of symbols that the files lack
    glue: bytes = b""  # the object that presents the files to the kernel
    joined: bytes = b""  # the files' own object, as it was first built


def _run(copy: Path, options: Sequence[str], mode: str) -> Tuple[bool, str]:
    output = copy.with_suffix(".o" if mode == "-c" else ".s")
    language = "assembler" if copy.suffix == ".s" else "c"
    return toolchain.try_gcc([*FLAGS, f"-I{copy.parent}", *options, "-x", language, mode, str(copy),
                              "-o", str(output)])


def _join(folder: Path, recipe: Recipe) -> Set[str]:
    """Keeps what the exports reach, and the first of two definitions. Returns what it needs."""
    output = folder / "student.o"
    succeeded, messages = toolchain.try_gcc([
        toolchain.FLAGS, "-nostdlib", "-r", "-T", "tools/course/student.ld", "-o", str(output),
        f"-Wl,--gc-sections,-z,muldefs,-u,{recipe.root}",
        *(str((folder / unit).with_suffix(".o")) for unit in recipe.units), "-lgcc"])
    if not succeeded:
        raise ToolFailed(f"the file does not link:\n{messages}")
    return toolchain.symbols(output, defined=False)


def _seal(joined: Path, renames: Dict[str, str], needed: Set[str]) -> None:
    toolchain.run("objcopy", [
        "--wildcard", "--keep-global-symbol=slubcore_student_*",
        *(f"--redefine-sym={name}={renames[name]}" for name in sorted(needed & set(renames))),
        str(joined)])


def _link(name: str, image: Path, objects: List[Path], hints: Sequence[str] = ()) -> None:
    try:
        link.link(image, objects)
    except ToolFailed as error:
        missing = set(re.findall(r"undefined reference to `(.+?)'", str(error)))
        raise (Unlinked(name, missing, hints) if missing
               else ToolFailed(f"{name} does not link: {error}")) from None


class Workshop:
    """One attempt to build a student's files."""

    def __init__(self, stage: staging.Stage, root: str = ""):
        self.stage = stage
        self.recipe = Recipe(stage.main.name, root)
        self.warnings = ""  # about the main file
        self.needed: Set[str] = set()
        self._joined = stage.folder / "student.o"
        self._variable_bytes = 0
        self._extras: Dict[Path, Set[str]] = {}

    def _compile(self, original: Path, flags: Sequence[str] = ()) -> Tuple[List[str], str]:
        """The options that it took, and its warnings. extras.h gives what the compiler misses."""
        copy, options = self.stage.add(original), self.stage.options()
        offered = set(re.findall(r"WANTS_(\w+)", (COURSE / "extras.h").read_text()))
        extras = self._extras.setdefault(original, set())
        while True:
            tried = sorted(extras)
            succeeded, messages = _run(copy, [*options, *tried, *flags], "-c")
            missed = {"".join(names) for names in _MISSED_NAME.findall(messages)}
            extras |= {f"-DWANTS_{name}" for name in missed & offered}
            if len(extras) == len(tried) and not succeeded and extras & _SIZES_RAM:
                extras.add("-DNEEDS_CONSTANTS")
            if len(extras) == len(tried):
                break
        if succeeded:
            return options + tried, messages
        extras.clear()
        if "struct Page' has no member" in messages and not (
                self.stage.has_own_page and not self.stage.for_objects):
            messages += "\nIf you added fields to struct Page, keep your memlayout.h beside it."
        raise ToolFailed(f"{original.name} does not compile:\n{messages}")

    def read(self, original: Path) -> List[program.Definition]:
        """What the compiler says that a file defines. Raises ToolFailed."""
        copy = self.stage.add(original)
        dump = copy.with_suffix(".cfg")
        dump.write_bytes(b"")  # A file with no function gets none.
        flags = ["-fno-inline", "-fno-toplevel-reorder", "-fgnu89-inline", "-Dalways_inline=used",
                 f"-fdump-tree-cfg={dump}"]
        try:
            self._compile(original, [*flags, "-O0", "-fkeep-inline-functions"])
        except ToolFailed:
            # Some C needs the optimiser, or has an unused inline function that is not for RISC-V.
            self._compile(original, [*flags, "-Og"])
        return program.read(copy.with_suffix(".o"), dump)

    def join(self, originals: Iterable[Path]) -> None:
        """Compiles these into one object. The first is the main file."""
        for original in originals:
            self.recipe.units[self.stage.add(original).name], messages = self._compile(original)
            self.warnings += messages * (original == self.stage.main)
        self.needed = _join(self.stage.folder, self.recipe)
        code, _, _, size = map(int, toolchain.run("size", [str(self._joined)]).split()[6:10])
        if size > LARGEST_IMAGE:
            raise Hopeless(f"{self.recipe.name} has {size >> 20} MiB of code and static variables; "
                           f"at most {LARGEST_IMAGE >> 20} MiB fit beside the kernel")
        self._variable_bytes = size - code

    def link(self, image: Path, glue_source: Path, renames: Dict[str, str],
             glue_flags: Sequence[str] = ()) -> None:
        glue = self.stage.folder / "glue.o"
        toolchain.run("gcc", [toolchain.FLAGS, *INCLUDES, "-Itools/course", "-std=gnu11", "-pipe",
                              *glue_flags, "-c", str(glue_source), "-o", str(glue)])
        self.recipe.renames = {**CONSOLE, **renames}
        _seal(self._joined, self.recipe.renames, self.needed)
        _link(self.recipe.name, image, [self._joined, glue], self.stage.hints)
        self.recipe.texts = {path.name: path.read_bytes()
                             for path in self.stage.folder.glob("*.staged")}
        self.recipe.glue, self.recipe.joined = glue.read_bytes(), self._joined.read_bytes()

    def result(self, symbol: str, borrowed: List[str]) -> Build:
        paths = [path for path in self.stage.copies if path.parent != COURSE]
        return Build(symbol, "", [path.name for path in paths], self.warnings, borrowed,
                     self._variable_bytes, paths, recipe=self.recipe)


def exports(values: Dict[str, str]) -> str:
    """C, for the end of a file, that makes constants known to the glue as slubcore_student_NAME."""
    words = {word for value in values.values() for word in re.findall(r"[^\W\d]\w*", value)}
    return "".join(
        ['#line 1 "exported to the kernel"\n',
         *(f"#undef {word}\n" for word in sorted(words)),
         *(f'void *const slubcore_student_{name} __attribute__((section(".exported"))) = '
           f"(void *)({value});\n" for name, value in values.items())])


def require_sound_host(folder: Path, links: bool = True) -> None:
    """After a failure, builds a file that has no fault. Raises MissingTool if that fails too."""
    try:
        with tempfile.TemporaryDirectory(dir=folder) as name:
            source = Path(name, "sound.c").resolve()
            source.write_text("#include <pmm.h>\nchar slubcore_student_sound[1 << 18] = {1};\n")
            shop = Workshop(staging.Stage(source, source.parent, False), "slubcore_student_sound")
            shop.join([source])
            if links:
                link.link(source.with_suffix(".elf"), [source.with_name("student.o")])
    except ToolFailed as failure:
        raise MissingTool("this host cannot build even a sound file, so nothing is known about the "
                          f"student's. Is the disk full, or the toolchain broken? {failure}")


def first_success(attempt: Callable[[bool], Result], order: Sequence[bool]) -> Result:
    """Tries with and without allowances. If both fail, raises the more helpful failure."""
    failures = {}
    for makes_allowances in order:
        try:
            return attempt(makes_allowances)
        except Hopeless:
            raise
        except ToolFailed as failure:
            failures[makes_allowances] = failure
    plain, lenient = failures[False], failures[True]
    if _MISSING_HEADER.search(str(plain)) and not _MISSING_HEADER.search(str(lenient)):
        # Either the header is needed, or it is idle and hides the real mistake.
        lenient.args = (f"{plain}\nWithout that header, {lenient}",)
        raise lenient
    # The attempt with fewer errors is the one that shows the student's own mistake.
    raise min(plain, lenient, key=lambda failure: str(failure).count("error: "))


def build(source: Path, image: Path, root: str, for_objects: bool,
          assemble: Callable[[Workshop, Set[str]], Result]) -> Result:
    """`assemble` links the image, without any part that it can spare which needs those names."""
    def attempt(makes_allowances: bool) -> Result:
        with tempfile.TemporaryDirectory(dir=image.parent) as folder:
            stage = staging.Stage(source.resolve(), Path(folder).resolve(), makes_allowances,
                                  for_objects)
            return assemble(Workshop(stage, root), absent)

    absent: Set[str] = set()
    while True:
        try:
            return first_success(attempt, (for_objects, not for_objects))
        except ToolFailed as failure:
            if not isinstance(failure, Unlinked) or failure.missing <= absent:
                if not isinstance(failure, Hopeless):
                    require_sound_host(image.parent)
                if "page_init" in lexer.declared(staging.peek(source)):
                    failure.args = (f"{source.name} defines page_init, so use `make grade "
                                    "PAGE_INIT=`." + f"\n{failure}" * (source.name != "pmm.c"),)
                raise
            absent |= failure.missing


def recompile(recipe: Recipe, flags: Sequence[str], folder: Path,
              edit: Optional[Callable[[str], str]] = None) -> List[Path]:
    """The objects to link, compiled again with more flags. `edit` may change their assembly."""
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
    joined, glue = folder / "student.o", folder / "glue.o"
    _seal(joined, recipe.renames, _join(folder, recipe))
    glue.write_bytes(recipe.glue)
    return [joined, glue]


def link_together(pages: Recipe, objects: Recipe, image: Path) -> None:
    """Links `image` with both a student's page manager and a student's object allocator."""
    with tempfile.TemporaryDirectory(dir=image.parent) as name:
        parts = [Path(name, f"{number}.o").resolve() for number in range(4)]
        for part, contents in zip(parts, (pages.joined, pages.glue, objects.joined, objects.glue)):
            part.write_bytes(contents)
        # Both have marks round their variables. Only the object allocator's are ever put back.
        shared = set.intersection(*(toolchain.symbols(each, defined=True) for each in parts[::2]))
        toolchain.run("objcopy", [*(f"--localize-symbol={each}" for each in shared), str(parts[0])])
        _link(objects.name, image, parts)
