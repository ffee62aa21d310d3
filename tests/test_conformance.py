"""The conformance suite fails each planted fault for the right reason, and no sound manager."""

import planted
import support
from slubcore import conform, explain, managers, rubric, trace

SOUND = {
    "list_fit": {"BEST_FIT": "best_fit", "FIRST_FIT": "first_fit", "HIGHEST_ON_A_TIE": "best_fit",
                 "CUTS_FROM_THE_END": "best_fit", "CHATTERS": "any"},
    "list_buddy": {"LARGEST_512": "buddy", "ALIGNED_TO_REGION": "buddy",
                   "DROPS_PART_BLOCKS": "buddy"},
    "tree_buddy": {"TREE_IN_PAGES": "buddy", "STATIC_TREE": "any"},
    "slub_pmm": {"NEXT_FIT": "any"},
}

# The case that must fail, the kind of its finding, and for a crash the words on the line at fault.
# All are held to no policy, which is the hardest way to catch them.
FAULTY = {
    "list_fit": {
        "TAIL_LINK": ("coalescing", "overlap"),
        "NO_MERGE_BELOW": ("coalescing", "refusal"),
        "NO_MERGE_ABOVE": ("coalescing", "refusal"),
        "ONE_MERGE_ONLY": ("coalescing", "refusal"),
        "NO_MERGE_WHEN_LARGE": ("coalescing", "refusal"),
        "MERGES_ACROSS_HOLES": ("regions", "range"),
        "LOSES_REMAINDER_OF_ONE": ("splitting", "refusal"),
        "SKIPS_EXACT_FIT": ("splitting", "refusal"),
        "REFUSES_LAST_PAGES": ("exhaustion", "count"),
        "COUNTS_REFUSALS": ("free_count", "count"),
        "CUTS_SIZE_TO_32_BITS": ("huge_requests", "huge"),
        "ONE_PAGE_TOO_MANY": ("splitting", "range"),
        "FORGETS_FIRST_REGION": ("regions", "unused"),
        "SCANS_1000_BLOCKS": ("many_blocks", "refusal"),
        "WRITES_BEFORE_FREED_BLOCK": ("contents", "contents"),
        "CRASHES_WHEN_FULL": ("exhaustion", "crash", "the crash"),
        "FAILS_AFTER_3000_CALLS": ("random_use", "refusal"),
    },
    "list_buddy": {
        "REFUNDS_UNROUNDED": ("free_count", "count"),
        "CHARGES_UNROUNDED": ("free_count", "count"),
        "NEVER_MERGES": ("coalescing", "refusal"),
        "MERGES_ONCE": ("coalescing", "refusal"),
        "NO_MERGE_AT_TOP": ("coalescing", "refusal"),
        "IGNORES_BUDDY_ORDER": ("coalescing", "overlap"),
        "LOOPS_ON_HUGE": ("huge_requests", "hang", "the endless loop"),
        "ROUNDS_DOWN": ("basics", "overlap"),
        "ASSERTS_POWER_OF_TWO": ("basics", "panic", "the assertion"),
        "CLAMPS_TO_LARGEST": ("free_count", "count"),
        "ORDER_IN_PAGE": ("contents", "crash", "list_add(&free_area"),
        "NEEDS_A_LARGEST_BLOCK": ("small_ram", "count"),
        "RECURSES_FOR_EVER": ("exhaustion", "crash", "bool refill"),
    },
    "tree_buddy": {
        "POWER_OF_TWO_ONLY": ("unused_pages", "unused"),
        "TREE_NOT_RESERVED": ("contents", "contents"),
        "LARGE_TREE_HALF_RESERVED": ("contents", "contents"),
        "ONE_REGION_ONLY": ("regions", "count"),
        "PADDING_IS_FREE": ("splitting", "range"),
        "WRONG_OFFSET": ("basics", "overlap"),
    },
    "slub_pmm": {"NEVER_WRAPS": ("exhaustion", "refusal")},
}
# No short sequence shows these.
LONG = {"SCANS_1000_BLOCKS", "FAILS_AFTER_3000_CALLS"}


class ConformanceTest(support.TestCase):
    def build(self, base, variant=None):
        folder = self.folder()
        return managers.from_source(planted.write(folder / f"{base}.c", base, variant), folder)

    def find(self, manager, case, policy="any"):
        return conform.run_cases(manager, policy, [case])[case]

    def is_sound(self, base, variant, policy):
        findings = conform.run_cases(self.build(base, variant), policy, rubric.cases())
        self.assertEqual(findings, dict.fromkeys(rubric.cases()))

    def is_caught(self, base, variant, case, kind, words=None):
        manager = self.build(base, variant)
        finding = self.find(manager, case)
        self.assertIsNotNone(finding)
        story = "\n".join(explain.story(manager, finding))
        self.assertEqual(finding.kind, kind, story)
        self.assertEqual(len(finding.ops) > 10, variant in LONG, story)
        if words is not None:
            self.assertIn(f"at: {base}.c:{planted.line_of(base, words)} in ", story)

        path = self.folder() / "saved.rep"
        explain.save(finding, "any", path)
        again = conform.replay(manager, "any", trace.load(path))
        self.assertEqual((again.kind, again.step), (kind, finding.step))

    def test_each_policy_rejects_the_others(self):
        for name, own in (("first_fit", "first_fit"), ("best_fit", "best_fit"), ("buddy", "buddy")):
            for policy in {"first_fit", "best_fit", "buddy"} - {own}:
                with self.subTest(manager=name, policy=policy):
                    finding = self.find(managers.resolve(name), "placement", policy)
                    self.assertEqual(finding.kind, "placement")
                    self.assertLessEqual(len(finding.ops), 10)

    def test_clearing_all_of_ram_in_one_call_is_no_hang(self):
        self.assertIsNone(self.find(self.build("list_fit", "CLEARS_PAGES"), "unused_pages"))

    def test_the_cases_after_a_wrecked_machine_still_run(self):
        for base, variant, case in (("tree_buddy", "WRITES_WILDLY", "basics"),
                                    ("slub_pmm", "HANGS_WITH_INTERRUPTS_MASKED", "huge_requests"),
                                    ("slub_pmm", "FLOODS_THE_CONSOLE", "huge_requests")):
            with self.subTest(variant):
                found = conform.run_cases(self.build(base, variant), "any", [case, "unused_pages"])
                self.assertIn(found[case].kind, ("crash", "hang"))
                self.assertIsNone(found["unused_pages"])

    def test_findings_repeat_exactly(self):
        manager = self.build("list_fit", "TAIL_LINK")
        self.assertEqual(self.find(manager, "random_use"), self.find(manager, "random_use"))


def add_tests():
    """One test for each variant, so that they run in parallel."""
    for base, policies in SOUND.items():
        for variant, policy in policies.items():
            setattr(ConformanceTest, f"test_passes_{variant.lower()}",
                    lambda self, given=(base, variant, policy): self.is_sound(*given))
    for base, faults in FAULTY.items():
        for variant, reason in faults.items():
            setattr(ConformanceTest, f"test_catches_{variant.lower()}",
                    lambda self, given=(base, variant, *reason): self.is_caught(*given))


add_tests()
