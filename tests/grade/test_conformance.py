"""The conformance suite fails each planted fault for the right reason, and no sound manager."""

import itertools
import tempfile
from pathlib import Path

import planted
import support
from slubcore import trace
from slubcore.build import managers
from slubcore.grade import conform, explain, rubric

SOUND = {
    "list_fit": {"BEST_FIT": "best_fit", "FIRST_FIT": "first_fit", "CUTS_FROM_THE_END": "best_fit",
                 "HIGHEST_ON_A_TIE": "best_fit_any_tie"},
    "list_buddy": {"LARGEST_512": "buddy", "ALIGNED_TO_REGION": "buddy",
                   "DROPS_PART_BLOCKS": "buddy"},
    "tree_buddy": {"TREE_IN_PAGES": "buddy", "STATIC_TREE": "any"},
    "slub_pmm": {"NEXT_FIT": "any"},
}

# The case that must fail, the kind of its finding, and for a crash the words on the line at fault.
# All are held to no policy, which is the hardest way to catch them.
FAULTY = {
    "list_fit": {
        "TAIL_LINK": ("coalescing", "refusal"),
        "NO_MERGE_BELOW": ("coalescing", "refusal"),
        "NO_MERGE_ABOVE": ("coalescing", "refusal"),
        "ONE_MERGE_ONLY": ("coalescing", "refusal"),
        "NO_MERGE_WHEN_LARGE": ("coalescing", "refusal"),
        "MERGES_ACROSS_HOLES": ("regions", "stray"),
        "LOSES_REMAINDER_OF_ONE": ("splitting", "refusal"),
        "SKIPS_EXACT_FIT": ("splitting", "refusal"),
        "REFUSES_LAST_PAGES": ("exhaustion", "stranded"),
        "COUNTS_REFUSALS": ("free_count", "count"),
        "CUTS_SIZE_TO_32_BITS": ("huge_requests", "huge"),
        "ONE_PAGE_TOO_MANY": ("splitting", "range"),
        "FORGETS_FIRST_REGION": ("regions", "unused"),
        "SCANS_1000_BLOCKS": ("many_blocks", "refusal"),
        "WRITES_BEFORE_FREED_BLOCK": ("contents", "contents"),
        "CRASHES_WHEN_FULL": ("exhaustion", "crash", "the crash"),
        "REFUSES_ONE_SIZE": ("splitting", "refusal"),
        "FAILS_AFTER_3000_CALLS": ("random_use", "refusal"),
        "DROPS_LAST_PAGE": ("unused_pages", "lost"),
        "MERGES_IN_16_BITS": ("unused_pages", "refusal"),
    },
    "list_buddy": {
        "REFUNDS_UNROUNDED": ("free_count", "count"),
        "CHARGES_UNROUNDED": ("free_count", "stranded"),
        "NEVER_MERGES": ("coalescing", "refusal"),
        "MERGES_ONCE": ("coalescing", "refusal"),
        "NO_MERGE_AT_TOP": ("coalescing", "refusal"),
        "IGNORES_BUDDY_ORDER": ("coalescing", "refusal"),
        "LOOPS_ON_HUGE": ("huge_requests", "hang", "the endless loop"),
        "ROUNDS_DOWN": ("basics", "overlap"),
        "ASSERTS_POWER_OF_TWO": ("basics", "panic", "the assertion"),
        "CLAMPS_TO_LARGEST": ("splitting", "range"),
        "ORDER_IN_PAGE": ("contents", "crash", "list_add(&free_area"),
        "NEEDS_A_LARGEST_BLOCK": ("small_ram", "count"),
        "RECURSES_FOR_EVER": ("exhaustion", "crash", "return refill(order + 1)"),
    },
    "tree_buddy": {
        "POWER_OF_TWO_ONLY": ("unused_pages", "unused"),
        "TREE_NOT_RESERVED": ("contents", "overlap"),
        "LARGE_TREE_HALF_RESERVED": ("contents", "contents"),
        "ONE_REGION_ONLY": ("regions", "stranded"),
        "PADDING_IS_FREE": ("splitting", "range"),
        "WRONG_OFFSET": ("basics", "overlap"),
    },
    "slub_pmm": {
        "NEVER_WRAPS": ("exhaustion", "refusal"),
        "HANGS_IN_A_CRITICAL_SECTION": ("huge_requests", "hang", "the masked loop"),
    },
}
# No short sequence shows these.
LONG = {"SCANS_1000_BLOCKS", "FAILS_AFTER_3000_CALLS"}


def find(manager, case, policy="any"):
    """The case's finding, shrunk as far as a report's is."""
    finding = conform.run_cases(manager, policy, [case])[case]
    if finding is None and case == conform.LARGE_RAM_CASE:
        finding = conform.run_in_large_ram(manager, policy)
    if finding is None or finding.is_minimal:
        return finding
    workload = conform.as_trace(finding, trace.PAGE, policy, 0)
    return conform.replay(manager, policy, workload, shrinks=True).finding


class Variants:
    """Tests on one file of tests/managers. add_tests gives it one for each variant."""

    base = None

    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        cls.build = planted.Switchable(cls.base, Path(folder.name)).switch_to

    def is_sound(self, variant, policy):
        findings = conform.run_cases(self.build(variant), policy, rubric.cases())
        self.assertEqual(findings, dict.fromkeys(rubric.cases()))

    def is_caught(self, variant, case, kind, words=None):
        manager = self.build(variant)
        finding = find(manager, case)
        self.assertIsNotNone(finding)
        story = "\n".join(explain.story(manager, finding))
        self.assertEqual(finding.kind, kind, story)
        self.assertEqual(len(finding.ops) > 10, variant in LONG, story)
        if words is not None:
            self.assertRegex(story, f" {self.base}.c:{planted.place_pattern(self.base, words)} in ")

        path = self.folder() / "saved.rep"
        conform.as_trace(finding, trace.PAGE, "any", 0).save(path)
        again = conform.replay(manager, "any", trace.load(path)).finding
        self.assertEqual((again.kind, again.step), (kind, finding.step))

    def wrecks_only(self, variant, case, kind):
        found = conform.run_cases(self.build(variant), "any", [case, "unused_pages"])
        self.assertEqual(found[case].kind, kind)
        self.assertIsNone(found["unused_pages"])


def add_tests(cls):
    for variant, policy in SOUND[cls.base].items():
        setattr(cls, f"test_passes_{variant.lower()}",
                lambda self, given=(variant, policy): self.is_sound(*given))
    for variant, reason in FAULTY[cls.base].items():
        setattr(cls, f"test_catches_{variant.lower()}",
                lambda self, given=(variant, *reason): self.is_caught(*given))
    return cls


@add_tests
class ListFitTest(Variants, support.TestCase):
    base = "list_fit"

    def test_clearing_all_of_ram_in_one_call_is_no_hang(self):
        self.assertIsNone(find(self.build("CLEARS_PAGES"), "unused_pages"))

    def test_a_last_page_that_holds_metadata_is_not_lost(self):
        self.assertIsNone(find(self.build("KEEPS_LAST_PAGE"), "unused_pages"))

    def test_best_fit_breaks_a_tie_towards_the_lowest_address(self):
        finding = find(self.build("HIGHEST_ON_A_TIE"), "placement", "best_fit")
        self.assertEqual(finding.kind, "tie")
        self.assertLessEqual(len(finding.ops), 10)

    def test_findings_repeat_exactly(self):
        manager = self.build("TAIL_LINK")
        self.assertEqual(find(manager, "random_use"), find(manager, "random_use"))


@add_tests
class ListBuddyTest(Variants, support.TestCase):
    base = "list_buddy"

    def test_a_buddy_system_splits_no_block_while_one_of_the_right_size_is_free(self):
        finding = find(self.build("SPLITS_NEEDLESSLY"), "placement", "buddy")
        self.assertIn("no block to be split", finding.expected)


@add_tests
class TreeBuddyTest(Variants, support.TestCase):
    base = "tree_buddy"

    def test_the_cases_after_a_wild_write_still_run(self):
        self.wrecks_only("WRITES_WILDLY", "basics", "stray")


@add_tests
class SlubTest(Variants, support.TestCase):
    base = "slub_pmm"

    def test_the_cases_after_a_blinded_watchdog_still_run(self):
        self.wrecks_only("HANGS_WITH_INTERRUPTS_MASKED", "huge_requests", "hang")

    def test_a_manager_that_allocates_nothing_passes_no_case(self):
        findings = conform.run_cases(self.build("ALLOCATES_NOTHING"), "any", rubric.cases())
        self.assertNotIn(None, findings.values())


class PolicyTest(support.TestCase):
    def test_each_policy_rejects_the_others(self):
        for name, policy in itertools.permutations(("first_fit", "best_fit", "buddy"), 2):
            with self.subTest(manager=name, policy=policy):
                finding = find(managers.resolve(name), "placement", policy)
                self.assertEqual(finding.kind, "placement")
                self.assertLessEqual(len(finding.ops), 10)
