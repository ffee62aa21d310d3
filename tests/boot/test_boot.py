"""The kernel boots on every machine that it promises to, and says what and where when it fails."""

import re

import support
from slubcore import catalog, console, qemu
from slubcore.build import link

SLUB_CHECKS = ["slub_page_basic_check", "slub_page_fragment_check", "slub_cache_basic_check",
               "slub_alloc_general_check", "slub_stress_check"]


def memory_map(result):
    """The printed map, as (start, end, use)."""
    printed = result.output.partition("memory management:")[0]  # the zones come after it
    rows = re.findall(r"^  ([0-9a-f]{9,})-([0-9a-f]{9,}) +\d+ [KM]iB  (.*)", printed, re.M)
    return [(int(start, 16), int(last, 16) + 1, use) for start, last, use in rows]


def free_pages(result):
    return int(re.search(r"^(\d+) pages free", result.output, re.M)[1])


class Boot(support.TestCase):
    def assert_boots(self, *words, withheld_pages=(0,), **machine):
        result = support.boot(*words, **machine)
        self.assertEqual([check.name for check in self.assert_passes(result)], SLUB_CHECKS)
        rows = memory_map(result)
        self.assertEqual(sum(end - start for start, end, _ in rows) >> 20,
                         machine.get("memory_mib", 128))
        free_in_map = sum(end - start for start, end, use in rows if use == "free") // 4096
        self.assertIn(free_in_map - free_pages(result), withheld_pages)
        return result

    def test_default_boot_fits_a_screen_and_has_the_course_lines(self):
        done = support.make("qemu")
        self.assertEqual(done.returncode, 0, done.stdout)
        lines = done.stdout.splitlines()
        self.assertIn("memory management: slub_pmm_manager", lines)
        self.assertIn("check_alloc_page() succeeded!", lines)
        self.assertEqual(re.findall(r"^  slub-(\d+) ", done.stdout, re.M),
                         "8 16 32 48 64 96 128 192 256 384 512 768".split())
        self.assertRegex(lines[-1], r"^slubcore: PASS \(5 passed")
        self.assertLess(len(lines), 36)

    def test_every_page_manager(self):
        for name in catalog.page_managers():
            for size in (16, 1025):
                with self.subTest(name=name, size=size):
                    # The zones' reserves do not count as free. They are under 5% of RAM.
                    withheld = range(1, size * 256 // 20) if name == "zoned" else [0]
                    result = self.assert_boots(f"pmm={name}", memory_mib=size,
                                               withheld_pages=withheld)
                    self.assertIn(f"pages free under {name};", result.output)

    def test_memory_sizes(self):
        for size in (17, 128, 2048, 4096, 16384):
            with self.subTest(size=size):
                result = self.assert_boots(memory_mib=size)
                self.assertEqual([use for _, _, use in memory_map(result)].count("free"), 1)

    def test_harts(self):
        for harts in (2, 3, 4, 5, 6, 7, 8):
            with self.subTest(harts=harts):
                result = self.assert_boots(harts=harts, memory_mib=16)
                self.assertIn(f" {harts} harts", result.output)

    @support.needs(qemu.NUMA)
    def test_two_memory_nodes(self):
        nodes = []
        for node, size in enumerate((64, 192)):
            nodes += ["-object", f"memory-backend-ram,id=m{node},size={size}M",
                      "-numa", f"node,memdev=m{node},cpus={node}"]
        # One page parts the nodes, so that no free block spans both.
        result = self.assert_boots(memory_mib=256, harts=2, extra=nodes, withheld_pages=[1])
        self.assertIn("256 MiB in 2 memory nodes", result.output)

    def test_an_initrd_leaves_ram_in_one_piece(self):
        initrd = self.folder() / "initrd"
        initrd.write_bytes(bytes(1 << 20))
        result = self.assert_boots(initrd=initrd)
        self.assertEqual(free_pages(result), free_pages(support.boot()) - 256)

    def edited_tree(self, edit):
        """QEMU's own device tree, with its source changed by `edit`, as arguments for QEMU."""
        folder = self.folder()
        qemu.run(qemu.Machine(link.KERNEL, extra=["-machine", f"dumpdtb={folder}/virt.dtb"]))
        source = support.run(["dtc", "-q", "-I", "dtb", folder / "virt.dtb"]).stdout
        done = support.run(["dtc", "-q", "-O", "dtb", "-p", "8192", "-o", folder / "new.dtb"],
                           stdin=edit(source))
        self.assertEqual(done.returncode, 0, done.stdout)
        return ["-dtb", str(folder / "new.dtb")]

    @support.needs(qemu.OWN_DEVICE_TREE)
    def test_both_kinds_of_reservation_are_honoured(self):
        def reserve(source):
            source = source.replace("/dts-v1/;", "/dts-v1/; /memreserve/ 0x81000000 0x100000;")
            return source + """/ { reserved-memory {
                #address-cells = <2>; #size-cells = <2>; ranges;
                blob@83000000 { reg = <0 0x83000800 0 0x1000>; }; }; };"""
        for name in ("slub", "buddy", "tlsf"):
            result = self.assert_boots(f"pmm={name}", extra=self.edited_tree(reserve))
            self.assertEqual([row[:2] for row in memory_map(result) if row[2] == "reserved"],
                             [(0x81000000, 0x81100000), (0x83000000, 0x83002000)])

    @support.needs(qemu.OWN_DEVICE_TREE)
    def test_power_off_falls_back_to_the_firmware(self):
        # The device is hidden from the kernel alone. Newer firmware reaches it as a syscon, and
        # older firmware takes a "sifive,test1" even if that is disabled.
        def hide(source):
            source = re.sub(r'compatible = "sifive,test1[^;]*;', 'compatible = "syscon";', source)
            return source + """
                / { soc { old@100000 { compatible = "sifive,test1"; status = "disabled";
                                       reg = <0 0x100000 0 0x1000>; }; }; };"""
        extra = self.edited_tree(hide)
        result = support.boot("crash=panic", extra=extra)
        self.assertEqual((result.status, result.stopped), (0, None))
        self.assertFalse(console.passed(result))
        self.assert_boots(extra=extra)


class Failures(support.TestCase):
    def assert_crash(self, kind, what, function):
        done = support.make("qemu", f"ARGS=crash={kind}")
        self.assertNotEqual(done.returncode, 0)
        self.assertRegex(done.stdout, what)
        self.assertRegex(done.stdout, rf"\] {function} at kern/init/crash\.c:\d+")
        self.assertIn("slubcore: FAIL", done.stdout)
        return done.stdout

    def test_panic(self):
        output = self.assert_crash(
            "panic", r"panic in crash_on_request at kern/init/crash\.c:\d+: the command line",
            "crash_on_request")
        self.assertIn("] kern_init at", output)

    def test_failed_assert(self):
        self.assert_crash("assert", r"crash\.c:\d+: assertion failed: two \+ two == 5",
                          "crash_on_request")

    def test_null_dereference(self):
        output = self.assert_crash("null", "panic in read_null: null pointer dereference",
                                   "read_null")
        self.assertIn("] kern_init at", output)

    def test_stack_overflow(self):
        self.assert_crash("stack", "stack overflow", "recurse")

    def test_a_bad_instruction_is_reported_at_its_own_address(self):
        for kind, name in (("illegal", "illegal instruction"), ("breakpoint", "breakpoint")):
            self.assertRegex(support.boot(f"crash={kind}").output,
                             rf"{name} at 0x(\w+)\nbacktrace:\n  \[<\1>\] crash_on_request")

    def test_a_failing_check_names_its_place_and_the_others_still_run(self):
        result = support.boot("regions=4096+4")
        self.assertEqual(result.status, 1)
        self.assertRegex(result.output, r"# kernel panic in slub_page_fragment_check at "
                                        r"kern/check/slub_check\.c:\d+: assertion failed: block")
        self.assertIn("\nok 3 slub_cache_basic_check\n", result.output)
        self.assertNotIn("succeeded!", result.output)

    def test_wrong_variables_get_one_line_with_the_choices(self):
        for setting, hint in (("PMM=nope", "best_fit"), ("KMEM=nope", "slub_percpu"),
                              ("CHECK=nope", "kmem"), ("MEM=8M", "16M"), ("MEM=lots", "128M"),
                              ("SMP=9", "7 8"), ("SETUP=maybe", "yes no"),
                              ("ARGS=nope", "slub_debug"), ("ARGS=pmm=nope", "buddy"),
                              ("QEMU=/no/such/qemu", "missing tool")):
            with self.subTest(setting):
                done = support.make("qemu", setting)
                self.assertNotEqual(done.returncode, 0)
                lines = [line for line in done.stdout.splitlines() if not line.startswith("make")]
                self.assertEqual(len(lines), 1, lines)
                self.assertIn(hint, lines[0])

    def test_wrong_kernel_words_are_refused(self):
        for word, hint in (("slub_debug=FX", "red zones"), ("regions=1+1", "not all free RAM"),
                           ("regions=9", "FIRST+COUNT"), ("fail_page_alloc=x", "a number")):
            with self.subTest(word):
                result = support.boot(word)
                self.assertEqual(result.status, console.EXIT_REFUSED)
                self.assertIn(hint, result.output.splitlines()[-1])


class Bounds(support.TestCase):
    def test_a_silent_guest_is_stopped(self):
        result = qemu.run(qemu.Machine(link.KERNEL, extra=["-S"]), patience=0.1)
        self.assertIn("no progress", result.stopped)

    def test_a_flood_is_stopped(self):
        result = qemu.run(qemu.Machine(link.KERNEL), output_limit=1024)
        self.assertIn("printed more than 1 KiB", result.stopped)
