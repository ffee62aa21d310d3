"""`make debug` starts a halted QEMU, and `make gdb` attaches a debugger to it.

The first writes its port and image into build/debug.json, and holds a lock on that file for as long
as it runs. The second trusts the file only while it is locked, so it never attaches to a port that
has since passed to someone else. With a TRACE, `make debug` does both jobs: see debug_call.py.
"""

import fcntl
import json
import math
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from typing import IO, List

from . import BUILD, ROOT, cli, console, qemu, settings
from .errors import MissingTool, UserError

LOOPBACK = "127.0.0.1"
SESSION = BUILD / "debug.json"


def try_lock(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def choose_port() -> int:
    """GDB_PORT if it is free, and otherwise one that the system picks."""
    wanted = settings.text("GDB_PORT", "0")
    if not re.fullmatch(r"[0-9]{1,5}", wanted) or int(wanted) > 65535:
        raise UserError(f"GDB_PORT={wanted}: expected a port number, up to 65535")
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as QEMU does
        try:
            probe.bind((LOOPBACK, int(wanted)))
        except OSError as error:
            raise UserError(f"GDB_PORT={wanted}: {error.strerror}") from None
        return int(probe.getsockname()[1])


def halted(port: int) -> List[str]:
    """QEMU's arguments for a machine that waits for a debugger."""
    return ["-S", "-gdb", f"tcp:{LOOPBACK}:{port}"]


def serve() -> int:
    machine = settings.machine()
    with SESSION.open("a") as session:
        if not try_lock(session):
            raise UserError("`make debug` is already running in this folder; end that one first")
        port = choose_port()
        session.truncate(0)
        json.dump({"port": port, "image": str(machine.kernel)}, session)
        session.flush()
        machine.extra += halted(port)
        print(f"QEMU is halted, and waits on {LOOPBACK}:{port}. "
              "Run `make gdb` in another terminal; Ctrl-C here ends it.")
        # A kernel at a breakpoint is silent for as long as its user thinks.
        result = qemu.run(machine, console.Printer(machine.kernel), patience=math.inf)
    if "Terminated via GDBstub" in result.output:
        print("slubcore: the debugger ended the machine")
        return 0
    return console.exit_status(result)


def accepts(debugger: str, command: str) -> bool:
    return subprocess.run([debugger, "-nx", "-batch", "-ex", command], stdin=subprocess.DEVNULL,
                          capture_output=True).returncode == 0


def find_debugger() -> str:
    prefix = settings.text("CROSS_COMPILE", "riscv64-unknown-elf-")
    names = [settings.text("GDB")] if settings.text("GDB") else [
        "gdb-multiarch", f"{prefix}gdb", "gdb"]
    for name in names:
        path = shutil.which(name)
        if path is not None and accepts(path, "set architecture riscv:rv64"):
            return path
    raise MissingTool(f"missing tool: a GDB that knows RISC-V (tried {', '.join(names)}); "
                      "install gdb-multiarch, or give its path in GDB=")


def attach() -> int:
    debugger = find_debugger()
    BUILD.mkdir(exist_ok=True)
    with SESSION.open("a+") as session:
        if try_lock(session):
            raise UserError("no QEMU is waiting; run `make debug` in another terminal first")
        session.seek(0)
        try:
            target = json.load(session)
        except ValueError:
            raise UserError("`make debug` is still starting; try again") from None
    commands = [f"target remote {LOOPBACK}:{target['port']}", "source tools/kernel.gdb"]
    os.chdir(ROOT)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and GDB would inherit that
    os.execv(debugger, [debugger, "-q", target["image"]]
             + [word for command in commands for word in ("-ex", command)])


if __name__ == "__main__":
    cli.run({"serve": serve, "attach": attach}[sys.argv[1]])
