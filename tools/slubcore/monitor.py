"""`make monitor`: connects the kernel's prompt to a terminal, or to commands from a pipe."""

import os
import re
import select
import termios
import tty
from contextlib import contextmanager
from typing import Iterator, List

from . import cli, console, qemu, settings, text

PROMPT = "K> "
END_OF_INPUT = b"\x04"
KEYBOARD = 0
# A session may rightly print any amount, and each command is bounded by its patience alone.
NO_OUTPUT_LIMIT = 1 << 60


class Session:
    """Shows a guest's console, and knows whether the guest is waiting at its prompt."""

    def __init__(self, guest: qemu.Guest, printer: console.Printer):
        self.guest = guest
        self.has_ended = False
        self.transcript: List[str] = []
        self._printer = printer
        self._line = ""  # the unfinished one

    @property
    def is_at_prompt(self) -> bool:
        return self._line.startswith(PROMPT)

    def show_more(self) -> None:
        """Waits for output and shows it: typing at once, and all else a line at a time."""
        output = self.guest.read()
        self.has_ended = not output
        for piece in re.findall(r".*\n|.+", output):
            shown = len(self._line) if self.is_at_prompt else 0
            self._line += piece
            if self.is_at_prompt:
                print(self._line[shown:], end="", flush=True)
            elif piece.endswith("\n"):
                self._printer(self._line[:-1])
            if piece.endswith("\n"):
                self.transcript.append(self._line)
                self._line = ""

    def wait_for_prompt(self) -> bool:
        """False if the guest ended instead."""
        while not self.is_at_prompt and not self.has_ended:
            self.show_more()
        return not self.has_ended

    def enter(self, keys: bytes) -> None:
        """Types keys that end a line, and waits until the guest has taken them."""
        lines = len(self.transcript)
        self.guest.send(keys)
        while len(self.transcript) == lines and not self.has_ended:
            self.show_more()


def piped_lines() -> Iterator[str]:
    """Each line as soon as it is whole, so that a program can wait for one answer at a time."""
    pending = b""
    for data in iter(lambda: os.read(KEYBOARD, 1 << 16), b""):
        pending += data
        # Zero bytes mean UTF-16, as PowerShell writes it, which cannot be split before decoding.
        if b"\0" not in pending:
            whole, newline, pending = pending.rpartition(b"\n")
            yield from text.decode(whole + newline, "the input").split("\n")[:-1]
    rest = text.decode(pending, "the input").rstrip("\n")
    if rest:
        yield from rest.split("\n")


def run_from_pipe(session: Session) -> None:
    lines = piped_lines()
    while session.wait_for_prompt():
        line = next(lines, None)
        session.enter(END_OF_INPUT if line is None else line.encode() + b"\n")


@contextmanager
def keys_unbuffered() -> Iterator[None]:
    """The kernel does the echoing and the editing. Ctrl-C still stops everything."""
    saved = termios.tcgetattr(KEYBOARD)
    tty.setcbreak(KEYBOARD, termios.TCSANOW)
    try:
        yield
    finally:
        termios.tcsetattr(KEYBOARD, termios.TCSANOW, saved)


def run_from_terminal(session: Session) -> None:
    with keys_unbuffered():
        while session.wait_for_prompt():
            if select.select([KEYBOARD, session.guest.fileno()], [], [])[0] != [KEYBOARD]:
                session.show_more()
                continue
            # What is typed or pasted beyond the end of a line waits for the next prompt.
            key = os.read(KEYBOARD, 1) or END_OF_INPUT
            if key in b"\r\n":
                session.enter(b"\n")
            else:
                session.guest.send(key)


def main() -> int:
    machine = settings.machine("run=monitor")
    stopped = None
    with qemu.Guest(machine, output_limit=NO_OUTPUT_LIMIT) as guest:
        session = Session(guest, console.Printer(machine.kernel))
        try:
            (run_from_terminal if os.isatty(KEYBOARD) else run_from_pipe)(session)
        except qemu.Stopped as reason:
            stopped = str(reason)
            guest.process.kill()
        status = guest.process.wait()
    return console.exit_status(qemu.Result(status, "".join(session.transcript), stopped))


if __name__ == "__main__":
    cli.run(main)
