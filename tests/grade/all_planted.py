"""`make test-planted`: marks every planted fault in full, which is too slow for `make test`."""

import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path

import grade_support
import planted
import planted_objects
from slubcore import parallel, trace
from test_conformance import FAULTY

LEAST_MEDIAN, LEAST_IF_USABLE, MOST_IF_UNUSABLE = 75, 40, 10
# These go wrong on their first calls.
UNUSABLE = {"ROUNDS_DOWN", "WRONG_OFFSET", "DESCRIPTOR_AS_MEMORY", "ADDRESS_FROM_KERNBASE",
            "ADDRESS_OF_NEXT_PAGE", "useless_over_sound_pages"}
IN_THE_PAGE_LAYER = {"PAGES_HANDED_OUT_TWICE"}  # which an object allocator does not pay for


def mark(layer, base, variant):
    """Its score, whether that and its replays are as they should be, and a line to print."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = (planted.write(folder / f"{base}.c", base, variant) if layer == trace.PAGE
                else planted_objects.write(folder, base, variant))
        card, unrepeated = grade_support.mark(path, folder, grade_support.scheme(layer))
    label = variant or base
    is_fair = (card.score <= MOST_IF_UNUSABLE if label in UNUSABLE else
               card.is_full if label in IN_THE_PAGE_LAYER else LEAST_IF_USABLE <= card.score < 100)
    is_right = is_fair and not unrepeated
    return card.score, is_right, (f"{'ok' if is_right else 'FAIL':5}{label:30}{card.score:6g}  "
                                  + "; ".join(fault.title for fault in card.faults))


def main():
    failed = total = 0
    for layer, table in ((trace.PAGE, FAULTY), (trace.OBJECT, planted_objects.FAULTS)):
        results = parallel.run_all([partial(mark, layer, base, variant) for base in table
                                    for variant in table[base]], lambda result: print(result[2]))
        median = statistics.median(score for score, _, _ in results)
        print(f"the median of {len(results)} on the {layer} layer is {median:g}")
        failed += sum(not is_right for _, is_right, _ in results) + (median < LEAST_MEDIAN)
        total += len(results) + 1
    print(f"{total - failed} passed, {failed} failed")
    return failed > 0


if __name__ == "__main__":
    sys.exit(main())
