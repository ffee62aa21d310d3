"""The object front's promises under every allocator, and the cases of sheaves."""

import re

import support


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
