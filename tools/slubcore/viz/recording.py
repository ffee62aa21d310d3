"""Runs a trace under `run=viz`, and collects the report that kern/viz leaves in RAM."""

import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, List, Optional

from .. import console, qemu
from ..errors import UserError
from ..trace import Trace

REPORT_LIMIT = 256 << 20  # a browser must hold the report as one string
CONSOLE_LIMIT = 4 << 20  # ends a manager that hangs in a loop that prints
_BUFFER = re.compile(r"viz: buffer (\d+) (\d+), descriptors (\d+) (\d+)$")
_HEARTBEAT = re.compile(r"viz: step (\d+)$")
_BAD_ANSWER = re.compile(r"returned (\d+) pages at descriptor (?:0x)?([0-9a-f]+)")
_WRONG = re.compile(rb"\nwrong \S+ \S+ \S+ (.+)")
_PANIC = re.compile(r"(kernel panic.*?)(?:\n *backtrace:|\Z)", re.S)


@dataclass
class Failure:
    """Why a run ended before its trace did."""

    message: str
    backtrace: str = ""
    # An answer that the page front rejected.
    page: Optional[int] = None
    count: int = 0
    is_after_step: bool = False  # the step ended, and its result was then found wrong


@dataclass
class Recording:
    report: bytes  # see kern/viz/viz_report.h
    console: str
    failure: Optional[Failure]

    @property
    def steps_done(self) -> int:
        """-1 if the manager did not even start."""
        return self.report.count(b"\ndone ") - 1

    @property
    def refusals(self) -> int:
        return self.report.count(b"\ndone -2\n")


class _Collector:
    """Follows the console, and empties the kernel's buffer when it is told to."""

    def __init__(self, guest: qemu.Guest, on_progress: Callable[[int], None],
                 on_drain: Callable[[qemu.Guest], None]):
        self._guest, self._on_progress, self._on_drain = guest, on_progress, on_drain
        self._buffer_offset = self._buffer_size = self._descriptors = self._descriptor_size = 0
        self.report = bytearray()
        self.lines: List[str] = []

    def follow(self) -> None:
        unfinished = ""
        for text in iter(self._guest.read, ""):
            *lines, unfinished = (unfinished + text).split("\n")
            for line in lines:
                self._on_line(line)

    def _on_line(self, line: str) -> None:
        # A student's manager may have printed the start of the line.
        if line.endswith("viz: full"):
            self.drain()
            self._guest.send(b".")
            return
        heartbeat = _HEARTBEAT.search(line)
        if heartbeat:
            self._on_progress(int(heartbeat[1]))
            return
        self.lines.append(line)
        announcement = _BUFFER.match(line)
        if announcement and self._buffer_size == 0:
            (self._buffer_offset, self._buffer_size,
             self._descriptors, self._descriptor_size) = map(int, announcement.groups())

    def drain(self) -> None:
        if self._buffer_size == 0:
            return
        self._on_drain(self._guest)
        buffer = self._guest.read_ram(self._buffer_offset, self._buffer_size)
        self.report += buffer.partition(b"\0")[0]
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


def record(machine: qemu.Machine, trace: Trace, patience: float,
           on_progress: Callable[[int], None] = lambda step: None,
           on_drain: Callable[[qemu.Guest], None] = lambda guest: None) -> Recording:
    """A crash or a hang ends the recording, and is part of it. Raises UserError.

    `on_drain` may read more of the guest's RAM. Its last call comes as the run ends.
    """
    with tempfile.TemporaryDirectory(prefix="slubcore-viz-") as folder:
        initrd = Path(folder, "trace")
        initrd.write_bytes(trace.encode())
        machine = replace(machine, initrd=initrd, readable_ram=True,
                          words=trace.kernel_words() + machine.words + ["run=viz"])
        with qemu.Guest(machine, patience, CONSOLE_LIMIT) as guest:
            collector, failure = _Collector(guest, on_progress, on_drain), None
            try:
                collector.follow()
            except qemu.Stopped as reason:
                failure = Failure(f"the kernel was stopped because {reason}")
                collector.drain()
                guest.process.kill()
            status = guest.process.wait()

    output = "\n".join(console.kernel_lines("\n".join(collector.lines)))
    result = qemu.Result(status, output)
    console.raise_if_refused(result)
    if failure is None and not console.passed(result):
        failure = collector.explain_panic(machine.kernel, output)
    wrong = _WRONG.search(collector.report)
    if failure is None and wrong:
        failure = Failure(wrong[1].decode(errors="replace"), is_after_step=True)
    recording = Recording(bytes(collector.report), output, failure)
    if not recording.report.startswith(b"manager "):
        why = failure.message if failure else "the kernel's report could not be read from RAM"
        raise UserError(f"nothing was recorded of {trace.name}: {why}")
    if failure is None and recording.steps_done != len(trace):
        raise UserError(f"only {max(recording.steps_done, 0):,} of the {len(trace):,} steps of "
                        f"{trace.name} were recorded, although the kernel ran them all")
    return recording
