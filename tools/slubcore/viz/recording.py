"""Runs a trace under `run=viz`, and collects the report that kern/viz leaves in RAM."""

import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import List, Optional

from .. import console, qemu
from ..errors import UserError
from ..trace import Trace

REPORT_LIMIT = 256 << 20  # a browser must hold the report as one string
CONSOLE_LIMIT = 4 << 20  # ends a manager that hangs in a loop that prints
_BUFFER = re.compile(r"viz: buffer (\d+) (\d+), descriptors (\d+) (\d+)$")
_BAD_ANSWER = re.compile(r"returned (\d+) pages at descriptor (?:0x)?([0-9a-f]+)")
_PANIC = re.compile(r"(kernel panic.*?)(?:\n *backtrace:|\Z)", re.S)


@dataclass
class Failure:
    """Why a run ended before its trace did."""

    message: str
    backtrace: str = ""
    # An answer that the page front rejected.
    page: Optional[int] = None
    count: int = 0


@dataclass
class Recording:
    report: bytes  # see kern/viz/viz_report.h
    console: str
    failure: Optional[Failure]

    @property
    def steps_done(self) -> int:
        """-1 if the manager did not even start."""
        return self.report.count(b"\ndone ") - 1


class _Collector:
    """Follows the console, and empties the kernel's buffer when it is told to."""

    def __init__(self, ram: Path):
        self._ram = ram
        self._buffer_offset = self._buffer_size = self._descriptors = self._descriptor_size = 0
        self.report = bytearray()
        self.lines: List[str] = []

    def follow(self, guest: qemu.Guest) -> None:
        unfinished = ""
        for text in iter(guest.read, ""):
            *lines, unfinished = (unfinished + text).split("\n")
            for line in lines:
                self._on_line(guest, line)

    def _on_line(self, guest: qemu.Guest, line: str) -> None:
        # A student's manager may have printed the start of the line.
        if line.endswith("viz: full"):
            self.drain()
            guest.send(b".")
            return
        self.lines.append(line)
        announcement = _BUFFER.match(line)
        if announcement and self._buffer_size == 0:
            (self._buffer_offset, self._buffer_size,
             self._descriptors, self._descriptor_size) = map(int, announcement.groups())

    def drain(self) -> None:
        if self._buffer_size == 0:
            return
        with self._ram.open("rb") as ram:
            ram.seek(self._buffer_offset)
            self.report += ram.read(self._buffer_size).partition(b"\0")[0]
        if len(self.report) > REPORT_LIMIT:
            raise UserError(f"the kernel's report passed {REPORT_LIMIT >> 20} MiB, which is too "
                            "much for a browser; use a shorter trace")

    def explain_panic(self, image: Path, output: str) -> Failure:
        panic = _PANIC.search(output)
        if panic is None:
            return Failure("the machine powered off")
        message = " ".join(panic[1].split())
        answer = _BAD_ANSWER.search(message)
        if answer:
            # The manager has returned by now, so the backtrace would say nothing about it.
            page = (int(answer[2], 16) - self._descriptors) // self._descriptor_size
            return Failure(f"the manager returned {answer[1]} pages at page {page}"
                           + message[answer.end():], page=page, count=int(answer[1]))
        frames = [line.strip() for line in output[panic.end():].splitlines()
                  if console.CODE_ADDRESS.search(line)]
        return Failure(message, console.with_source_lines(image, "\n".join(frames)))


def record(machine: qemu.Machine, trace: Trace, patience: float) -> Recording:
    """A crash or a hang ends the recording, and is part of it. Raises UserError."""
    with tempfile.TemporaryDirectory(prefix="slubcore-viz-") as folder:
        initrd, ram = Path(folder, "trace"), Path(folder, "ram")
        initrd.write_bytes(trace.encode())
        backend = (f"memory-backend-file,id=ram,share=on,size={machine.memory_mib}M,"
                   f"mem-path={str(ram).replace(',', ',,')}")
        machine = replace(
            machine, initrd=initrd, words=trace.kernel_words() + machine.words + ["run=viz"],
            extra=machine.extra + ["-object", backend, "-machine", "memory-backend=ram"])
        collector, failure = _Collector(ram), None
        with qemu.Guest(machine, patience, CONSOLE_LIMIT) as guest:
            try:
                collector.follow(guest)
            except qemu.Stopped as reason:
                failure = Failure(f"the kernel was stopped because {reason}")
                guest.process.kill()
            status = guest.process.wait()
        collector.drain()

    output = "\n".join(console.kernel_lines("\n".join(collector.lines)))
    result = qemu.Result(status, output)
    console.raise_if_refused(result)
    if failure is None and not console.passed(result):
        failure = collector.explain_panic(machine.kernel, output)
    return Recording(bytes(collector.report), output, failure)
