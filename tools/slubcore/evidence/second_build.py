"""Builds a student's file again, unoptimised and with checks, and says what lies where in it."""

import os
import re
import tempfile
from functools import cached_property
from pathlib import Path
from typing import Dict, List, NamedTuple, Optional

from .. import BUILD, debuginfo, toolchain
from ..build import compiler
from ..build.link import KERNEL
from ..build.managers import Manager
from .source import Line, Sources

FLAGS = ["-O0", "-fsanitize=bounds,shift,integer-divide-by-zero", "-fsanitize-coverage=trace-pc",
         "-include", "tools/course/checked_list.h"]
PADDING = 256  # bytes on each side of a variable, which belong to nothing
# What happens in these counts as the caller's line, even in a student's own copy of them.
HELPERS = {"list.h", "atomic.h", "pmm.h", "memlayout.h", "defs.h", "sync.h", "string.c"}

_VARIABLE = re.compile(r"(?m)^\t\.align\t(\d+)\n\t\.type\t([^.\s]\S*), @object\n\t\.size\t.*\n\2:\n"
                       r"(?:\t\.(?:zero|\d?byte|half|d?word|string|ascii|base64)\t.*\n)+")
_ARRAY_CHECK = re.compile(r"(?m)^\tli\t(\w+),(\d+)\n\tb(?:leu|geu)\t(\w+),(\w+),\.L\d+\n"
                          r"(?=(?:\t(?!call).*\n)*?\tlla\ta0,(\.Lubsan_data\d+)\n)")
_FUNCTION = re.compile(r"[0-9a-f]+ <(.+)>:$")
_SOURCE_LINE = re.compile(r"(\S.*):(\d+)(?: \(discriminator \d+\))?$")
_INSTRUCTION = re.compile(r" *([0-9a-f]+):\t(\S+)\s*(\S*)(?:.*<(.+)>)?")
_WRITE = re.compile(r"(?:f?s[bhwd]|amo\S+) \S*\((?!s0|sp)")
_SYMBOL = re.compile(r"(?m)^ *\d+: (\w+) +(\w+) (OBJECT|FUNC|NOTYPE) +\w+ +\w+ +\d+ ([^.$\s]\S*)$")


def _prepare(assembly: str) -> str:
    """Suits the code to kern/grade/evidence/interpreter.c, and moves the variables apart."""
    def pad(variable: "re.Match[str]") -> str:
        return f"\t.zero\t{PADDING}\n{variable[0]}\t.zero\t{PADDING}\n"

    def mark_edge(check: "re.Match[str]") -> str:
        """GCC lets `&array[length]` pass. Its check's limit is then the length, and not less."""
        kind = re.search(rf"{check[5]}:\n(?:.*\n){{3}}\t\.dword\t(\S+)", assembly)
        length = kind and re.search(rf"{kind[1]}:\n.*\n.*\n.*?\[(\d+)\]", assembly)
        index = check[3] if check[3] != check[1] else check[4]
        is_edge = length is not None and length[1] == check[2]
        return check[0].replace("\n", f"\n\txor\tzero,{index},{check[1]}\n", is_edge)

    return "\t.option norvc\n\t.option norelax\n" + _VARIABLE.sub(
        pad, _ARRAY_CHECK.sub(mark_edge, assembly))


def _stripped_kernel() -> Path:
    """The kernel as one object with no debug information, which links four times as fast."""
    path = BUILD / "kernel-stripped.o"
    if not path.exists() or path.stat().st_mtime_ns < KERNEL.stat().st_mtime_ns:
        with tempfile.TemporaryDirectory(dir=BUILD) as folder:
            draft = Path(folder, path.name)
            toolchain.run("ld", ["-m", "elf64lriscv", "-r", "--strip-debug", "-o", str(draft),
                                 "@build/objects.list"])
            os.replace(draft, path)
    return path


class Symbol(NamedTuple):
    address: int
    size: int
    name: str
    kind: str  # OBJECT, FUNC or NOTYPE


class Instruction(NamedTuple):
    line: Optional[Line]  # None in a helper, or in a file that is not the student's
    function: str
    mnemonic: str
    callee: str = ""  # of a direct call
    target: Optional[int] = None  # the place that a branch or a jump goes to
    does_write: bool = False  # to anything but the stack


class SecondBuild:
    """A place is an instruction's offset from the start of the student's code."""

    def __init__(self, manager: Manager, folder: Path):
        """Raises UserError."""
        assert manager.build is not None and manager.build.recipe is not None
        self.manager, self.renames = manager, manager.build.recipe.renames
        self.sources = Sources(manager.build.paths)
        folder.mkdir(parents=True, exist_ok=True)
        self.image = folder.resolve() / "second.elf"
        with tempfile.TemporaryDirectory(dir=folder) as name:
            objects = compiler.recompile(manager.build.recipe, FLAGS, Path(name), _prepare)
            toolchain.run("ld", ["-m", "elf64lriscv", "-z", "max-page-size=4096", "--no-relax",
                                 "--defsym=backtrace_room=8", "--defsym=backtrace_mark=0",
                                 "-T", "build/kernel.ld", "-o", str(self.image),
                                 str(_stripped_kernel()), *map(str, objects)])
        table = toolchain.run("readelf", ["--syms", "--wide", str(self.image)])
        self.symbols = [Symbol(int(address, 16), int(size, 0), name, kind)
                        for address, size, kind, name in _SYMBOL.findall(table)]
        self.address_of = {each.name: each.address for each in self.symbols}
        self.name_at = {each.address: each.name for each in self.symbols if each.kind != "NOTYPE"}
        self.code_start = self.address_of["slubcore_student_text"]
        self.code_size = self.address_of["slubcore_student_text_end"] - self.code_start

    @cached_property
    def units(self) -> List[debuginfo.Unit]:
        return [unit for unit in debuginfo.read(self.image) if unit.name.endswith(".staged")]

    @cached_property
    def variables(self) -> List[debuginfo.Symbol]:
        """The student's own, in order of address. One that the linker dropped has none."""
        known = {(each.address, each.name.partition(".")[0]) for each in self.symbols}
        found = {each.address: each for unit in self.units for each in unit.symbols
                 if each.parameters is None and (each.address, each.name) in known
                 and not each.name.startswith(("slubcore_student_", "__func__"))}
        return [found[address] for address in sorted(found)]

    @cached_property
    def page_type(self) -> debuginfo.Type:
        """The file's struct Page."""
        return next((unit.types["struct Page"] for unit in self.units
                     if "struct Page" in unit.types), debuginfo.Type("struct", "struct Page", 64))

    @property
    def pages_variable(self) -> int:
        """The address of the `pages` that the file sees."""
        own = [each.address for each in self.variables if each.name == "pages"
               and each.type.target is not None and each.type.target.name == "struct Page"]
        return own[0] if own else self.address_of[self.renames.get("pages", "pages")]

    def _instruction(self, line: Optional[Line], function: str, mnemonic: str, operands: str,
                     label: str) -> Instruction:
        has_target = mnemonic == "j" or mnemonic.startswith("b") and label != ""
        return Instruction(
            line, function, mnemonic, label * (mnemonic in ("jalr", "jal")),
            int(operands.rpartition(",")[2], 16) - self.code_start if has_target else None,
            bool(_WRITE.match(f"{mnemonic} {operands}")))

    @cached_property
    def code(self) -> List[Instruction]:
        """By place // 4."""
        listing = toolchain.run("objdump", [
            "-dlz", "--no-show-raw-insn", f"--start-address={self.code_start}",
            f"--stop-address={self.code_start + self.code_size}", str(self.image)])
        code = [Instruction(None, "", "")] * (self.code_size // 4)
        line, function = None, ""
        for row in listing.splitlines():
            if found := _INSTRUCTION.match(row):
                code[(int(found[1], 16) - self.code_start) // 4] = self._instruction(
                    line, function, *found.groups("")[1:])
            elif found := _FUNCTION.match(row):
                function = function if found[1].startswith(".L") else found[1]
            elif found := _SOURCE_LINE.match(row):
                name = found[1].rpartition("/")[2]
                is_own = name in self.sources.files and name not in HELPERS
                line = Line(name, int(found[2])) if is_own else None
        return code

    @cached_property
    def functions(self) -> Dict[int, debuginfo.Symbol]:
        """The student's, by address."""
        return {each.address: each for unit in self.units for each in unit.symbols
                if each.parameters is not None and each.address}

    def is_note(self, place: int) -> bool:
        """Whether it is a part of one of the compiler's calls that note a block of code."""
        is_first_half = self.code[place // 4].mnemonic == "auipc"
        return self.code[place // 4 + is_first_half].callee == "__sanitizer_cov_trace_pc"
