"""Page tables, vmalloc, user spaces and huge pages: the suite `vm`, and the monitor's commands."""

import re

import monitor_support
from support import ROOT, TestCase, boot

HUGE = 2 << 20
RANGE = re.compile(r"(\w{16})-(\w{16}) +(\w+) +(\d+) x (\d \wiB) +(\S{5}) +(.*)")


class Suite(TestCase):
    def passes(self, *words, **machine):
        """Boots the suite, allows only the skip that one hart forces, and returns the output."""
        result = boot("check=vm", *words, **machine)
        checks = [check for check in self.assert_passes(result) if check.suite == "vm"]
        self.assertGreater(len(checks), 30)
        self.assertEqual([check.name for check in checks if check.skipped],
                         ["vm_huge_harts_check"] if machine.get("harts", 1) == 1 else [])
        return result.output

    def test_every_page_manager_and_object_allocator_in_the_least_memory(self):
        for manager, allocator in [("slub", "slub"), ("first_fit", "slab"), ("best_fit", "slob"),
                                   ("buddy", "slub_percpu"), ("tlsf", "slub"),
                                   ("zoned", "sheaves")]:
            with self.subTest(manager=manager, allocator=allocator):
                self.passes(f"pmm={manager}", f"kmem={allocator}", memory_mib=16, harts=2)

    def test_eight_harts_under_slub_debug(self):
        self.passes("slub_debug", "kmem=slub_percpu", memory_mib=16, harts=8)

    def test_large_memory_is_mapped_with_gigabyte_pages(self):
        self.assertRegex(self.passes(memory_mib=4096), r"direct map: .* 510 x 2 MiB, 3 x 1 GiB")

    def test_a_pool_from_the_command_line_disturbs_nothing(self):
        self.passes("hugepages=3")

    def test_a_pool_that_cannot_be_had_is_refused(self):
        for word, message in [("hugepages=8", "hugepages=8: RAM has room for only"),
                              ("hugepages=many", "hugepages=many: expected a number")]:
            with self.subTest(word):
                result = boot(word, memory_mib=16)
                self.assertEqual(result.status, 2)
                self.assertIn(message, result.output)


class Monitor(monitor_support.TestCase):
    def test_pt_and_translate_agree_on_the_kernel(self):
        table, small, middle, large, unmapped, invalid = self.answers(
            "pt", "translate 0xffffffc080200123", "translate 0xffffffc080600123",
            "translate 0xffffffc0c0000123", "translate 0", "translate 0x4000000000", MEM="2G")
        ranges = RANGE.findall(table)
        self.assertEqual([name for *_, rights, name in ranges if "x" in rights], ["kernel text"])
        self.assertEqual([size for *_, size, _, name in ranges if name == "RAM"],
                         ["4 KiB", "2 MiB", "1 GiB"])
        for answer, steps, leaf in [(small, 3, "4 KiB page 080200000, r-x"),
                                    (middle, 2, "2 MiB page 080600000, rw-"),
                                    (large, 1, "1 GiB page 0c0000000, rw-")]:
            self.assertEqual(answer.count("level "), steps)
            self.assertIn(leaf, answer)
        self.assertIn("is physical 0x80600123", middle)
        self.assertIn("0x0 is not mapped", unmapped)
        self.assertIn("no Sv39 address", invalid)

    def test_vmalloc_succeeds_where_kmalloc_fails(self):
        self.expect(
            ("fragment", "never more than 15 in a row"),
            ("kmalloc k 1M", "error: out of memory"),
            ("vmalloc v 1M", "256 pages"),
            ("poke v 0xfffff 7", "= 0x07"),
            ("peek v 1M", "error: there is no memory to read"),
            ("pt", "scattered   256 x 4 KiB  rw--g  vmalloc"),
            ("vmallocinfo", "pages=256"),
            ("meminfo", "VmallocUsed:        1024 kB"),
            ("vmalloc w 8M", "error: out of memory"),
            ("check vm", "suite vm passed"),
            ("vfree v", "freed v"),
            ("vfree v", "error: v is already freed"),
            ("vmallocinfo", "no vmalloc areas"),
            ("unfragment", "pages free"),
            ("kmalloc k 1M", "k = 0x"),
            MEM="16M")

    def test_programs_run_and_are_killed(self):
        self.expect(
            ("space_create a small", "tables=1 faults=0"),
            ("user a hello", "hello from user mode\nexited with 0"),
            ("user a load 0", "killed by a load page fault at 0x0"),
            ("user a store 0xffffffc080200000 1", "store page fault at 0xffffffc080200000: not"),
            ("user a load 0x8000000000", "killed by a load page fault"),
            ("user a privileged", "killed by an illegal instruction"),
            ("user a recurse 5000", "stack overflow"),
            ("heap a 8K", "heap: 8 KiB"),
            ("user a store a+4092 42", "exited with 0"),  # across two pages, neither yet mapped
            ("on 1 user a load a+4092", "exited with 42"),
            ("space_create b", "transparent"),
            ("user b load a+4092", "nothing is mapped there"),
            ("heap a 1G", "heap: 1048576 KiB"),
            ("user a fill a 1G", "out of memory"),
            ("space_destroy a", "destroyed a"),
            ("user b hello", "exited with 0"),
            ("validate", "nothing is wrong"),
            MEM="16M", SMP="2")

    def test_a_huge_page_is_split_and_collapsed(self):
        self.expect(
            "space_create a",
            "heap a 4M",
            ("user a store a 42", "exited with 0"),
            ("pt a", "1 x 2 MiB  rw-u-  user heap"),
            ("release a a+4K 4K", "small=511 huge=0"),
            ("user a store a+4K 1", "exited with 0"),
            ("heap a", "small=0 huge=1"),
            "fragment",
            ("user a fill a+2M 2M", "exited with 0"),
            ("collapse a", "small=512 huge=1"),
            "unfragment",
            ("collapse a", "small=0 huge=2 tables=3 faults=515 fallbacks=1 collapses=2 splits=1"),
            ("user a load a", "exited with 42"))

    def test_the_boot_pool_outlasts_fragmentation(self):
        self.expect(
            "fragment",
            ("hugepool 3", "error: out of memory"),
            "space_create p pool",
            ("heap p 6M", "error: the huge page pool has too few"),
            ("heap p 3M", "heap: 4096 KiB, pool; small=0 huge=2"),
            ("hugepool 1", "error: heaps are using"),
            ("release p p 4K", "error: pages from the pool stay"),
            "space_destroy p",
            ("hugepool", "pool: 2 huge pages, 2 free"),
            ARGS="hugepages=2")

    def test_the_report_adds_up_and_is_the_one_in_the_manual(self):
        report, = self.answers("hugereport")
        rows = {name: [int(number) for number in numbers]
                for name, *numbers in (line.split() for line in report.splitlines()[2:])}
        touched = 1024 + 16
        self.assertEqual(rows["small"], [touched + 1, 7, touched, 0, 0])
        self.assertEqual(rows["transparent"], [5, 3, 0, 4, 4 * HUGE - touched * 4096])
        self.assertIn(report, (ROOT / "docs/huge-pages.md").read_text(encoding="utf-8"))

    def test_bad_commands_are_explained(self):
        self.expect(
            ("space_create a giant", "the choices are: small transparent pool"),
            ("pt a", "error: nothing is named 'a'"),
            "kmalloc k 8",
            ("pt k", "error: k is not a live space"),
            ("vfree k", "error: k is freed with `kfree`"),
            ("vmalloc v 0", "error:"),
            "space_create a",
            ("user a dance", "the choices are: hello load"),
            ("user a store 1", "usage: user SPACE store ADDRESS VALUE"),
            ("heap a 200G", "error:"),
            "heap a 8K",
            ("release a a+1 4K", "error: not a whole number of pages"),
            ("release a a+8K 4K", "error: that range is not inside the heap"),
            "space_destroy a",
            ("user a hello", "error: a is not a live space"),
            ("hugereport 1500K", "error: the heap must be a whole number of MiB"),
            ("hugereport 64M", "small         out of memory"),
            ("unfragment", "error: `fragment` holds no pages"),
            MEM="16M")
