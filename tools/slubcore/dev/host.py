"""Builds and runs the programs of tests/host. `make host` runs the suites under one sanitizer."""

import ctypes
import fcntl
import os
import subprocess
import sys
from pathlib import Path
from typing import Dict, List, Sequence

from .. import BUILD, ROOT, catalog, cli, ktap, settings, toolchain
from ..errors import MissingTool

# The tables of libs/table.h need an ELF linker, and the sanitizers and the shim read /proc.
IS_SUPPORTED = sys.platform == "linux" and Path("/proc/self/exe").exists()
GREETING = "slubcore on the host\n"
ADDR_NO_RANDOMIZE = 0x40000
START_ATTEMPTS = 300
TIME_LIMIT_SECONDS = 900
KERNEL_SUITES = "failure,guards,invariants,kmem,misuse,paths,pool"


def build(way: str, name: str) -> Path:
    """Brings build/host/WAY/NAME up to date. Tests that run in parallel take turns here."""
    if not IS_SUPPORTED:
        raise MissingTool("the host build needs Linux, with /proc mounted")
    program = BUILD / "host" / way / name
    program.parent.mkdir(parents=True, exist_ok=True)
    with (program.parent / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        done = subprocess.run(
            ["make", "-s", f"-j{os.cpu_count() or 1}", str(program.relative_to(ROOT))], cwd=ROOT,
            env={**os.environ, "MAKEFLAGS": ""}, stdin=subprocess.DEVNULL, capture_output=True,
            encoding="utf-8", errors="replace")
    if done.returncode != 0:
        raise toolchain.ToolFailed(f"the host build failed:\n{done.stderr.rstrip()}")
    sys.stderr.write(done.stderr)
    return program


def environment() -> Dict[str, str]:
    # The leak checker needs ptrace, which debuggers and containers may withhold, and the
    # allocators under test take nothing from the heap that it watches.
    return {"ASAN_OPTIONS": "detect_leaks=0", "UBSAN_OPTIONS": "print_stacktrace=1",
            "TSAN_OPTIONS": "halt_on_error=1", **os.environ}


def _fix_addresses() -> None:
    ctypes.CDLL(None).personality(ADDR_NO_RANDOMIZE)


def run(program: Path, arguments: Sequence[object] = (),
        **variables: str) -> "subprocess.CompletedProcess[str]":
    """Runs a program to its end, with standard error merged into its output.

    ThreadSanitizer needs fixed parts of the address space. Where the system randomises addresses
    widely, libraries usually land there, and the program dies before main. So randomisation is
    turned off; and since containers may forbid that, a program that never greets is tried again.
    """
    for _ in range(START_ATTEMPTS):
        try:
            done = subprocess.run(
                [str(program), *map(str, arguments)], stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8",
                errors="replace", timeout=TIME_LIMIT_SECONDS, preexec_fn=_fix_addresses,
                env={**environment(), **variables})
        except subprocess.TimeoutExpired as late:
            raise toolchain.ToolFailed(f"{program.name} ran for over {TIME_LIMIT_SECONDS} s:\n"
                                       + (late.stdout or b"").decode(errors="replace")) from None
        if GREETING in done.stdout:
            return done
    raise MissingTool(f"{program} would not start:\n{done.stdout.rstrip()}")


def evidence(output: str) -> str:
    """The part of a failed run's output that explains it, among many reports made on purpose."""
    failed = [line for check in ktap.parse(output) if not check.passed for line in check.output]
    return "\n".join(failed or output.splitlines()[-80:])


def model_runs() -> List[List[str]]:
    """Every page manager under every object allocator, with slub_debug off and on."""
    runs: List[List[str]] = []
    for manager in catalog.page_managers():
        for allocator in catalog.object_allocators():
            for debug in ("-", "FZPU"):
                runs.append([f"pmm={manager}", f"kmem={allocator}", f"slub_debug={debug}",
                             "harts=3", "check=model", f"seed={1 + 4 * len(runs)}", "seeds=4"])
    return runs


def _each_allocator(*words: str) -> List[List[str]]:
    """Each object allocator with slub_debug off and on. The page managers take turns."""
    managers = catalog.page_managers()
    pairs = [(name, debug) for debug in ("-", "FZPU") for name in catalog.object_allocators()]
    return [[f"pmm={managers[turn % len(managers)]}", f"kmem={allocator}", f"slub_debug={debug}",
             *words] for turn, (allocator, debug) in enumerate(pairs)]


def _on_two_nodes(*words: str) -> List[List[str]]:
    """Each object allocator over zones. Every other one has the harts' page lists as well."""
    return [["pmm=zoned", "nodes=2", f"kmem={allocator}", f"percpu_pages={turn % 2 * 16}", *words]
            for turn, allocator in enumerate(catalog.object_allocators())]


def suite_runs() -> List[List[str]]:
    return (_each_allocator("harts=2", f"check={KERNEL_SUITES}")
            + _on_two_nodes("harts=2", "check=numa,pages")
            + [["pmm=tlsf", "nodes=2", "harts=2", "check=numa,pages"],
               ["pmm=tlsf", "harts=2", "check=objects,sheaves"],
               ["harts=2", "check=slab_slob"], ["check=corners,starting"]])


def thread_runs() -> List[List[str]]:
    words = ["harts=4", "check=smp,threads"]
    return (_each_allocator(*words, "smp_ops=12000", "rounds=2000")
            + _on_two_nodes(*words, "smp_ops=4000", "rounds=500")
            + [["harts=4", "check=sheaves"]])


def main() -> int:
    way = settings.require_choice("SANITIZER", settings.text("SANITIZER", "address"),
                                  ["address", "thread"])
    manager = settings.require_choice("PMM", settings.text("PMM", "slub"), catalog.page_managers())
    words = [f"pmm={manager}", f"kmem={settings.object_allocator()}", f"harts={settings.harts()}",
             f"nodes={settings.nodes()}", f"memory={settings.memory_mib()}",
             "check=" + settings.text("CHECK", "all").replace(" ", ",")]
    done = run(build(way, "check"), words + settings.arguments())
    print(done.stdout, end="")
    return 1 if done.returncode < 0 else done.returncode


if __name__ == "__main__":
    cli.run(main)
