"""`make viz`, short of the browser: the kernel's report, the lessons and the tutorial."""

import re
import shlex
from unittest import mock

import support
import viz_support as shared
from slubcore import ROOT, trace
from slubcore.build import managers
from slubcore.viz import viz
from slubcore.errors import UserError
from viz_support import lesson, record


def fields(run, word):
    """The rest of each line of the report that starts with this word."""
    return re.findall(rf"^{word} (.*)", run.recording.report.decode(), re.M)


def places(run):
    """What each step returned, counted from the lessons' first page; None for no result."""
    first = int(fields(run, "region")[0].split()[0])
    origin = first * trace.PAGE_SIZE if fields(run, "cache") else first
    return [int(place) - origin if int(place) >= 0 else None for place in fields(run, "done")[1:]]


class Lessons(shared.TestCase):
    """Each lesson must show what its remarks say."""

    def test_first_fit_refuses_what_best_fit_serves(self):
        first, best = lesson(1).runs
        self.assertEqual((first.label, places(first)[7:9]), ("first_fit", [0, None]))
        self.assertEqual((best.label, places(best)[7:9]), ("best_fit", [12, 0]))

    def test_buddy_splits_and_merges(self):
        run, = lesson(2).runs
        self.assertEqual(places(run)[:4], [0, 1, 4, 8])
        self.assertEqual(fields(run, "free")[-2:], ["29 16", "32 32"])

    def test_slub_takes_all_eight_cases(self):
        chapter = lesson(3)
        paths = fields(chapter.runs[0], "path")
        cases = {step: paths[step - 1] for step, words in chapter.captions.items()
                 if " of 4" in words}
        self.assertEqual(cases, {
            1: "first slab", 2: "fast path", 5: "new slab", 10: "from a partial slab",
            9: "full to partial", 11: "fast path", 13: "partial, still in use",
            15: "empty, back to the page layer"})

    def test_twenty_objects_are_refilled_from_the_partial_list(self):
        run, = lesson(4).runs
        self.assertEqual(places(run)[29:], [512 * number for number in (7, 5, 4, 0, 10)])
        self.assertEqual(len(fields(run, "take")), 3)

    def test_slab_colours_its_slabs(self):
        starts = [int(line.split()[4]) for line in fields(lesson(5).runs[0], "slab")]
        self.assertEqual(starts, [64, 128, 192, 256])

    def test_slob_takes_a_page_while_it_has_room_in_holes(self):
        run, = lesson(6).runs
        self.assertEqual(fields(run, "slab")[11].split()[7], "1272")
        self.assertEqual([places(run)[step - 1] // trace.PAGE_SIZE for step in (13, 16)], [1, 0])

    def test_remarks_are_dropped_for_another_allocator(self):
        self.assertEqual(lesson(2, PMM="tlsf").captions, {})


class Tutorial(shared.TestCase):
    def test_its_monitor_sessions_are_true(self):
        source = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
        sessions = re.findall(r"^\$ make (monitor.*)\n((?:[^`].*\n)+)", source, re.M)
        self.assertGreaterEqual(len(sessions), 6)
        for command, session in sessions:
            with self.subTest(command):
                typed = "".join(re.findall(r"^K> (.*\n)", session, re.M))
                output = support.make(*shlex.split(command), stdin=typed).stdout
                self.assertNotIn("error:", output)
                # The lines that it shows come in this order, and … stands for anything.
                lines = iter(output.splitlines())
                for shown in session.splitlines():
                    pattern = ".*".join(map(re.escape, shown.split("…"))) + " *"
                    self.assertTrue(any(re.fullmatch(pattern, line) for line in lines),
                                    f"{shown}\n{output[output.find('K>'):]}")


class Failures(shared.WithSample):
    def assert_fails(self, chapter, step, message):
        recording = chapter.runs[0].recording
        self.assertEqual(recording.steps_done + 1, step)
        self.assertRegex(recording.failure.message, message)
        return recording.failure

    def test_overlap(self):
        failure = self.assert_fails(self.failure(shared.OVERLAPS), 3, "allocated already")
        self.assertEqual((failure.page, failure.count), (4097, 5))

    def test_out_of_range(self):
        failure = self.assert_fails(self.failure(shared.STRAYS), 3, "not all its own")
        self.assertEqual((failure.page, failure.count), (4126, 6))

    def test_crash(self):
        failure = self.assert_fails(self.failure(shared.CRASHES), 3, "panic in alloc")
        self.assertIn("viz_pmm.c:", failure.backtrace)

    def test_state_kept_in_an_allocated_page(self):
        self.assert_fails(self.failure(shared.TRUSTS_ITS_PAGES), 3, "panic in count")

    def test_hang(self):
        self.assert_fails(self.failure(shared.HANGS), 3, "no progress")

    def test_crash_at_the_start(self):
        self.assert_fails(self.failure(1, "4096+13"), 0, "BAD_REGION")

    def test_a_refusal_does_not_end_the_run(self):
        chapter = self.failure(shared.REFUSES)
        self.assertEqual(chapter.fault, (3, "expected <b>better</b>"))
        self.assertIsNone(chapter.runs[0].recording.failure)
        self.assertEqual(places(chapter.runs[0]), [0, 2, None, None])


class Command(shared.TestCase):
    def test_make_viz_writes_one_file(self):
        project = self.checkout()
        manager = self.folder() / "mine, 新_pmm.c"
        manager.write_bytes((ROOT / "docs" / "examples" / "worst_fit_pmm.c").read_bytes())
        result = support.make("viz", "TRACE=docs/lessons/2-buddy.rep", f"PMM={manager}",
                              cwd=project)
        self.assertIn("2-buddy.rep, mine, 新: 8 steps\nwrote build/viz.html", result.stdout)
        page = (project / "build" / "viz.html").read_text(encoding="utf-8")
        self.assertIn("class Player", page)
        self.assertNotRegex(page, r"src=\"|href=\"|@CHAPTERS@")

    def test_managers_of_one_name_are_told_apart(self):
        with mock.patch.object(managers, "resolve", return_value=managers.resolve("best_fit")):
            runs = lesson(2, PMM="mine/best_fit_pmm.c,best_fit").runs
        self.assertEqual([run.label for run in runs], ["mine/best_fit_pmm.c", "best_fit"])

    def test_mistakes_are_named(self):
        for notes, variables, message in [
            ("", {"PMM": "buddy,tlsf,slub"}, "expected one name, or two"),
            ("", {"KMEM": "slab,"}, "expected one name, or two"),
            ("", {"KMEM": "slab,slap"}, "unknown KMEM=slap"),
            ("# pmm: ../evil.c", {}, "in the pmm note: unknown PMM=../evil.c"),
            ("# fault: 2 too late", {}, "a step from 0 to 1"),
            ("# fault: somewhere", {}, "a step from 0 to 1"),
            ("# regions: 0+8", {}, "^regions=0\\+8: those pages are not all free RAM"),
        ]:
            with self.subTest(message), self.assertRaisesRegex(UserError, message):
                record(self.trace(f"{notes}\na 0 8\n"), **variables)

    def test_a_long_trace_is_cut(self):
        with mock.patch.object(viz, "MOST_STEPS", 2), mock.patch("builtins.print") as printed:
            chapter = record(self.trace("a 0 8\na 1 8\nf 0\n"))
        self.assertEqual(chapter.runs[0].recording.steps_done, 2)
        self.assertIn("the first 2 of its 3 operations", printed.call_args[0][0])

    def test_nothing_is_lost_when_the_buffer_fills(self):
        run, = record(trace.WORKLOADS / "obj-pair.rep").runs
        self.assertGreater(len(run.recording.report), 512 << 10)
        workload = trace.load(trace.WORKLOADS / "obj-pair.rep")
        self.assertEqual(fields(run, "op"), [" ".join(map(str, op)) for op in workload])
