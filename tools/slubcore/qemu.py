"""Starts QEMU, reads its console, bounds it and reaps it. No other module runs QEMU."""

import codecs
import ctypes
import os
import re
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Callable, List, NamedTuple, Optional, Set, Tuple

from .errors import NO_MEMORY, HostOutOfMemory, MissingTool
from .qmp import Qmp

# A guest that sleeps uses no processor time, so the clock bounds it too, this many times later.
SLEEP_FACTOR = 6
PR_SET_PDEATHSIG = 1
PROBE_SECONDS = 60
FIRST_WORDS = 8 << 10  # bytes: QEMU's complaints, or the firmware's banner and the kernel's
RAM_START = 0x80000000
# Up to QEMU 5.1 the device tree goes 34 MiB into RAM, and the initrd 2 MiB past the middle; from
# 6.0 to 7.0 the tree goes on a multiple of 16 MiB. A smaller machine is this one, trimmed.
SMALLEST_BOARD_MIB = 66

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
    readable_ram: bool = False  # whether Guest.read_ram will be called
    ignores_ctrl_c: bool = False  # it shares the terminal with a debugger, which wants that key

    def command(self) -> List[str]:
        board_mib, words = self.memory_mib, self.words
        if board_mib < SMALLEST_BOARD_MIB and "-numa" not in self.extra:
            board_mib, words = SMALLEST_BOARD_MIB, [f"ram_mib={self.memory_mib}", *words]
        command = [program(), "-machine", "virt", "-bios", "default", "-no-reboot",
                   "-display", "none", "-monitor", "none", "-serial", "stdio", "-nic", "none",
                   "-m", f"{board_mib}M", "-smp", str(self.harts),
                   "-kernel", str(self.kernel), "-append", " ".join(words)]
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


class Feature(NamedTuple):
    """Something that an old QEMU cannot do."""

    since: Tuple[int, int]  # the first version whose virt board has it
    arguments: str  # which a QEMU without it refuses, or else silently ignores


MODERN_VIRTIO = Feature((4, 2), "-global virtio-mmio.force-legacy=off")
NUMA = Feature((5, 2), "-m 16M -object memory-backend-ram,id=m,size=16M -numa node,memdev=m")
OWN_DEVICE_TREE = Feature((5, 2), "")  # -dtb
UNTRIMMED_16_MIB = Feature((7, 1), "")  # a board with NUMA nodes is never trimmed


@lru_cache(maxsize=None)
def _ask(path: str, arguments: str) -> Optional[str]:
    """What QEMU prints when it starts with these arguments and quits, or None if it objects."""
    try:
        done = subprocess.run([path, *arguments.split()], input=b"quit\n", capture_output=True,
                              timeout=PROBE_SECONDS, preexec_fn=_die_with_parent)
    except subprocess.TimeoutExpired:
        raise MissingTool(f"{path} does not answer; check QEMU=") from None
    return done.stdout.decode(errors="replace") if done.returncode == 0 else None


def version() -> Optional[Tuple[int, ...]]:
    found = re.search(r"version (\d+)\.(\d+)", _ask(program(), "--version") or "")
    return tuple(map(int, found.groups())) if found else None


def can(feature: Feature) -> bool:
    """Only a trial shows what a build has left out, and only the version what it would ignore."""
    idle_board = "-machine virt -bios none -S -display none -serial none -nic none -monitor stdio"
    return ((version() or feature.since) >= feature.since
            and _ask(program(), f"{idle_board} {feature.arguments}") is not None)


def require(feature: Feature, setting: str) -> None:
    """Raises MissingTool unless this QEMU can do what the user's setting asks."""
    if not can(feature):
        major, minor = feature.since
        raise MissingTool(f"{setting} needs QEMU {major}.{minor} or later; give its path in QEMU=")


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
        self._memory_mib = machine.memory_mib
        self._first_words = b""
        command = machine.command()
        self._qmp = Qmp() if machine.readable_ram else None
        self.process = subprocess.Popen(
            command + (self._qmp.arguments if self._qmp else []),
            stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, bufsize=0, preexec_fn=_die_with_parent,
            start_new_session=machine.ignores_ctrl_c)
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
        if self._qmp is not None:
            self._qmp.close()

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
                self._raise_if_host_ran_out()
                return ""
            if self._received < FIRST_WORDS:
                self._first_words += data
            self._received += len(data)
            if self._received > self._output_limit:
                raise Stopped(f"it printed more than {self._output_limit >> 10} KiB")
            text = self._decoder.decode(data).replace("\r", "")
            if text:
                return text

    def read_ram(self, offset: int, size: int) -> bytes:
        """Bytes from this far into RAM, even of a guest that hangs; none once QEMU has ended."""
        assert self._qmp is not None, "the machine needs readable_ram"
        return self._qmp.read_memory(RAM_START + offset, size, self.process)

    def _raise_if_host_ran_out(self) -> None:
        """QEMU has ended. If the host is to blame, that must not pass for the kernel's failure."""
        status = self.process.wait()
        if status == -signal.SIGKILL and not _stopping.is_set():
            raise HostOutOfMemory("QEMU was killed, as happens when the host runs out of memory")
        if status != 0 and b"slubcore" not in self._first_words and NO_MEMORY.search(
                self._first_words.decode(errors="replace")):
            raise HostOutOfMemory(f"the host has too little memory for a machine of "
                                  f"{self._memory_mib}M; free some, or use a smaller MEM=")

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
