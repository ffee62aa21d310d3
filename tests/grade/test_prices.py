"""What faults cost, and how failures are sorted into them. No kernel boots here."""

import json
import os
import random
from dataclasses import replace
from unittest import mock

import grade_support
import support
from slubcore import trace
from slubcore.errors import UserError
from slubcore.grade import diagnosis, faults, layers, marks, rubric, scorecard
from slubcore.grade.conform import Failure, Finding
from slubcore.grade.marks import Charge, Harm
from slubcore.grade.scorecard import FaultReport, Scorecard

SHIPPED = grade_support.scheme()
RUNS = [f"{case}{scenario}" for case in rubric.cases() for scenario in ("/a", "/b", "/c", "")]


def charge(harm, *runs):
    return Charge(FaultReport(f"{harm.name} {runs}"), harm, dict.fromkeys(runs, "it failed"))


def card_of(*charges, **changes):
    items, reports = marks.settle(replace(SHIPPED, **changes), RUNS, charges)
    return Scorecard("", items, faults=reports)


def any_charge(chance):
    return charge(chance.choice(list(Harm)[1:]), *chance.sample(RUNS, chance.randint(1, 20)))


class PriceTest(support.TestCase):
    def test_a_full_run_is_half_of_a_case_and_its_scenarios_share_the_rest(self):
        card = card_of(charge(Harm.SLIGHT, "coalescing", "contents/a"))
        self.assertEqual((card.score, card.faults[0].cases), (89, ["contents", "coalescing"]))

    def test_a_fault_costs_at_least_what_its_harm_does(self):
        self.assertEqual([card_of(charge(harm, "contents/a")).score for harm in Harm],
                         [99, 98, 95, 85, 70])
        self.assertEqual(card_of(charge(Harm.GRAVE, "contents/a"), grave_cap=100).score, 85)
        self.assertEqual(card_of(charge(Harm.GRAVE, "contents/a"), grave_cap=0).score, 0)

    def test_a_fault_that_does_no_damage_costs_no_more_than_the_floor_allows(self):
        runs = [run for run in RUNS if run.startswith(("coalescing", "placement", "free_count"))]
        card = card_of(charge(Harm.SERVICE, *runs))
        self.assertEqual([item.score for item in card.items if not item.passed], [2.5, 5, 2.5])
        self.assertEqual(card_of(charge(Harm.SERVICE, *runs), mild_floor=0).score, 60)
        self.assertEqual(card_of(charge(Harm.DAMAGE, *runs)).score, 60)

    def test_whole_case_marking_adds_nothing_for_harm_but_the_cap(self):
        self.assertEqual([card_of(charge(harm, "contents/a"), is_partial=False).score
                          for harm in (Harm.DAMAGE, Harm.GRAVE)], [99, 70])

    def test_a_second_fault_always_lowers_the_score_and_the_costliest_comes_first(self):
        chance = random.Random(1)
        for _ in range(100):
            pair = any_charge(chance), any_charge(chance)
            card = card_of(*pair)
            self.assertLess(card.score, min(card_of(each).score for each in pair), pair)
            costs = [round(fault.cost, 6) for fault in card.faults]
            self.assertEqual(costs, sorted(costs, reverse=True))
            self.assertAlmostEqual(card.score + sum(costs), 100, delta=0.01)

    def test_no_score_is_below_zero(self):
        self.assertEqual(card_of(*(charge(Harm.GRAVE, run) for run in RUNS[:20])).score, 0)

    def test_the_tests_of_results_json_add_up_to_its_score(self):
        chance = random.Random(2)
        for _ in range(40):
            card = scorecard.combine("", [(name, 100 / 3, card_of(any_charge(chance)))
                                          for name in "abc"])
            results = json.loads(scorecard.as_gradescope(card, 0))
            tests = results["tests"]
            self.assertEqual(round(sum(each["score"] for each in tests), 2), results["score"])
            self.assertEqual(round(sum(each["max_score"] for each in tests), 2), 100)
            for test in tests:
                self.assertLessEqual(test["score"], test["max_score"])
                self.assertEqual(test["status"] == "passed", test["score"] == test["max_score"])

    def test_a_card_is_the_same_once_it_has_been_stored(self):
        card = card_of(charge(Harm.GRAVE, "basics"))
        self.assertEqual(scorecard.from_data(json.loads(json.dumps(scorecard.as_data(card)))), card)

    def test_the_cap_is_a_key_of_the_rubric(self):
        path = self.folder() / "rubric.ini"

        def cap(line):
            path.write_text(f"[assignment]\n{line}\n[basics]\nmarks = 1\n")
            with mock.patch.dict(os.environ, RUBRIC=str(path)):
                return rubric.load().grave_cap

        self.assertEqual([cap(""), cap("grave_cap ="), cap("grave_cap = 62.5")], [100, 100, 62.5])
        self.assertRaisesRegex(UserError, "grave_cap = 170: expected", cap, "grave_cap = 170")
        self.assertEqual({rubric.load(layer).grave_cap for layer in layers.LAYERS}, {70})


def failure(run, kind, detours, sizes=(1,), **fields):
    ops = [trace.Op(trace.ALLOC, id, size) for id, size in enumerate(sizes)]
    return Failure(run, Finding(kind, ops=ops, detours=detours.split(), regions=[(4096, 256)],
                                **fields))


class SortingTest(support.TestCase):
    def sort(self, *cures):
        """Each failure comes with the detours that end it. Returns each fault's detour and runs."""
        def rerun(runs, detours, _):
            return {run: next((each.finding for each, ends in cures
                               if each.run == run and not set(ends.split()) & set(detours)), None)
                    for run in runs}

        first = rerun([each.run for each, _ in cures], [], None)
        found = faults.Sorter(layers.PAGES, rerun, lambda _: None).sort(faults.failures_of(first))
        return {fault.detour: sorted(each.run for each in fault.failures) for fault in found}

    def test_failures_that_one_detour_changes_and_ends_are_one_fault(self):
        self.assertEqual(self.sort((failure("a", "refusal", "even_size not_last"), "not_last"),
                                   (failure("b", "overlap", "not_last", (1, 2)), "not_last")),
                         {"not_last": ["a", "b"]})

    def test_a_failure_that_only_happens_to_go_away_is_a_fault_of_its_own(self):
        self.assertEqual(self.sort((failure("a", "refusal", "not_last"), "not_last"),
                                   (failure("b", "overlap", "roomy", (1, 2)), "not_last roomy")),
                         {"not_last": ["a"], "roomy": ["b"]})

    def test_a_fault_that_another_hides_is_found_on_the_detour(self):
        self.assertEqual(self.sort((failure("a", "count", "count"), "count"),
                                   (failure("a", "crash", "servable"), "servable")),
                         {"count": ["a"], "servable": ["a"]})

    def test_a_symptom_that_was_met_first_goes_to_its_cause(self):
        self.assertEqual(self.sort((failure("a", "tie", "any_placement aligned"),
                                    "any_placement aligned"),
                                   (failure("b", "refusal", "aligned", (1, 2)), "aligned")),
                         {"aligned": ["a", "b"]})

    def test_failures_with_no_way_round_are_sorted_by_how_they_end(self):
        self.assertEqual(self.sort((failure("a", "crash", "roomy"), ""),
                                   (failure("b", "crash", "roomy"), "")), {"": ["a", "b"]})

    def test_damage_is_grave_only_in_a_few_ordinary_calls(self):
        self.assertEqual([diagnosis.harm_of(failure("a", "overlap", "", sizes), "", layers.PAGES)
                          for sizes in ((16,) * 12, (16,) * 13, (1, 17), (1025,))],
                         [Harm.GRAVE, Harm.DAMAGE, Harm.DAMAGE, Harm.SLIGHT])

    def test_every_owner_is_a_case_of_its_layer(self):
        for layer, kinds in diagnosis.KINDS.items():
            owners = {case for kind in kinds.values() for case in kind.owners.split()}
            self.assertLessEqual(owners, set(rubric.cases(layer)))
