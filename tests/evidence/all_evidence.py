"""`make test-planted`: for how many planted faults the evidence names the slip's own line.

Each is marked in one case that it fails. ONLY=word narrows it, and then prints the evidence.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import evidence_support
import grade_support
import planted
import planted_objects
from slubcore import parallel, trace
from slubcore.grade import marking
from test_conformance import FAULTY
from test_object_grader import REASONS

LEAST_SHARE = 0.5


def examine(layer, base, variant, case):
    """Whether there is evidence, whether it reaches the slip, and the report's lines."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = (planted.write(folder / f"{base}.c", base, variant) if layer == trace.PAGE
                else planted_objects.write(folder, base, variant))
        card = marking.mark_file(path, grade_support.scheme(layer, case, is_partial=False), folder)
        lines = [line for fault in card.faults for line in fault.lines]
        reaches = evidence_support.reaches(lines, path.read_text("utf-8"), variant)
    has_any = any(line.startswith("evidence:") for line in lines)
    return has_any, reaches, [f"{'line' if reaches else 'else' if has_any else 'NONE':5}{variant}",
                              *lines]


def main():
    only = os.environ.get("ONLY", "")
    is_enough = True
    for layer, table in ((trace.PAGE, FAULTY), (trace.OBJECT, REASONS)):
        results = parallel.run_all(
            [partial(examine, layer, base, variant, table[base][variant][0])
             for base in table for variant in table[base] if variant and only in variant],
            lambda result: print("\n".join(result[2] if only else result[2][:1]), flush=True))
        shown, reached = (sum(each[column] for each in results) for column in (0, 1))
        print(f"of {len(results)} on the {layer} layer, {shown} have evidence, and {reached} at "
              "the slip's line")
        is_enough &= shown == len(results) and (only != "" or reached >= LEAST_SHARE * shown)
    return not is_enough


if __name__ == "__main__":
    sys.exit(main())
