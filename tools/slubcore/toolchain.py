"""Runs the cross toolchain's programs."""

import os
import re
import resource
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import List, Set, Tuple

from . import ROOT
from .errors import NO_MEMORY, HostOutOfMemory, MissingTool, UserError

# The code-generation flags, shared with the Makefile. Programs run in the project's root.
FLAGS = "@tools/kernel.flags"
COMPILER_SECONDS, COMPILER_FILE_BYTES = 30, 96 << 20


class ToolFailed(UserError):
    """A program ran and objected. The message is its own."""

    status = 1


def program(name: str) -> str:
    full_name = (os.environ.get("CROSS_COMPILE") or "riscv64-unknown-elf-") + name
    path = shutil.which(full_name)
    if path is None:
        raise MissingTool(f"missing tool: {full_name}; run `make setup`, or set CROSS_COMPILE=")
    return path


def run(name: str, arguments: List[str]) -> str:
    """The program's standard output. Raises ToolFailed."""
    done = subprocess.run([program(name)] + arguments, cwd=ROOT, stdin=subprocess.DEVNULL,
                          capture_output=True, encoding="utf-8", errors="replace",
                          env={**os.environ, "LC_ALL": "C"})
    if done.returncode != 0:
        if NO_MEMORY.search(done.stderr):
            raise HostOutOfMemory(f"the host ran out of memory while running {name}")
        raise ToolFailed(f"{name} failed:\n{done.stderr.rstrip()}")
    return done.stdout


def _limit_compiler() -> None:
    for kind, most in ((resource.RLIMIT_CPU, COMPILER_SECONDS), (resource.RLIMIT_AS, 2 << 30),
                       (resource.RLIMIT_FSIZE, COMPILER_FILE_BYTES)):
        try:
            resource.setrlimit(kind, (most, most))
        except (ValueError, OSError):
            pass  # A tighter limit is in force, or this system has none of the kind.


def try_gcc(arguments: List[str]) -> Tuple[bool, str]:
    """Whether it succeeded, and its messages. It is bounded, as a user's file needs."""
    with tempfile.TemporaryFile() as log, subprocess.Popen(
            [program("gcc"), *arguments], cwd=ROOT, stdin=subprocess.DEVNULL, stdout=log,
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


def symbols(path: Path, *, defined: bool) -> Set[str]:
    """The global names that it defines, or else lacks. nm takes ten times as long to start."""
    table = run("readelf", ["--syms", "--wide", str(path)])
    found = re.findall(r"(?m) (?:GLOBAL|WEAK) +\w+ +(\w+) (\S+)$", table)
    return {name for section, name in found if (section != "UND") == defined}
