"""The lines that `make viz` records of a student's file tell of the run that the picture shows."""

import re
from unittest import mock

import viz_support as shared
from slubcore import ROOT
from slubcore.viz import source

WORST_FIT = str(ROOT / "docs" / "examples" / "worst_fit_pmm.c")


def stores(run, step):
    return [(access["name"], access["value"])
            for call in run.listing["calls"] if call["step"] == step
            for visit in call["visits"] for access in visit["accesses"] if access["store"]]


def taken_pages(run):
    return [int(page) for page in re.findall(rb"\ntake (\d+)", run.recording.report)]


class Source(shared.TestCase):
    def test_a_manager_under_objects_names_the_pictures_pages_up_to_the_bound(self):
        with mock.patch.object(source, "MOST_STEPS", 3):
            run, = shared.record_with_source(
                self.trace("a 0 100\na 1 100\na 2 9000\nf 2\n"), PMM=WORST_FIT).runs
        self.assertIn(("largest", f"&pages[{taken_pages(run)[-1]}]"), stores(run, 3))
        self.assertEqual(stores(run, 2) + stores(run, 4), [])
        self.assertEqual(run.listing["cut"], "Lines are recorded only up to step 3.")

    def test_of_two_files_the_first_is_shown_and_a_crash_leads_to_its_line(self):
        path = self.trace(f"# layer: page\n# regions: 4096+32\na 0 {shared.CRASHES * 4096}\n")
        first, second = shared.record_with_source(path, PMM=f"{shared.SAMPLE},{WORST_FIT}").runs
        self.assertIsNone(second.listing)
        fact = first.listing["facts"][-1]
        self.assertIn("volatile *)8", first.listing["files"][0]["lines"][fact["line"] - 1])
