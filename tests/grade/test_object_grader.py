"""The object grader passes each sound allocator, and fails each fault for the right reason."""

import tempfile
from pathlib import Path

import grade_support
import planted_objects
import support
from slubcore import trace
from slubcore.build import managers
from slubcore.grade import conform, rubric, scorecard

CASES = [case for case in rubric.cases(trace.OBJECT) if case not in rubric.MEASURED_CASES]

# The case that must fail, and the kind of its finding.
REASONS = {
    "header_slub": {
        "DESCRIPTOR_AS_MEMORY": ("basics", "descriptor"),
        "ADDRESS_FROM_KERNBASE": ("basics", "range"),
        "ADDRESS_OF_NEXT_PAGE": ("basics", "range"),
        "LARGE_FREE_LEAKS": ("large_objects", "leak"),
        "LARGE_FREE_CRASHES": ("large_objects", "panic"),
        "LARGE_FREES_ONE_PAGE": ("large_objects", "leak"),
        "LARGE_FREES_TOO_MANY": ("page_calls", "page_count"),
        "LARGE_FORGETS_HEADER": ("large_objects", "range"),
        "CLASS_TOO_SMALL": ("sizes", "overlap"),
        "LAST_SLOT_OVERRUNS": ("slabs", "range"),
        "COUNT_IN_A_BYTE": ("slabs", "evicted"),
        "MISALIGNED": ("alignment", "alignment"),
        "SWAPPED_LIST_ADD": ("reuse", "range"),
        "FULL_LEFT_PARTIAL": ("slabs", "crash"),
        "FULL_NEVER_PARTIAL": ("reuse", "reuse"),
        "SLOT_NOT_REUSED": ("reuse", "reuse"),
        "SIZE_WRAPS": ("huge_requests", "huge"),
        "ASKS_FOR_NO_PAGES": ("huge_requests", "no_pages"),
        "NEVER_GIVES_BACK": ("release", "hoard"),
        "GIVES_BACK_EARLY": ("slabs", "evicted"),
        "GIVES_BACK_TWICE": ("page_calls", "page_twice"),
        "WRITES_AFTER_GIVING": ("page_calls", "late_write"),
        "FREE_CLEARS_NEIGHBOUR": ("contents", "contents"),
        "IGNORES_NO_MEMORY": ("exhaustion", "crash"),
        "STUCK_AFTER_NO_MEMORY": ("exhaustion", "refusal"),
        "HANGS_ON_LARGE": ("large_objects", "hang"),
    },
    "bitmap_pmm": {
        "BITMAP_ROUNDED_DOWN": ("contents", "refusal"),
        "BIT_NOT_CLEARED": ("reuse", "refusal"),
        "WRONG_BIT_CLEARED": ("contents", "overlap"),
        "SIZE_IN_AN_INT": ("huge_requests", "huge"),
        "SCANS_FIRST_SLAB_ONLY": ("reuse", "reuse"),
    },
    "pooled_slub": {
        "KEEPS_STALE_OWNER": ("release", "leak"),
        "LOSES_DESCRIPTORS": ("release", "refusal"),
        "PARKS_EMPTY_SLABS": ("release", "hoard"),
    },
}


class FaultTest(support.TestCase):
    def catches_each(self, base):
        self.assertEqual(set(REASONS[base]), set(planted_objects.FAULTS[base]))
        with tempfile.TemporaryDirectory() as folder:
            build = planted_objects.switchable(base, Path(folder))
            for variant, (case, kind) in REASONS[base].items():
                with self.subTest(variant):
                    finding = conform.run_cases(build.switch_to(variant), "any", [case])[case]
                    self.assertEqual(finding and finding.kind, kind, finding)

    def test_faults_of_a_slub_with_headers(self):
        self.catches_each("header_slub")

    def test_faults_of_a_slub_with_bitmaps(self):
        self.catches_each("bitmap_pmm")

    def test_faults_of_a_slub_with_a_pool_of_descriptors(self):
        self.catches_each("pooled_slub")


class SoundTest(support.TestCase):
    def is_sound(self, base, variant):
        folder = self.folder()
        manager = managers.objects_from_source(planted_objects.write(folder, base, variant),
                                               folder, {})
        findings = conform.run_cases(manager, "any", CASES, with_scenarios=True)
        self.assertLessEqual(set(CASES), set(findings))
        self.assertEqual({name: finding for name, finding in findings.items() if finding}, {})


for _base, _variant in planted_objects.SOUND:
    setattr(SoundTest, f"test_{Path(_base).name}_{_variant}".lower(),
            lambda self, given=(_base, _variant): self.is_sound(*given))


class ReportTest(support.TestCase):
    def mark(self, base, variant, *cases, **changes):
        folder = self.folder()
        card, unrepeated = grade_support.mark(planted_objects.write(folder, base, variant), folder,
                                              grade_support.scheme(trace.OBJECT, *cases, **changes))
        self.assertEqual(unrepeated, [])
        return card

    def lost(self, card):
        return [item.name for item in card.items if not item.passed]

    def test_a_page_for_each_object_loses_the_marks_for_packing_alone(self):
        card = self.mark("page_for_each_object", None)
        self.assertEqual((self.lost(card), card.score), (["packing"], 90))
        self.assertRegex(scorecard.as_text(card), r"utilisation +\d% +\d\d%")

    def test_useless_objects_over_sound_pages_earn_nothing(self):
        self.assertEqual(self.mark("useless_over_sound_pages", None, hints=False).score, 0)

    def test_a_free_that_does_nothing_and_a_file_that_only_forwards_earn_nothing(self):
        path = self.folder() / "stub.c"
        for text in (planted_objects.source("page_for_each_object").replace("object != NULL", "0"),
                     "#include <pmm.h>\nstatic char *at, *end;\nvoid slub_free(void *p) {}\n"
                     "void slub_init(void *base, size_t n) { at = base, end = at + n; }\n"
                     "void *slub_alloc(size_t n) { n = n > 128 ? -1 : 128;\n"
                     "    return n > end - at ? NULL : (at += n) - n; }\n",
                     "#include <kmalloc.h>\nvoid *slub_alloc(size_t n) { return kmalloc(n); }\n"
                     "void slub_free(void *p) { kfree(p); }\n"):
            path.write_text(text)
            marks = grade_support.scheme(trace.OBJECT, "basics", "packing", hints=False)
            self.assertEqual(grade_support.mark(path, path.parent, marks)[0].score, 0)

    def test_swapped_arguments_lead_to_their_line(self):
        card = self.mark("header_slub", "SWAPPED_LIST_ADD", "reuse")
        line = planted_objects.line_of("header_slub", "SWAPPED_LIST_ADD")
        self.assertEqual([fault.place for fault in card.faults], [f"header_slub.c:{line}"])

    def test_a_panic_above_the_largest_size_costs_only_the_cases_that_ask_for_null(self):
        card = self.mark("own_layer_pmm", "PANICS_ABOVE_LARGEST", "large_objects", "huge_requests",
                         "page_calls", hints=False)
        self.assertEqual(self.lost(card), ["large_objects", "huge_requests"])

    def test_a_page_layer_that_cannot_be_replaced_is_named_and_costs_nothing(self):
        card = self.mark("own_layer_pmm", "PAGES_HANDED_OUT_TWICE", "exhaustion", "packing",
                         hints=False)
        self.assertEqual(self.lost(card), [])
        self.assertRegex(scorecard.as_text(card), r"own page layer fails(.|\n)*make .*grade .?PMM=")

    def test_a_rubric_may_demand_more_and_give_marks_for_the_figures(self):
        criteria = [rubric.Criterion(case, 25, "")
                    for case in ("sizes", "speed", "utilisation", "double_free")]
        card = self.mark("own_layer_pmm", "PLAIN", criteria=criteria, largest=1024, hints=False)
        self.assertEqual(self.lost(card), ["sizes", "double_free"])
        self.assertIn("its largest size is 512", scorecard.as_text(card))
