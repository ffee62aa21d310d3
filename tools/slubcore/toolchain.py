"""Runs the cross toolchain's programs."""

import os
import shutil
import subprocess
from typing import List

from . import ROOT
from .errors import NO_MEMORY, HostOutOfMemory, MissingTool, UserError

# The code-generation flags, shared with the Makefile. Programs run in the project's root.
FLAGS = "@tools/kernel.flags"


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
