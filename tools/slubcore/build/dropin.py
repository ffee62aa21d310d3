"""Builds a kernel around a student's file, which is compiled apart and shares no name with ours."""

import os
import re
import resource
import signal
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import List, Set, Tuple

from .. import ROOT, toolchain
from . import link, staging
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
EXPORTED = "slubcore_student_manager"
# kern/grade/student.c stands in for these.
REDIRECTED = {"cprintf", "vcprintf", "cputs", "cputchar", "__warn", "rand", "srand"}
# And tools/course/own_pages.c for these, if the file has a struct Page of its own.
TRANSLATED = {"pages", "alloc_pages", "free_pages", "pmm_manager"}
BUILT_IN_ALGORITHM = re.compile(r"\w+_pmm_manager|best_fit_search|free_area_(take|give)")
LARGEST_IMAGE = 48 << 20
COMPILER_SECONDS = 30

DEFINITION = re.compile(
    r"\bstruct\s+pmm_manager\s+(?:const\s+|__attribute__\s*\(\(.*?\)\)\s*)*(\w+)\s*"
    r"(?:__attribute__\s*\(\(.*?\)\)\s*)?=[^;\"]*(?:\"([^\"]*)\")?")
_MISSED_NAME = re.compile(r"'(\w+)' undeclared|(?:declaration of function|type name) '(\w+)'")
_GLOBAL = re.compile(r" (?:GLOBAL|WEAK) +\w+ +(\w+) (\S+)$", re.M)
_MISSING_HEADER = re.compile(r"fatal error: .*No such file")


@dataclass(frozen=True)
class Build:
    symbol: str  # the variable that holds the manager
    title: str  # its `name` field
    files: List[str]  # the names of the student's sources and headers
    warnings: str
    borrowed: List[str]  # the built-in managers' code that it calls
    variable_bytes: int = 0  # of its static variables, with the padding that student.ld adds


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


def _compile(stage: staging.Stage, original: Path, mode: str) -> Tuple[Path, str]:
    """Runs the compiler with -E or -c. Returns its output file and its warnings."""
    copy = stage.add(original)
    output = copy.with_suffix(".o" if mode == "-c" else ".i")
    command = FLAGS + stage.options() + ["-x", "c", mode, str(copy), "-o", str(output)]
    succeeded, messages = _gcc(command)
    missed = {"WANTS_" + "".join(names) for names in _MISSED_NAME.findall(messages)}
    extras = missed & set((COURSE / "extras.h").read_text().split())
    if extras:
        succeeded, messages = _gcc(command + [f"-D{name}" for name in sorted(extras)])
    if not succeeded:
        if "struct Page' has no member" in messages and not stage.has_own_page:
            messages += ("\nIf you added fields to struct Page, keep your memlayout.h beside "
                         "this file.")
        raise ToolFailed(f"{original.name} does not compile:\n{messages}")
    return output, messages


def _find_manager(stage: staging.Stage) -> Tuple[str, str]:
    """The symbol and title of the manager. Of several, the one named like the file, or the last."""
    expanded, _ = _compile(stage, stage.main, "-E")
    source = re.sub(r"(?m)^#.*", "", expanded.read_text("utf-8", "replace"))
    found: List[Tuple[str, str]] = DEFINITION.findall(source)
    if not found:
        _compile(stage, stage.main, "-c")  # A syntax error is the better explanation.
        raise ToolFailed(f"{stage.main.name} defines no page manager: it needs a "
                         "`const struct pmm_manager NAME = {...};`")
    return ([each for each in found if each[0].startswith(stage.main.stem)] or found)[-1]


def _symbols(path: Path, *, defined: bool) -> Set[str]:
    """The global names that it defines, or else lacks. nm takes ten times as long to start."""
    table = toolchain.run("readelf", ["--syms", "--wide", str(path)])
    return {name for section, name in _GLOBAL.findall(table) if (section != "UND") == defined}


def _combine(objects: List[Path], output: Path) -> Set[str]:
    """Keeps what the manager can reach, as the course's link does. Returns what it still needs."""
    succeeded, messages = _gcc([
        toolchain.FLAGS, "-nostdlib", "-r", "-T", "tools/course/student.ld", "-o", str(output),
        f"-Wl,--gc-sections,-u,{EXPORTED}", *map(str, objects), "-lgcc"])
    if not succeeded:
        raise ToolFailed(f"the file does not link:\n{messages}")
    return _symbols(output, defined=False)


def _combine_with_companions(stage: staging.Stage, main: Path, output: Path) -> Set[str]:
    """Adds the student's other .c files, where they define something that is needed."""
    objects = [main]
    needed = _combine(objects, output)
    kernels = _symbols(link.KERNEL, defined=True) | REDIRECTED
    while companion := stage.next_companion(needed - kernels):
        try:
            candidate, _ = _compile(stage, companion, "-c")
        except ToolFailed:
            continue  # If it was needed, the linker will say what for.
        # A shared `free_area` is no reason to bring a second manager in.
        if (needed - {"free_area"}) & _symbols(candidate, defined=True):
            toolchain.run("objcopy", ["--weaken", str(candidate)])
            objects.append(candidate)
            needed = _combine(objects, output)
    return needed


def _build(source: Path, image: Path, makes_allowances: bool) -> Build:
    with tempfile.TemporaryDirectory(dir=image.parent) as folder:
        stage = staging.Stage(source.resolve(), Path(folder), makes_allowances)
        symbol, title = _find_manager(stage)
        with stage.add(stage.main).open("a", encoding="utf-8") as copy:
            copy.write(f'extern __typeof__({symbol}) {EXPORTED} '
                       f'__attribute__((alias("{symbol}")));\n')
        main, warnings = _compile(stage, stage.main, "-c")

        combined, entry = Path(folder, "student.o"), Path(folder, "entry.o")
        needed = _combine_with_companions(stage, main, combined)
        code, _, _, size = map(int, toolchain.run("size", [str(combined)]).split()[6:10])
        if size > LARGEST_IMAGE:
            raise ToolFailed(f"{source.name} has {size >> 20} MiB of code and static variables; "
                             f"at most {LARGEST_IMAGE >> 20} MiB fit beside the kernel")
        borrowed = sorted(filter(BUILT_IN_ALGORITHM.fullmatch, needed))
        if borrowed and stage.has_own_page:
            raise ToolFailed(f"{source.name} has its own struct Page, so it needs its own "
                             f"{', '.join(borrowed)} too: keep the .c and .h files beside it")
        redirected = needed & REDIRECTED.union(TRANSLATED if stage.has_own_page else ())
        toolchain.run("objcopy", [
            "--wildcard", "--keep-global-symbol=slubcore_student_*",
            *(f"--redefine-sym={name}=student_{name}" for name in sorted(redirected)),
            str(combined)])
        glue = "own_pages.c" if stage.has_own_page else "entry.c"
        toolchain.run("gcc", [toolchain.FLAGS, *INCLUDES, "-c", f"tools/course/{glue}",
                              "-o", str(entry)])
        try:
            link.link(image, [combined, entry])
        except ToolFailed as error:
            missing = sorted(set(re.findall(r"undefined reference to `(.+?)'", str(error))))
            raise ToolFailed(f"{source.name} does not link: " + (
                f"nothing defines {', '.join(missing)}" if missing else str(error))) from None
    return Build(symbol, title, [path.name for path in stage.copies], warnings, borrowed,
                 size - code)


def build(source: Path, image: Path) -> Build:
    """Links `image`, in which `pmm=student` is the file's manager. Raises UserError."""
    failures = []
    for makes_allowances in (False, True):
        try:
            return _build(source, image, makes_allowances)
        except ToolFailed as failure:
            failures.append(failure)
    plain, lenient = map(str, failures)
    if _MISSING_HEADER.search(plain) and not _MISSING_HEADER.search(lenient):
        # Either the header is needed, or it is idle and hides the real mistake.
        raise ToolFailed(f"{plain}\nWithout that header, {lenient}")
    # The attempt with fewer errors is the one that shows the student's own mistake.
    raise ToolFailed(min(plain, lenient, key=lambda failure: failure.count("error: ")))
