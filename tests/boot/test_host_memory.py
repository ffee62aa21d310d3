"""A host that runs short of memory gets one line, and advice on MEM= can be followed."""

import os
import re
import sys
from unittest import mock

import support
from slubcore import qemu, settings
from slubcore.build import link
from slubcore.errors import HostOutOfMemory


class HostMemory(support.TestCase):
    def limited(self, gib, *command, **environment):
        done = support.run(["bash", "-c", f'ulimit -v {gib << 20} && exec "$@"', "-", *command],
                           PYTHONPATH="tools", **environment)
        self.assertEqual(done.returncode, 3, done.stdout)
        return done.stdout

    def test_a_tool_runs_out(self):
        program = "from slubcore import cli; cli.run(lambda: bytearray(8 << 30))"
        self.assertEqual(self.limited(1, sys.executable, "-c", program),
                         "slubcore: the host ran out of memory\n")

    def test_qemu_runs_out(self):
        self.assertRegex(self.limited(4, sys.executable, "-m", "slubcore.boot", MEM="8G"),
                         r"\Aslubcore: the host has too little memory .* 8192M.*\n\Z")

    def test_a_killed_qemu_is_not_the_kernels_fault(self):
        with qemu.Guest(qemu.Machine(link.KERNEL, extra=["-S"])) as guest:
            guest.process.kill()
            with self.assertRaises(HostOutOfMemory):
                guest.read()

    def test_advice_stays_within_the_limit(self):
        for have, needed, advised in (("128M", 0, ["256"]), ("16M", 300, ["600"]),
                                      ("100G", 0, ["129024"]), ("128M", 100 << 10, ["129024"]),
                                      ("126G", 0, []), ("128M", 200 << 10, [])):
            with mock.patch.dict(os.environ, MEM=have):
                self.assertEqual(re.findall(r"MEM=(\d+)M", settings.memory_advice(needed)), advised)
