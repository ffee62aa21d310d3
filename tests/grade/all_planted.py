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
    is_ok = any(item.passed and item.name == case for item in card.items)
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


def switchable(layer, base, folder):
    (folder / base).mkdir()
    return (planted.Switchable if layer == trace.PAGE else planted_objects.switchable)(
        base, folder / base)


def build(layer, base, variants, switched, folder):
    """A file with no pairs is built anew: the grader builds its page layer from its source."""
    if base in switched:
        return switched[base].copy_with(folder / "image", *variants)
    if layer == trace.PAGE:
        return managers.from_source(planted.write(folder / f"{base}.c", base, *variants), folder)
    return managers.objects_from_source(planted_objects.write(folder, base, *variants), folder, {})


def mark(layer, base, variants, switched):
    """Its card, and what is wrong with that whatever the file is."""
    with tempfile.TemporaryDirectory() as name:
        manager = build(layer, base, variants, switched, Path(name))
        card = marking.mark(manager, base, grade_support.scheme(layer, hints=False), Path(name))
        return card, flaws_of_any(card) + ["a replay differs" for fault in card.faults
                                           if not grade_support.replays_as_told(manager, fault)]


def mark_all(bases, folder):
    """The single slips' cards, by their labels, and how many files have a flaw."""
    switched = {base: switchable(layer, base, folder) for layer, base, _ in bases if base in PAIRS}
    cards = {}

    def one(layer, base, variant, case):
        label = variant or base
        cards[label], flaws = mark(layer, base, [variant], switched)
        return line(label, cards[label], flaws + flaws_of_one(label, cards[label], case))

    def two(layer, base, pair):
        card, flaws = mark(layer, base, pair, switched)
        return line("+".join(pair), card, flaws + flaws_of_two(card, [cards[x] for x in pair]))

    flawed = parallel.run_all([partial(one, layer, base, variant, reasons[variant][0])
                               for layer, base, reasons in bases for variant in reasons])
    return cards, flawed + parallel.run_all([partial(two, layer, base, pair) for layer, base, _
                                             in bases for pair in PAIRS.get(base, [])])


def main():
    only = os.environ.get("ONLY", "")
    objects = {base: {variant: REASONS.get(base, {}).get(variant, ("",)) for variant in variants}
               for base, variants in planted_objects.FAULTS.items()}
    tables = {trace.PAGE: FAULTY, trace.OBJECT: objects}
    with tempfile.TemporaryDirectory() as folder:
        cards, flawed = mark_all([(layer, base, table[base]) for layer, table in tables.items()
                                  for base in table if only in base], Path(folder))
    for layer, table in () if only else tables.items():
        own = [cards[variant or base] for base in table for variant in table[base]]
        median = statistics.median(card.score for card in own)
        as_one = sum(len(card.faults) == 1 for card in own)
        print(f"{layer} layer: {as_one} of {len(own)} are one fault; the median is {median:g}")
        flawed += [median < LEAST_MEDIAN, as_one < LEAST_SHARE_AS_ONE * len(own)]
    print(f"{flawed.count(False)} passed, {flawed.count(True)} failed")
    return any(flawed) or not flawed


if __name__ == "__main__":
    sys.exit(main())
