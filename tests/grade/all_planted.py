"""`make test-planted`: holds the rules of the marks over every planted fault, and over pairs.

That is too slow for `make test`, which has a sample in test_marks.py. ONLY=word narrows it to the
files whose names contain the word, and then leaves out the rules on shares and medians.
"""

import json
import os
import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path

import grade_support
import planted
import planted_objects
from planted_pairs import PAIRS
from slubcore import parallel, trace
from slubcore.build import managers
from slubcore.grade import marking, scorecard
from test_conformance import FAULTY
from test_object_grader import REASONS

LEAST_MEDIAN, LEAST_SHARE_AS_ONE, LEAST_IF_USABLE, CAP = 75, 0.9, 40, 70
# These go wrong on their first calls.
UNUSABLE = {"ROUNDS_DOWN", "WRONG_OFFSET", "DESCRIPTOR_AS_MEMORY", "ADDRESS_FROM_KERNBASE",
            "ADDRESS_OF_NEXT_PAGE", "useless_over_sound_pages"}
# These crash, or hand out or write to live memory, in a few ordinary calls.
GRAVE = {"ASSERTS_POWER_OF_TWO", "IGNORES_BUDDY_ORDER", "ORDER_IN_PAGE", "TREE_NOT_RESERVED",
         "WRITES_BEFORE_FREED_BLOCK", "CLASS_TOO_SMALL", "FULL_LEFT_PARTIAL", "GIVES_BACK_EARLY",
         "LAST_SLOT_OVERRUNS", "FREE_CLEARS_NEIGHBOUR", "WRONG_BIT_CLEARED"}
# The skeleton's missing break, and those that only refuse some requests.
MILD = {"TAIL_LINK", "REFUSES_ONE_SIZE", "REFUSES_LAST_PAGES", "SKIPS_EXACT_FIT",
        "STUCK_AFTER_NO_MEMORY"}
IN_THE_PAGE_LAYER = {"PAGES_HANDED_OUT_TWICE"}  # which an object allocator does not pay for
# A case whose own property each breaks, where the tables of the other tests name one that it
# only stops.
OWN_CASE = {}


def bounds(label):
    return ((0, 0) if label in UNUSABLE else (100, 100) if label in IN_THE_PAGE_LAYER else
            (LEAST_IF_USABLE, CAP) if label in GRAVE else
            (CAP if label in MILD else LEAST_IF_USABLE, 99))


def flaws_of_any(card):
    lost = {item.name for item in card.items if not item.passed}
    results = json.loads(scorecard.as_gradescope(card, 0))
    costs = [round(fault.cost, 6) for fault in card.faults]
    return [flaw for flaw, holds in (
        ("a lost mark has no fault", lost == {case for each in card.faults for case in each.cases}),
        ("the costs do not add up", abs(card.score + sum(costs) - 100) < 0.011),
        ("the costliest is not first", costs == sorted(costs, reverse=True)),
        ("results.json does not add up",
         round(sum(each["score"] for each in results["tests"]), 2) == results["score"]),
    ) if not holds]


def flaws_of_one(label, card, case):
    least, most = bounds(label)
    is_ok = any(item.passed and item.name == OWN_CASE.get(label, case) for item in card.items)
    return [f"not from {least} to {most}"] * (not least <= card.score <= most) + [
        f"{case} reads ok"] * is_ok


def flaws_of_two(card, alone):
    titles = [fault.title for fault in card.faults]
    named = sorted(each.faults[0].title for each in alone)
    lacks_one = any(titles.count(each) < named.count(each) for each in named)
    return ["not both are named"] * lacks_one + [
        "it does not score under both"] * (card.score >= min(each.score for each in alone))


def line(label, card, flaws):
    print(f"{'FAIL' if flaws else 'ok':5}{label:46}{card.score:6g}  "
          + "; ".join([*flaws, *(fault.title for fault in card.faults)]), flush=True)
    return bool(flaws)


def mark_base(layer, base, variants):
    """The card of each variant, and how many of them and of the pairs have a flaw."""
    scheme, cards, flawed = grade_support.scheme(layer, hints=False), {}, 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # The grader builds a file's own page layer from its source, which cannot be switched.
        is_switched = base in PAIRS
        build = is_switched and (planted.Switchable(base, folder) if layer == trace.PAGE
                                 else planted_objects.switchable(base, folder))
        for variant, (case, *_) in variants.items():
            manager = (build.switch_to(variant) if is_switched else
                       managers.from_source(planted.write(folder / f"{base}.c", base, variant),
                                            folder) if layer == trace.PAGE else
                       managers.objects_from_source(planted_objects.write(folder, base, variant),
                                                    folder, {}))
            label = variant or base
            card = cards[label] = marking.mark(manager, base, scheme, folder)
            flawed += line(label, card, flaws_of_any(card) + flaws_of_one(label, card, case) + [
                "a replay differs" for fault in card.faults
                if not grade_support.replays_as_told(manager, fault)])
        for pair in PAIRS.get(base, []):
            card = marking.mark(build.switch_to(*pair), base, scheme, folder)
            flawed += line("+".join(pair), card, flaws_of_any(card)
                           + flaws_of_two(card, [cards[each] for each in pair]))
    return layer, list(cards.values()), flawed


def main():
    only = os.environ.get("ONLY", "")
    objects = {base: {variant: REASONS.get(base, {}).get(variant, ("",))
                      for variant in variants} for base, variants in planted_objects.FAULTS.items()}
    bases = [(layer, base, table[base]) for layer, table in
             ((trace.PAGE, FAULTY), (trace.OBJECT, objects)) for base in table if only in base]
    bases.sort(key=lambda each: -len(each[2]))
    results = parallel.run_all([partial(mark_base, *each) for each in bases])
    total = sum(len(variants) + len(PAIRS.get(base, [])) for _, base, variants in bases)
    failed = sum(flawed for _, _, flawed in results)
    for layer in () if only else (trace.PAGE, trace.OBJECT):
        cards = [card for each, some, _ in results if each == layer for card in some]
        median = statistics.median(card.score for card in cards)
        as_one = sum(len(card.faults) == 1 for card in cards)
        print(f"{layer} layer: {as_one} of {len(cards)} are one fault; the median is {median:g}")
        failed += (median < LEAST_MEDIAN) + (as_one < LEAST_SHARE_AS_ONE * len(cards))
        total += 2
    print(f"{total - failed} passed, {failed} failed")
    return failed > 0 or total == 0


if __name__ == "__main__":
    sys.exit(main())
