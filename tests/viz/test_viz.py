"""`make viz`, short of the browser: the kernel's report, the lessons and the tutorial."""

import dataclasses
import random
import re
import shlex
from unittest import mock

import support
import viz_support as shared
from slubcore import ROOT, catalog, qemu, trace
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
        self.assertEqual(fields(run, "free")[-3:], ["29 0 0", "32 0 0", "32 0 0"])
        self.assertIn("4096 32", fields(run, "block")[1:])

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

    def test_the_default_slub_chains_its_slots_and_gives_a_slab_back(self):
        run, = lesson(7).runs
        slots = [place and (place // trace.PAGE_SIZE, place % trace.PAGE_SIZE // 768)
                 for place in places(run)]
        self.assertEqual([slots[step - 1] for step in (7, 8, 9, 10, 12, 15)],
                         [(0, 3), (0, 1), (0, 4), (1, 0), (1, 1), (0, 2)])
        self.assertEqual([fields(run, "path")[step - 1] for step in (11, 14)],
                         ["full to partial", "empty, back to the page layer"])
        self.assertEqual(fields(run, "give"), ["4097 1"])

    def test_sheaves_swap_trade_and_flush(self):
        run, = lesson(8).runs
        paths = fields(run, "path")
        self.assertEqual({step: paths[step - 1] for step in (2, 37, 41, 43, 45, 49, 69, 73, 79)}, {
            2: "fast path", 37: "fast path", 41: "to the spare sheaf", 43: "from the spare sheaf",
            45: "to the spare sheaf", 49: "a full sheaf to the barn",
            69: "a full sheaf to the barn", 73: "sheaf flushed to slabs",
            79: "a full sheaf from the barn"})
        self.assertEqual((len(fields(run, "take")), len(fields(run, "give"))), (10, 1))

    def test_a_lesson_is_the_same_on_a_large_machine(self):
        self.assertEqual(places(lesson(2, MEM="1G").runs[0])[:4], [0, 1, 4, 8])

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


class FollowingChanges(shared.TestCase):
    """A step reads only where it has been. An audit reads everything, and must find no news."""

    def churn(self, notes, sizes, steps, most_live):
        """Fills up, drains and fills again, freeing at random."""
        chance, lines, live = random.Random(1), [notes], []
        for id in range(steps):
            is_draining = steps // 2 < id < 3 * steps // 4
            if len(live) >= most_live or (live and chance.random() < (0.9 if is_draining else 0.1)):
                lines.append(f"f {live.pop(chance.randrange(len(live)))}")
            elif live and chance.random() < 0.1:
                lines.append(f"r {chance.choice(live)} {chance.choice(sizes)}")
            else:
                live.append(id)
                lines.append(f"a {id} {chance.choice(sizes)}")
        return self.trace("\n".join(lines))

    def reads_and_news(self, path, **variables):
        recording = record(path, **variables).runs[0].recording
        self.assertIsNone(recording.failure)
        counts = re.search(r"read (\d+) slabs and blocks; audits added (\d+)", recording.console)
        return int(counts[1]), int(counts[2])

    def test_no_change_to_a_cache_is_missed(self):
        sizes = [40, 300, 700, 700, 700, 2000, 9000]
        for kmem in catalog.object_allocators():
            for pages, words in [(2000, ""), (100, ""), (2000, "slub_debug")]:
                with self.subTest(kmem=kmem, pages=pages, words=words):
                    path = self.churn(f"# regions: 4096+{pages}", sizes, 800, 300)
                    _, news = self.reads_and_news(path, KMEM=kmem, ARGS=f"viz_audit=1 {words}")
                    self.assertEqual(news, 0)

    def test_nor_on_two_nodes(self):
        if not qemu.can(qemu.NUMA):
            self.skipTest("this QEMU has no NUMA")
        # Pages on both sides of the nodes' border, so few that the first node's run out.
        path = self.churn("# regions: 16340+120", [40, 700, 700, 2000, 9000], 800, 300)
        for kmem in ("slab", "sheaves"):
            with self.subTest(kmem):
                _, news = self.reads_and_news(path, KMEM=kmem, PMM="zoned", NODES="2",
                                              ARGS="viz_audit=1")
                self.assertEqual(news, 0)

    def test_no_change_to_the_free_blocks_is_missed(self):
        path = self.churn("# layer: page", [4096, 4096, 8192, 12288, 40000], 1000, 400)
        runs = [(pmm, "") for pmm in catalog.page_managers()] + [("buddy", "percpu_pages=4")]
        for pmm, words in runs:
            with self.subTest(pmm=pmm, words=words):
                _, news = self.reads_and_news(path, PMM=pmm, ARGS=f"viz_audit=1 {words}")
                self.assertEqual(news, 0)

    def test_a_step_reads_little_of_a_large_heap(self):
        ids = range(2000)
        path = self.trace("".join([*(f"a {id} {(500, 3000)[id % 2]}\n" for id in ids),
                                   *(f"f {id}\n" for id in ids if id % 4 < 2)]))
        for kmem in catalog.object_allocators():
            with self.subTest(kmem):
                self.assertLess(self.reads_and_news(path, KMEM=kmem)[0], 20 * 3000)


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

    def test_its_free_runs_split_and_merge(self):
        path = self.trace("# layer: page\n# regions: 4096+32\n"
                          "a 0 4096\na 1 4096\na 2 4096\nf 0\nf 2\nf 1\n")
        self.assertEqual(fields(self.record_sample(path).runs[0], "block")[-5:],
                         ["4096 1", "4099 0", "4098 30", "4098 0", "4096 32"])

    def test_a_refusal_does_not_end_the_run(self):
        chapter = self.failure(shared.REFUSES)
        self.assertEqual(chapter.fault, (3, "expected <b>better</b>"))
        self.assertIsNone(chapter.runs[0].recording.failure)
        self.assertEqual(places(chapter.runs[0]), [0, 2, None, None])


class StudentsObjects(shared.WithObjects):
    def test_each_fault_ends_the_run_in_its_step(self):
        for variant, ops, step, message in [
                ("CLASS_TOO_SMALL", "a 0 256, a 1 256, f 0, a 2 257, f 1", 4, "#2 overlaps #1"),
                ("DESCRIPTOR_AS_MEMORY", "a 0 8, f 0", 1, r"#0 lies in pages\[\]"),
                ("ADDRESS_OF_NEXT_PAGE", "a 0 8", 1, "#0 lies in a page that .* does not hold"),
                ("SIZE_WRAPS", f"a 0 {trace.SIZE_MAX}", 1, "#0 runs into a page"),
                ("MISALIGNED", "a 0 40", 1, "not aligned"),
                ("GIVES_BACK_EARLY", "a 0 8, a 1 8, f 0", 3, "went back while #1 was live"),
                ("WRITES_AFTER_GIVING", "a 0 8, f 0", 2, "wrote to a page after giving it back"),
                ("FREE_CLEARS_NEIGHBOUR", "a 0 17, a 1 17, f 0", 3, "byte 0 of #1 was overwritten"),
                ("LARGE_FREE_CRASHES", "a 0 9000, f 0", 2, "panic in kfree")]:
            with self.subTest(variant):
                recording = self.record_objects(variant, ops).runs[0].recording
                self.assertRegex(recording.failure.message, message)
                self.assertEqual(recording.steps_done + (not recording.failure.is_after_step), step)

    def test_a_sound_file_has_the_graders_pages_only_in_its_traces(self):
        ops = "a 0 8, f 0, a 1 0, a 2 100, r 2 9000, f 1, f 2"
        graded, = self.record_objects("PLAIN", ops).runs
        plain, = self.record_objects("PLAIN", ops, "# regions: 5120+64").runs
        self.assertEqual((graded.recording.failure, plain.recording.failure), (None, None))
        self.assertEqual([fields(run, "take")[1] for run in (graded, plain)], ["5121 1", "5120 1"])
        self.assertEqual(fields(plain, "free")[-1], "64 0 0")


class Command(shared.TestCase):
    def test_make_viz_writes_one_file(self):
        project = self.checkout()
        manager = self.folder() / "mine, 新_pmm.c"
        manager.write_bytes((ROOT / "docs" / "examples" / "worst_fit_pmm.c").read_bytes())
        result = support.make("viz", "TRACE=docs/lessons/2-buddy.rep", f"PMM={manager}",
                              cwd=project)
        self.assertIn("2-buddy.rep, your mine, 新_pmm.c: 8 steps\nwrote build/viz.html",
                      result.stdout)
        page = (project / "build" / "viz.html").read_text(encoding="utf-8")
        self.assertIn("class Player", page)
        self.assertNotRegex(page, r"src=\"|href=\"|@CHAPTERS@")

    def test_managers_of_one_name_are_told_apart(self):
        ours = managers.resolve("best_fit")
        theirs = dataclasses.replace(ours, build=mock.Mock(files=["best_fit_pmm.c"]))
        for chosen, values, labels in [
                ([theirs, ours], ["a/best_fit_pmm.c", "best_fit"],
                 ["your best_fit_pmm.c", "best_fit"]),
                ([theirs, theirs], ["a/best_fit_pmm.c", "b/best_fit_pmm.c"], None)]:
            self.assertEqual([each.name for each in viz._labelled(chosen, values)],
                             labels or values)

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

    def test_a_run_that_recorded_nothing_fails(self):
        with mock.patch.object(qemu.Guest, "read_ram", return_value=b""):
            with self.assertRaisesRegex(UserError, "nothing was recorded"):
                lesson(2)

    def test_advice_on_memory_stays_within_the_limit(self):
        for size, advice in [(200 << 20, "such as MEM=400M"), (1 << 50, "no MEM= is large enough")]:
            chapter = record(self.trace(f"a 0 {size}\n"))
            self.assertRegex(viz._outcome(chapter.workload, chapter.runs[0].recording),
                             f"refused: 1; .*{advice}")

    def test_a_long_trace_is_cut(self):
        with mock.patch.object(viz, "MOST_STEPS", 2), mock.patch("builtins.print") as printed:
            chapter = record(self.trace("a 0 8\na 1 8\nf 0\n"))
        self.assertEqual(chapter.runs[0].recording.steps_done, 2)
        self.assertIn("the first 2 of its 3 operations", printed.call_args[0][0])

    def test_nothing_is_lost_when_the_buffer_fills(self):
        with mock.patch.object(viz, "LONG_TRACE", 1), mock.patch("builtins.print") as printed:
            run, = record(trace.WORKLOADS / "obj-pair.rep").runs
        self.assertIn("50% of 10,000 steps", printed.call_args_list[4][0][0])
        self.assertGreater(len(run.recording.report), 512 << 10)
        workload = trace.load(trace.WORKLOADS / "obj-pair.rep")
        self.assertEqual(fields(run, "op"), [" ".join(map(str, op)) for op in workload])
