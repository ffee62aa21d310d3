"""Part marks, grouped faults, and the hints that lead to a line, on page managers."""

import grade_support
import planted
import support
from slubcore import trace
from slubcore.grade import faults, scorecard
from slubcore.grade.conform import Finding

SLIPS = planted.MANAGERS / "slips"

# What a manager that never merges does wrong besides, in the free that its failure needs.
CHECKED_MISTAKES = {
    "list_add(&run->page_link, &holes);": "arguments of list_add are swapped",
    "list_add(&holes, &run->page_link); list_add_before(&holes, &run->page_link);":
        "added to a list twice",
    "list_entry_t x = holes; if (x.next != &holes) list_del(&x);": "deleted that is on no list",
    "static int a[2]; volatile int i = 2; volatile int j = a[i];": "index here is 2",
    "volatile int i = 40; i = 1 << i;": "shifts by 40 bits",
    "volatile int i = 0; i = n / i;": "divides by 0",
}


class MarksTest(support.TestCase):
    def mark(self, path, *cases, **changes):
        card, unrepeated = grade_support.mark(path, self.folder(),
                                              grade_support.scheme(trace.PAGE, *cases, **changes))
        self.assertEqual(unrepeated, [])
        return card

    def sole_fault(self, card):
        self.assertEqual(len(card.faults), 1, scorecard.as_text(card, in_full=True))
        return card.faults[0]

    def test_the_missing_break_is_one_fault_at_its_line_and_costs_less_than_never_merging(self):
        path = SLIPS / "missing_break.c"
        card = self.mark(path)
        line = path.read_text().partition("the break belongs")[0].count("\n") + 1
        self.assertEqual(self.sole_fault(card).place, f"missing_break.c:{line}")
        self.assertGreaterEqual(card.score, 60)
        text = scorecard.as_text(card)
        self.assertEqual(text.splitlines()[1], "1 distinct fault.")
        self.assertIn("a `break` is missing", text)
        self.assertIn("It passed over the fault above", text)
        self.assertLessEqual(len(card.faults[0].lines), 20)
        self.assertIn("pick[n].property = pick->property - n;", "\n".join(card.appendix))

        never = self.mark(SLIPS / "never_merges.c", hints=False)
        self.assertTrue(40 <= never.score < card.score, never.score)
        self.assertEqual(self.sole_fault(never).cases, ["coalescing", "random_use"])

    def test_whole_case_marking_and_no_hints(self):
        card = self.mark(SLIPS / "missing_break.c", "basics", "free_count", "coalescing",
                         is_partial=False, hints=False)
        self.assertEqual([item.score for item in card.items], [8, 0, 0])
        self.assertNotRegex(scorecard.as_text(card, in_full=True), r"break\.c:\d|never ran|hint:")

    def test_a_panic_at_a_large_request_is_left_to_the_case_that_owns_it(self):
        card = self.mark(SLIPS / "panics_above_1024.c")
        self.assertGreaterEqual(card.score, 80)
        self.assertIn("a = alloc_pages(1025)", self.sole_fault(card).lines[1])

    def test_a_demand_for_a_rounded_free_is_told_what_a_free_is_given(self):
        card = self.mark(SLIPS / "buddy_wants_rounded_free.c", "basics", "splitting", "coalescing")
        self.assertEqual(self.sole_fault(card).cases, ["basics"])
        self.assertIn("given, 3, and not the rounded 4", "\n".join(card.faults[0].lines))

    def test_a_trial_does_not_depend_on_what_earlier_ones_left_in_ram(self):
        card = self.mark(SLIPS / "reads_stale_ram.c", "contents", "small_ram")
        self.assertEqual(self.sole_fault(card).cases, ["contents"])
        self.assertIn("free memory being zero", card.faults[0].title)

    def test_seeding_through_the_global_free_pages_is_sound(self):
        self.assertTrue(self.mark(SLIPS / "seeds_through_free_pages.c", "regions").is_full)

    def test_overlap_on_the_first_calls_and_a_free_that_does_nothing_earn_nothing(self):
        stub = self.folder() / "stub.c"
        stub.write_text((SLIPS / "never_merges.c").read_text().replace(
            "const struct pmm_manager", "static void idle(struct Page *p, size_t n) {}\n"
            "const struct pmm_manager").replace("take, give,", "take, idle,"))
        for path in (stub, planted.write(self.folder() / "x.c", "tree_buddy", "WRONG_OFFSET")):
            self.assertEqual(self.mark(path, hints=False).score, 0)

    def test_two_slips_are_two_faults(self):
        path = self.folder() / "two.c"
        path.write_text((SLIPS / "never_merges.c").read_text().replace("spare -= n;", "spare--;"))
        card = self.mark(path, "free_count", "splitting", "coalescing", hints=False)
        self.assertEqual([fault.cases for fault in card.faults], [["free_count"], ["coalescing"]])

    def test_a_slip_that_was_copied_is_one_fault_with_both_lines(self):
        source = (SLIPS / "missing_break.c").read_text()
        give = source[source.index("static void give"):source.index("static struct Page *take")]
        path = self.folder() / "twice.c"
        path.write_text(source.replace(give, give + give.replace("void give", "void seed"))
                        .replace("    give(base, n);", "    seed(base, n);"))
        fault = self.sole_fault(self.mark(path, "coalescing", "regions"))
        self.assertRegex("\n".join(fault.lines), r"line: twice.c:\d+\n.*\n.*\n +also: twice.c:")

    def test_each_check_names_its_line(self):
        path = self.folder() / "checked.c"
        source = (SLIPS / "never_merges.c").read_text()
        line = source.partition("spare += n;")[0].count("\n") + 1
        for mistake, title in CHECKED_MISTAKES.items():
            with self.subTest(mistake):
                path.write_text(source.replace("spare += n;", "spare += n; " + mistake))
                fault = self.mark(path, "coalescing", is_partial=False).faults[0]
                self.assertEqual(fault.place, f"checked.c:{line}")
                self.assertIn(title, "\n".join([fault.title, *fault.lines]))

    def test_a_tripped_check_costs_nothing_by_itself(self):
        path = self.folder() / "harmless.c"
        path.write_text((SLIPS / "never_merges.c").read_text().replace(
            "spare += n;", "spare += n; volatile int i = 40; i = 1 << i;"))
        self.assertTrue(self.mark(path, "basics").is_full)


class ExcusingTest(support.TestCase):
    def shares(self, kinds):
        findings = {name: kind and Finding(kind, ops=[]) for name, kind in kinds.items()}
        failures = [faults.Failure(name, finding) for name, finding in findings.items() if finding]
        faults.excuse(faults.group(failures, trace.PAGE), findings)
        return [faults.share(name, findings, failures) for name in findings if "/" not in name]

    def test_a_fault_that_only_full_cases_show_is_paid_by_its_owner_alone(self):
        self.assertEqual(self.shares({"regions/a": None, "regions": "count",
                                      "free_count/a": None, "free_count": "count"}), [1, 0.5])

    def test_a_case_whose_scenario_fails_is_not_excused(self):
        self.assertEqual(self.shares({"regions/a": "count", "regions/b": None, "regions": "count",
                                      "free_count/a": "count", "free_count": "count"}), [0.25, 0])
