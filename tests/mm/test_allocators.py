"""Runs the kernel's allocator suites over the combinations that they must pass on."""

import re

import support
from slubcore import ROOT, catalog, qemu
from slubcore.build import managers


def add_tests_for_each(values):
    """Turns each method named for_each_X into one test for each value, so they run in parallel."""
    def decorate(case):
        for name, method in list(vars(case).items()):
            for value in values if name.startswith("for_each_") else ():
                setattr(case, f"test_{name[len('for_each_'):]}_{value}",
                        lambda self, method=method, value=value: method(self, value))
        return case
    return decorate


class SuiteCase(support.TestCase):
    def run_suites(self, suites, *words, **machine):
        result = support.boot("check=" + ",".join(suites), *words, **machine)
        checks = self.assert_passes(result)
        self.assertEqual({check.suite for check in checks}, {"slub", *suites})
        self.assertEqual([check.name for check in checks if check.skipped
                          and check.name != "kmem_catches_bad_frees"], [])
        return result.output


@add_tests_for_each(catalog.page_managers())
class OnEachPageManager(SuiteCase):
    def for_each_conformance_and_stress_on_four_harts(self, manager):
        for allocator in catalog.object_allocators():
            with self.subTest(allocator):
                output = self.run_suites(["kmem", "smp"], f"pmm={manager}", f"kmem={allocator}",
                                         harts=4)
                self.assertIn("operations on 4 harts", output)

    def for_each_guards_checkers_pools_and_failures(self, manager):
        self.run_suites(["guards", "invariants", "pool", "failure", "paths"], f"pmm={manager}",
                        harts=2, memory_mib=16)


@add_tests_for_each(catalog.object_allocators())
class UnderSlubDebug(SuiteCase):
    def for_each_clean_run_gives_no_report(self, allocator):
        output = self.run_suites(["kmem", "smp"], "pmm=tlsf", f"kmem={allocator}",
                                 "slub_debug=FZPU", "smp_ops=10000", harts=2, memory_mib=32)
        self.assertIn("leak report: 0 live objects\nslub_debug: 0 reports", output)
        self.assertNotIn("BUG", output)

    def test_misuse_reports(self):
        output = self.run_suites(["misuse"])
        allocators = len(catalog.object_allocators())
        kinds = re.findall(r"^BUG: ([a-z ]+):", output, re.M)
        self.assertEqual({kind: kinds.count(kind) / allocators for kind in kinds}, {
            "red zone overwritten": 5, "use after free": 2, "double free": 2, "invalid free": 3,
            "wrong cache": 1, "cache destroyed with live objects": 1, "free list corrupted": 1})
        self.assertRegex(output, r"""BUG: use after free: a write to a freed object
  cache +slub-48
  object +0x\w+, 44 bytes
  offset +3: expected 0x6b, found 0x78
  allocated by +\S+ make_victim
  freed by +\S+ drop_victim
 +-16:( bb){16}
 +\+0: 6b 6b 6b\[78\]6b""")
        self.assertRegex(output, r"leak report: 2 live objects\n.*\n +2 +144  make_victim\n")

    def test_named_caches_and_the_newer_spelling(self):
        for setting in ("slub_debug=ZP,slub-64,shapes", "slab_debug=FU,slub-1*", "slub_debug=P"):
            with self.subTest(setting):
                self.assertIn("slub_debug: 0 reports", self.run_suites(["kmem"], setting))

    def test_failure_injection_from_the_command_line(self):
        result = support.boot("check=pool", "fail_page_alloc=1")
        self.assertIn("not ok 1 pool_fixed_serves_exactly_its_blocks", result.output)
        self.assertIn("  ok 2 pool_variable_splits_and_merges", result.output)


class InAStudentsCheck(support.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.probe = managers.resolve(str(ROOT / "tests/samples/probe_pmm.c"))

    def boot(self, *words):
        return qemu.run(qemu.Machine(self.probe.image, words=[self.probe.word, *words]))

    def test_pages_that_caches_keep_stay_allocated(self):
        for words in (["kmem=slab"], ["kmem=slub_percpu"], ["slub_debug"]):
            self.assert_passes(self.boot("check=kmem", *words))

    def test_a_bug_that_was_survived_fails_the_boot(self):
        for seed, report in ((1, "offset        40: expected 0xcc"),
                             (2, "offset        4000: expected 0xcc"),
                             (3, "BUG: use after free")):
            with self.subTest(seed):
                result = self.boot("slub_debug=FZPU", f"seed={seed}")
                self.assertIn(report, result.output)
                self.assertIn("slub_debug: 1 report\n", result.output)
                self.assertEqual(result.status, 1)

    def test_an_overrun_into_the_records_is_named(self):
        self.assertIn("into slub_debug's records", self.boot("slub_debug", "seed=4").output)

    def test_a_cache_name_that_matches_nothing_is_pointed_out(self):
        self.assertIn("no cache named in F,kmalloc-64", self.boot("slub_debug=F,kmalloc-64").output)
        self.assertNotIn("no cache named", self.boot("slub_debug=FZ,slub-64").output)

    def test_slub_check_runs_on_a_manager_that_rounds(self):
        buddy = managers.resolve(str(ROOT / "tests/managers/list_buddy.c"))
        checks = self.assert_passes(
            qemu.run(qemu.Machine(buddy.image, words=[buddy.word, "check=slub"])))
        self.assertEqual([check.name for check in checks if check.skipped],
                         ["slub_page_fragment_check"])
