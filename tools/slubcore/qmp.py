"""Talks to a running QEMU in its machine protocol, which is JSON, over a pair of named pipes."""

import json
import os
import select
import subprocess
import tempfile
import time
from pathlib import Path

from .errors import MissingTool

ANSWER_SECONDS = 120


class Qmp:
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="slubcore-qmp-")
        self._commands, self._answers = (self._open_pipe(name) for name in ("qmp.in", "qmp.out"))
        self._unfinished = b""
        self._has_greeted = False
        self.arguments = ["-qmp", f"pipe:{self._folder.name}/qmp"]

    def _open_pipe(self, name: str) -> int:
        """For reading and writing both, so that it opens without waiting for QEMU."""
        path = Path(self._folder.name, name)
        os.mkfifo(path)
        return os.open(path, os.O_RDWR)

    def close(self) -> None:
        os.close(self._commands)
        os.close(self._answers)
        self._folder.cleanup()

    def read_memory(self, address: int, size: int, qemu: "subprocess.Popen[bytes]") -> bytes:
        """The bytes at a physical address, or none if QEMU has ended."""
        dump = Path(self._folder.name, "dump")
        self._has_greeted = self._has_greeted or self._execute(qemu, "qmp_capabilities")
        if not self._execute(qemu, "pmemsave", val=address, size=size, filename=str(dump)):
            return b""
        return dump.read_bytes()

    def _execute(self, qemu: "subprocess.Popen[bytes]", command: str, **arguments: object) -> bool:
        """False if QEMU ended before it answered."""
        request = json.dumps({"execute": command, "arguments": arguments})
        os.write(self._commands, request.encode() + b"\n")
        deadline = time.monotonic() + ANSWER_SECONDS
        while qemu.poll() is None:
            if time.monotonic() > deadline:
                raise MissingTool(f"QEMU did not answer {command} in {ANSWER_SECONDS} s")
            if not select.select([self._answers], [], [], 0.1)[0]:
                continue
            received = self._unfinished + os.read(self._answers, 1 << 16)
            *lines, self._unfinished = received.split(b"\n")
            # Any other message is QEMU's greeting, or an event.
            for message in map(json.loads, lines):
                if "error" in message:
                    raise MissingTool(f"QEMU could not {command}: {message['error']['desc']}")
                if "return" in message:
                    return True
        return False
