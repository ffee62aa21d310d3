"""Starts QEMU, reads its console, bounds it and reaps it. No other module runs QEMU."""

import codecs
import ctypes
import os
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, List, Optional, Set

from .errors import MissingTool

# A guest that sleeps uses no processor time, so the clock bounds it too, this many times later.
SLEEP_FACTOR = 6
PR_SET_PDEATHSIG = 1

_libc = ctypes.CDLL(None)
_running: Set["subprocess.Popen[bytes]"] = set()
_stopping = threading.Event()


@dataclass
class Machine:
    """One configuration of QEMU's virt board."""

    kernel: Path
    memory_mib: int = 128
    harts: int = 1
    words: List[str] = field(default_factory=list)  # the kernel command line
    initrd: Optional[Path] = None
    count_instructions: bool = False  # one instruction is one nanosecond, and runs repeat exactly
    extra: List[str] = field(default_factory=list)  # more arguments for QEMU

    def command(self) -> List[str]:
        command = [program(), "-machine", "virt", "-bios", "default", "-no-reboot",
                   "-display", "none", "-monitor", "none", "-serial", "stdio", "-nic", "none",
                   "-m", f"{self.memory_mib}M", "-smp", str(self.harts),
                   "-kernel", str(self.kernel), "-append", " ".join(self.words)]
        if self.initrd is not None:
            command += ["-initrd", str(self.initrd)]
        if self.count_instructions:
            command += ["-icount", "shift=0,sleep=off"]
        else:
            command += ["-accel", "tcg,thread=multi"]
        return command + self.extra


@dataclass
class Result:
    status: int  # QEMU's exit status, which the kernel chooses
    output: str  # the console and QEMU's own messages, with LF line ends
    stopped: Optional[str] = None  # why we ended the guest, if it did not end itself


class Stopped(Exception):
    """The guest went past one of its bounds."""


def program() -> str:
    name = os.environ.get("QEMU") or "qemu-system-riscv64"
    path = shutil.which(name)
    if path is None:
        raise MissingTool(f"missing tool: {name}; run `make setup`, or give its path in QEMU=")
    return path


def stop_all() -> None:
    """End every guest that this process started, and refuse to start more."""
    _stopping.set()
    for process in list(_running):
        process.kill()


def _die_with_parent() -> None:
    """On Linux, QEMU ends even if this process is killed outright."""
    if sys.platform == "linux":
        _libc.prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))


class Guest:
    """A running QEMU, for use in a `with` statement.

    `patience` is how long the guest may compute without printing. It is measured in QEMU's own
    processor seconds where the system reports them, so a busy machine fails no correct kernel.
    """

    def __init__(self, machine: Machine, patience: float = 20, output_limit: int = 16 << 20):
        if _stopping.is_set():
            raise SystemExit(128 + signal.SIGINT)
        self._patience = patience
        self._harts = machine.harts
        self._output_limit = output_limit
        self._received = 0
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self.process = subprocess.Popen(
            machine.command(), stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, bufsize=0, preexec_fn=_die_with_parent)
        _running.add(self.process)
        assert self.process.stdin is not None and self.process.stdout is not None
        self._input, self._output = self.process.stdin, self.process.stdout

    def __enter__(self) -> "Guest":
        return self

    def __exit__(self, *_exception: object) -> None:
        self.process.kill()
        self.process.wait()
        _running.discard(self.process)
        self._input.close()
        self._output.close()

    def fileno(self) -> int:
        """The console's descriptor, for a caller that waits on the keyboard as well."""
        return self._output.fileno()

    def send(self, data: bytes) -> None:
        """Type at the console. Firmware resets the UART, so wait for a prompt first."""
        try:
            self._input.write(data)
        except BrokenPipeError:
            pass  # The guest has ended, which the next read reports.

    def read(self) -> str:
        """The next piece of console output, or "" once QEMU has ended. Raises Stopped."""
        while True:
            self._wait_for_output()
            data = os.read(self.fileno(), 1 << 16)
            if not data:
                return ""
            self._received += len(data)
            if self._received > self._output_limit:
                raise Stopped(f"it printed more than {self._output_limit >> 10} KiB")
            text = self._decoder.decode(data).replace("\r", "")
            if text:
                return text

    def _wait_for_output(self) -> None:
        if select.select([self], [], [], 0.1)[0]:
            return
        clock, work = time.monotonic(), self._processor_seconds()
        while not select.select([self], [], [], 0.1)[0]:
            if ((self._processor_seconds() - work) / self._harts > self._patience
                    or time.monotonic() - clock > self._patience * SLEEP_FACTOR):
                raise Stopped(f"it made no progress for {self._patience:g} s")

    def _processor_seconds(self) -> float:
        try:
            fields = Path(f"/proc/{self.process.pid}/stat").read_bytes().rpartition(b")")[2].split()
        except OSError:
            return time.monotonic()
        user, system = int(fields[11]), int(fields[12])
        return (user + system) / os.sysconf("SC_CLK_TCK")


def run(machine: Machine, on_line: Optional[Callable[[str], None]] = None,
        patience: float = 20, output_limit: int = 16 << 20) -> Result:
    """Boot a machine and wait for its end. on_line sees each line as it arrives."""
    pieces: List[str] = []
    unfinished = ""
    stopped = None
    with Guest(machine, patience, output_limit) as guest:
        try:
            for text in iter(guest.read, ""):
                pieces.append(text)
                if on_line is not None:
                    *lines, unfinished = (unfinished + text).split("\n")
                    for line in lines:
                        on_line(line)
        except Stopped as reason:
            stopped = str(reason)
            guest.process.kill()
        status = guest.process.wait()
    if on_line is not None and unfinished:
        on_line(unfinished)
    return Result(status, "".join(pieces), stopped)
