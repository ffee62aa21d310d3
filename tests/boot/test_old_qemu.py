"""Everything works on QEMU 4.1.1, for which old_qemu/ stands in. What cannot work says so."""

import os
import re
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import monitor_support
import support
from slubcore import ROOT, console, disk, qemu, toolchain
from slubcore.build import link
from slubcore.errors import MissingTool

STAND_IN = Path(__file__).with_name("old_qemu")
TREE_COPY = 0xffffffc082200000


class OldQemu(monitor_support.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = Path(tempfile.mkdtemp(prefix="slubcore-old-qemu-"))
        cls.addClassCleanup(shutil.rmtree, folder)
        firmware = folder / "firmware.elf"
        toolchain.run("gcc", [toolchain.FLAGS, "-Ikern/arch", "-nostdlib", "-static",
                              "-Wl,-Ttext=0x80000000,--no-relax,--build-id=none", "-o",
                              str(firmware), f"{STAND_IN}/start.S", f"{STAND_IN}/firmware.c"])
        toolchain.run("objcopy", ["-O", "binary", str(firmware), str(folder / "firmware.bin")])
        script = Path(shutil.copy(STAND_IN / "qemu.sh", folder))
        script.chmod(0o755)
        environment = mock.patch.dict(os.environ, REAL_QEMU=qemu.program(), QEMU=str(script))
        environment.start()
        cls.addClassCleanup(environment.stop)

    def test_every_hart_starts_and_answers_interrupts(self):
        result = support.boot("check=smp", "smp_ops=200", harts=6, memory_mib=32)
        self.assert_passes(result)
        self.assertIn("32 MiB in 1 memory node, 6 harts", result.output)

    def test_a_small_machine_keeps_its_initrd(self):
        initrd = self.folder() / "initrd"
        initrd.write_bytes(b"the initrd".ljust(4096))
        for size in (16, 64):
            machine = qemu.Machine(link.KERNEL, size, words=["run=monitor"], initrd=initrd,
                                   readable_ram=True)
            with self.subTest(size), qemu.Guest(machine) as guest:
                output = ""
                for text in iter(guest.read, ""):
                    output += text
                    if output.endswith("K> "):
                        break
                self.assertIn(f": {size} MiB in", output)
                self.assertIn(initrd.read_bytes(), guest.read_ram(2 << 20, 4 << 20))

    def image_with(self, section, size):
        folder = self.folder()
        (folder / "array.s").write_text(f"{section}\n.zero {size}\n")
        toolchain.run("gcc", [toolchain.FLAGS, "-c", f"{folder}/array.s", "-o", f"{folder}/a.o"])
        link.link(folder / "kernel.elf", [folder / "a.o"])
        return folder / "kernel.elf"

    def test_a_large_bss_loses_neither_the_tree_nor_the_backtrace_tables(self):
        symbols = toolchain.run("readelf", ["--syms", str(link.KERNEL)])
        room = TREE_COPY - int(re.search(r": (\w+) .* bss_end$", symbols, re.M)[1], 16)
        for size in (room + (1 << 20), room - 4096):
            result = qemu.run(qemu.Machine(self.image_with(".bss", size), words=["crash=null"]))
            self.assertRegex(result.output, r"\] read_null\n(.*\n)+.*\] kern_init\n")

    def test_data_under_the_tree_is_refused(self):
        result = qemu.run(qemu.Machine(self.image_with(".data", 33 << 20)))
        self.assertEqual(result.status, console.EXIT_REFUSED)
        self.assertIn("QEMU 5.2", result.output.splitlines()[-1])

    def test_an_illegal_instruction_comes_back_through_the_firmware(self):
        self.assertRegex(support.boot("crash=illegal").output,
                         r"illegal instruction at 0x(\w+)\nbacktrace:\n  \[<\1>\]")

    def test_the_monitor_wakes_for_input_and_has_its_disk(self):
        self.assertIn("hello.txt", self.start().type("ls\n"))

    def test_the_watchdog_finds_a_hang(self):
        source = self.folder() / "stuck_pmm.c"
        example = (ROOT / "docs/examples/worst_fit_pmm.c").read_text()
        stuck, count = re.subn(r"(?m)^(static void \w+_check\(void\) \{)", r"\1 for (;;) {}",
                               example)
        self.assertGreater(count, 0)
        source.write_text(stuck)
        done = support.make("grade", f"PMM={source}", f"RESULTS={self.folder()}")
        self.assertRegex(done.stdout, r"it hung.*\n.*stuck_pmm\.c:\d+")

    def test_what_it_cannot_do_names_the_version(self):
        for feature in (qemu.MODERN_VIRTIO, qemu.NUMA, qemu.OWN_DEVICE_TREE):
            self.assertFalse(qemu.can(feature))
        with mock.patch.dict(os.environ, VIRTIO="modern"):
            with self.assertRaisesRegex(MissingTool, r"\AVIRTIO=modern needs QEMU 4\.2 .*\Z"):
                disk.attach(qemu.Machine(link.KERNEL))

    def test_a_version_is_not_taken_on_trust(self):
        with mock.patch.object(qemu, "version", return_value=(9, 0)):
            self.assertFalse(qemu.can(qemu.NUMA))
            self.assertTrue(qemu.can(qemu.OWN_DEVICE_TREE))
