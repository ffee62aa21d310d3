"""The object front's promises under every allocator, and the cases of sheaves."""

import re

import support
from slubcore import qemu


class ObjectsTest(support.TestCase):
    def test_two_harts(self):
        checks = self.assert_passes(
            support.boot("check=objects,sheaves", "pmm=buddy", harts=2, memory_mib=16))
        self.assertEqual({check.suite for check in checks}, {"slub", "objects", "sheaves"})
        self.assertEqual([check.name for check in checks if check.skipped], [])

    def test_ten_times_the_caches_cost_about_ten_times_the_instructions(self):
        result = support.boot("check=objects", "pmm=tlsf", count_instructions=True)
        self.assert_passes(result)
        times = re.findall(r"200 caches: (\d+) us; ten times as many: (\d+) us", result.output)
        self.assertEqual(len(times), 5)
        for few, many in times:
            self.assertLess(int(many), 13 * int(few), times)


class SettingsTest(support.TestCase):
    """A suite passes or skips, whatever ran before it and whichever allocator is serving."""

    def assert_boots(self, *variables):
        done = support.make("qemu", "MEM=32M", *variables)
        self.assertEqual(done.returncode, 0, done.stdout[-4000:])

    @support.needs(qemu.NUMA)
    def test_sheaves_on_two_nodes(self):
        self.assert_boots("PMM=zoned", "NODES=2", "KMEM=sheaves", "CHECK=failure,invariants,kmem")

    def test_a_students_allocator_that_keeps_empty_slabs(self):
        self.assert_boots("KMEM=tests/objects/wide_slabs.c", "CHECK=kmem,guards")
