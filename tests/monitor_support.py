"""Driving the monitor: all at once through a pipe, or step by step."""

import os
import re
import select
import signal
import subprocess
import sys

import support
from slubcore import ROOT

COMMAND = [sys.executable, "-m", "slubcore.monitor"]  # what `make monitor` runs


def environment(settings):
    return {**os.environ, "PYTHONPATH": os.path.relpath(ROOT / "tools"),
            **{name: str(value) for name, value in settings.items()}}


def pipe(data, **settings):
    """Returns the exit status and the output. Keywords are make variables."""
    result = subprocess.run(COMMAND, input=data, env=environment(settings), stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT, timeout=support.COMMAND_LIMIT_SECONDS)
    return result.returncode, result.stdout.decode("utf-8", "replace")


class Live:
    """A running monitor, whose input is `keys` and whose output is read from `screen`."""

    def __init__(self, process, keys, screen):
        self.process, self.keys, self.screen = process, keys, screen
        self._unread = b""

    def read_until(self, marker):
        while marker.encode() not in self._unread:
            ready = select.select([self.screen], [], [], support.COMMAND_LIMIT_SECONDS)[0]
            data = os.read(self.screen, 4096) if ready else b""
            if not data:
                raise AssertionError(f"no {marker!r} in {self._unread!r}")
            self._unread += data.replace(b"\r", b"")
        before, _, self._unread = self._unread.partition(marker.encode())
        return before.decode()

    def type(self, keys):
        """Types keys that end one line. Returns what followed the echo, up to the next prompt."""
        os.write(self.keys, keys.encode())
        return self.read_until("\nK> ").partition("\n")[2]

    def kill(self):
        """Ends the tool and its QEMU, as a power cut would."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


class TestCase(support.TestCase):
    def answers(self, *commands, status=0, **settings):
        """Pipes commands in, checks that each was run and none panicked, and returns answers."""
        found, output = pipe("".join(line + "\n" for line in commands).encode(), **settings)
        self.assertEqual(found, status, output[-4000:])
        self.assertNotIn("panic", output)
        steps = [step.partition("\n") for step in re.split(r"^K> ", output, flags=re.M)[1:]]
        self.assertEqual([echo for echo, _, _ in steps], [*commands, ""])
        self.farewell = steps[-1][2]
        return [answer.rstrip("\n") for _, _, answer in steps[:-1]]

    def expect(self, *script, **settings):
        """Each step is a command, or a command and a pattern that its answer must contain."""
        steps = [(step, r"\A(?!error|BUG)") if isinstance(step, str) else step for step in script]
        answers = self.answers(*(command for command, _ in steps), **settings)
        for (command, pattern), answer in zip(steps, answers):
            self.assertRegex(answer, re.compile(pattern, re.S | re.M), command)
        return answers

    def start(self, **settings):
        """A monitor at its first prompt, on pipes that stay open."""
        process = subprocess.Popen(COMMAND, env=environment(settings), start_new_session=True,
                                   stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.addCleanup(process.stdin.close)
        self.addCleanup(process.stdout.close)
        return self.at_prompt(Live(process, process.stdin.fileno(), process.stdout.fileno()))

    def at_prompt(self, live):
        self.addCleanup(live.kill)
        live.read_until("\nK> ")
        return live
