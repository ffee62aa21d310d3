"""Marks on page managers: a sample of what all_planted.py holds for every planted fault."""

import grade_support
import planted
import planted_objects
import support
from slubcore import trace
from slubcore.build import managers
from slubcore.grade import conform, scorecard

SLIPS = planted.MANAGERS / "slips"
SAVED_BY_91CA9DD = """\
# policy: buddy
# rules: 1
# regions: 4096+256
# layer: page
4
1
2
1
a 0 12288
f 0
"""
SAVED_BY_D01BD2F = """\
# largest: 128
# rules: 1
# regions: 5120+2048
# fault: 1 expected an address that is a multiple of 8, but it returned page 5120 + 52
# layer: object
33
1
1
1
a 0 33
"""


class MarksTest(support.TestCase):
    def mark(self, path, *cases, **changes):
        card, unrepeated = grade_support.mark(path, self.folder(),
                                              grade_support.scheme(trace.PAGE, *cases, **changes))
        self.assertEqual(unrepeated, [])
        return card

    def sole_fault(self, card):
        self.assertEqual(len(card.faults), 1, scorecard.as_text(card, in_full=True))
        return card.faults[0]

    def test_the_missing_break_is_one_fault_at_its_line(self):
        path = SLIPS / "missing_break.c"
        card = self.mark(path)
        line = path.read_text().partition("the break belongs")[0].count("\n") + 1
        self.assertEqual(self.sole_fault(card).place, f"missing_break.c:{line}")
        self.assertGreaterEqual(card.score, 70)
        text = scorecard.as_text(card)
        self.assertEqual(text.splitlines()[1], "1 distinct fault.")
        self.assertIn("`break` missing", text)
        self.assertIn("It passed over the fault above", text)
        self.assertIn("pick[n].property = pick->property - n;", "\n".join(card.appendix))

    def test_whole_case_marking_and_no_hints(self):
        card = self.mark(SLIPS / "missing_break.c", "basics", "free_count", "coalescing",
                         is_partial=False, hints=False)
        self.assertEqual([item.score for item in card.items], [8, 0, 0])
        self.assertNotRegex(scorecard.as_text(card, in_full=True), r"break\.c:\d|never ran|hint:")

    def test_a_panic_at_a_large_request_is_left_to_the_case_that_owns_it(self):
        card = self.mark(SLIPS / "panics_above_1024.c", "huge_requests", "unused_pages",
                         hints=False)
        self.assertEqual(self.sole_fault(card).cases, ["huge_requests"])
        self.assertIn("a = alloc_pages(1025)", self.sole_fault(card).lines[1])

    def test_a_demand_for_a_rounded_free_is_told_what_a_free_is_given(self):
        card = self.mark(SLIPS / "buddy_wants_rounded_free.c", "basics", "coalescing",
                         "exhaustion")
        self.assertEqual(self.sole_fault(card).cases, ["basics", "harm"])
        self.assertEqual(card.faults[0].cost, 30)
        self.assertIn("not the rounded one", "\n".join(card.faults[0].lines))

    def test_a_trial_does_not_depend_on_what_earlier_ones_left_in_ram(self):
        card = self.mark(SLIPS / "reads_stale_ram.c", "contents", "small_ram")
        self.assertEqual(self.sole_fault(card).cases, ["contents", "harm"])
        self.assertIn("free memory being zero", card.faults[0].title)

    def test_seeding_through_the_global_free_pages_is_sound(self):
        self.assertTrue(self.mark(SLIPS / "seeds_through_free_pages.c", "regions").is_full)

    def test_overlap_on_the_first_calls_and_a_free_that_does_nothing_earn_nothing(self):
        stub = self.folder() / "stub.c"
        stub.write_text((SLIPS / "never_merges.c").read_text().replace(
            "const struct pmm_manager", "static void idle(struct Page *p, size_t n) {}\n"
            "const struct pmm_manager").replace("take, give,", "take, idle,"))
        for path in (stub, planted.EXAMPLES / "skeleton_pmm.c",
                     planted.write(self.folder() / "x.c", "tree_buddy", "WRONG_OFFSET")):
            self.assertEqual(self.mark(path, hints=False).score, 0)

    def test_two_slips_are_two_faults(self):
        path = self.folder() / "two.c"
        path.write_text((SLIPS / "never_merges.c").read_text().replace("spare -= n;", "spare--;"))
        card = self.mark(path, "free_count", "coalescing", hints=False)
        self.assertEqual([fault.cases for fault in card.faults], [["coalescing"], ["free_count"]])

    def changed(self, base, old, new):
        """A sound manager of tests/managers, with one slip."""
        path, source = self.folder() / f"{base}.c", planted.source(base)
        self.assertEqual(source.count(old), 1)
        path.write_text(source.replace(old, new))
        return path

    def test_a_slip_in_a_free_and_in_init_memmap_is_one_fault(self):
        path = planted.write(self.folder() / "x.c", "list_fit", "TAIL_LINK")
        self.sole_fault(self.mark(path, "coalescing", "regions", hints=False))

    def test_a_write_to_the_descriptor_after_a_region_costs_regions_alone(self):
        path = self.changed("list_buddy", "p != base + n; p++", "p <= base + n; p++")
        fault = self.sole_fault(self.mark(path, "basics", "regions", hints=False))
        self.assertEqual((fault.title, fault.cases),
                         ("it writes to a descriptor outside its regions", ["regions", "harm"]))
        self.assertIn("it changed pages[8192]", "\n".join(fault.lines))

    def test_a_tree_past_the_descriptors_is_stopped_at_its_line_and_damages_no_record(self):
        path = self.changed("tree_buddy", "KADDR(page2pa(base))", "(void *)(base + n)")
        card = self.mark(path, "basics", "unused_pages", hints=False)
        fault = self.sole_fault(card)
        self.assertEqual(fault.title, "it writes outside the memory that it was given")
        self.assertRegex(fault.place, "^tree_buddy.c:" + str(
            planted.line_of("tree_buddy", "= i < zone->count")) + "$")
        self.assertEqual(fault.cases, ["basics", "harm"])

    def test_metadata_that_is_read_from_an_allocated_page_costs_contents(self):
        path = self.changed("tree_buddy", "    zone->longest[index] = 0;\n", """\
    if (size == 1 && zone->longest[LEFT(index)] > 0)
        return zone->base + zone->count;
    zone->longest[index] = 0;\n""")
        card = self.mark(path, "contents", hints=False)
        self.assertEqual(self.sole_fault(card).title,
                         "it keeps data of its own in pages that it hands out")

    def test_traces_that_the_releases_saved_still_show_their_faults(self):
        folder = self.folder()
        pages = managers.from_source(
            planted.write(folder / "x.c", "list_buddy", "REFUNDS_UNROUNDED"), folder)
        objects = managers.objects_from_source(
            planted_objects.write(folder, "header_slub", "MISALIGNED"), folder, {})
        for manager, text, kind in ((pages, SAVED_BY_91CA9DD, "count"),
                                    (objects, SAVED_BY_D01BD2F, "alignment")):
            (folder / "saved.rep").write_text(text)
            workload = trace.load(folder / "saved.rep")
            finding = conform.replay(manager, "any", workload).finding
            self.assertEqual((finding.kind, finding.step), (kind, len(workload)))

    def test_a_trace_that_a_release_saved_in_large_ram_still_finds_its_pages_free(self):
        workload = trace.Trace("large", trace.PAGE, [trace.Op(trace.ALLOC, 0, 1)],
                               {"rules": "0", "regions": "5123+76797"})
        manager = managers.from_source(planted.MANAGERS / "list_fit.c", self.folder())
        self.assertIsNone(conform.replay(manager, "any", workload).finding)

    def test_a_tripped_check_costs_nothing_by_itself(self):
        path = self.folder() / "harmless.c"
        path.write_text((SLIPS / "never_merges.c").read_text().replace(
            "spare += n;", "spare += n; volatile int i = 40; i = 1 << i;"))
        self.assertTrue(self.mark(path, "basics").is_full)
