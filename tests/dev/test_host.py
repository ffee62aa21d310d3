"""kern/mm and libs, built for the host and run under the sanitizers."""

import contextlib
import io
from unittest import mock

import host_support
import support
from slubcore import errors
from slubcore.dev import coverage, fuzz, host


class AddressTest(host_support.TestCase):
    """These share one build, so they stay in one worker and leave the others free."""

    @classmethod
    def setUpClass(cls):
        cls.program = host.build("address", "check")

    def test_allocators_follow_their_models(self):
        self.assert_runs_pass("address", host.model_runs())

    def test_the_kernels_own_suites(self):
        self.assert_runs_pass("address", host.suite_runs())

    def test_statistics(self):
        output = host.run(self.program, ["check=corners"]).stdout
        self.assertRegex(output, r"\ncounted +5 +8 +1000 +4 +1 : tunables.* slabdata +2 +2 +0\n")
        self.assertRegex(output, r"\n  counted +1000 +4 +5 +2 +5 +2\n")

    def test_libs(self):
        self.assert_runs_pass("address", [["check=libs,printf,string"]])

    def test_planted_bugs_are_reported(self):
        planted = host.build("address", "planted")
        self.assertEqual(host.run(planted, ["nothing"]).returncode, 0)
        for bug, report in [("free_page", "use-after-poison"),
                            ("misaligned", "misaligned address")]:
            done = host.run(planted, [bug])
            self.assertNotEqual(done.returncode, 0)
            self.assertIn(report, done.stdout)

    def test_fuzz_seeds_and_saved_inputs(self):
        replay = host.build("address", "replay")
        for target in fuzz.SEEDS:
            with self.subTest(target):
                inputs = fuzz.write_inputs(target, self.folder())
                done = host.run(replay, inputs, FUZZ=target)
                self.assertEqual(done.returncode, 0, done.stdout[-6000:])
                self.assertIn(str(inputs[-1]), done.stdout)

    def test_command_line_words(self):
        done = host.run(self.program, [" \tcheck=nothing\r\ncheck=,pool,, seeds", "harts=0x2"])
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertRegex(done.stdout, r"(?m)^ok 2 pool$")

    def test_command_line_refusals(self):
        for line, message in [
                ("pmm=budd", "unknown page manager 'budd'; the choices are: best_fit buddy"),
                ("pmm", "unknown page manager ''"),
                ("页=1", "unknown command line word '页'; the choices are:"),
                ("=slub", "unknown command line word ''"),
                ("check=pool," + "x" * 100, "unknown suite 'xxx"),
                ("harts=9", "harts=9: expected a number from 0 to 8"),
                ("harts=-1", "harts=-1: expected a number"),
                ("harts=18446744073709551617", "expected a number"),
                ("slub_debug=FQ", "slub_debug=FQ: the flags are"),
                ("seeds " * 65, "more than 64 words")]:
            with self.subTest(line):
                done = host.run(self.program, [line])
                self.assertEqual(done.returncode, 2)
                self.assertIn(message, done.stdout)

    def test_make_host(self):
        done = support.make("host", "PMM=tlsf", "KMEM=slob", "CHECK=model", "ARGS=seed=77 seeds=1")
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertIn("# seed=77\n", done.stdout)

    def test_wrong_variables_are_named(self):
        for goal, variable in [("host", "SANITIZER=memory"), ("fuzz", "FUZZ=tree"),
                               ("fuzz", "FUZZ_SECONDS=0")]:
            # -o leaves out the set-up, which would install clang.
            done = support.make("-o", "setup", goal, variable)
            self.assertNotEqual(done.returncode, 0)
            self.assertIn(variable, done.stdout)


class ThreadTest(host_support.TestCase):
    def test_no_allocator_has_a_race(self):
        self.assert_runs_pass("thread", host.thread_runs())
        planted = host.run(host.build("thread", "planted"), ["race"])
        self.assertNotEqual(planted.returncode, 0)
        self.assertRegex(planted.stdout, r"ThreadSanitizer: data race[^=]*count_unsafely")

    def script(self, text):
        path = self.folder() / "program"
        path.write_text(f"#!/bin/sh\necho >>\"$0.starts\"\n{text}\n")
        path.chmod(0o755)
        return path, lambda: len(path.with_suffix(".starts").read_text())

    def test_only_a_failure_to_start_is_tried_again(self):
        program, starts = self.script(
            f'[ "$(wc -l <"$0.starts")" -ge 4 ] || exit 66\necho {host.GREETING}exit 5')
        self.assertEqual(host.run(program).returncode, 5)
        self.assertEqual(starts(), 4)

    @mock.patch.object(host, "START_ATTEMPTS", 3)
    def test_a_program_that_never_starts_is_an_error(self):
        program, _ = self.script("echo unexpected memory mapping")
        with self.assertRaisesRegex(errors.MissingTool, "unexpected memory mapping"):
            host.run(program)


class CoverageTest(host_support.TestCase):
    def test_lines_are_merged_and_judged(self):
        folder = self.folder()
        (folder / "kern/mm").mkdir(parents=True)
        (folder / "kern/mm/shared.h").write_text(
            "static int f(int x) {\n if (x == 1)\n  return 0;\n if (x == 2)\n  return 0;\n"
            " return 9;\n}\n")
        (folder / "one.c").write_text('#include "kern/mm/shared.h"\nint g(void) { return f(1); }\n')
        (folder / "two.c").write_text(
            '#include "kern/mm/shared.h"\nint g(void);\nint main(void) { return f(2) + g(); }\n')
        for command in (["gcc", "--coverage", "one.c", "two.c", "-o", "both"], ["./both"]):
            self.assertEqual(support.run(command, cwd=folder).returncode, 0)
        lines = coverage.read_counts(folder.glob("*.gcda"), folder)
        self.assertEqual(lines, {"kern/mm/shared.h": {n: n != 6 for n in range(1, 7)}})

        with contextlib.redirect_stdout(io.StringIO()) as output:
            self.assertEqual(coverage.report(lines), 1)
            self.assertEqual(coverage.report({"a.c": {n: n > 0 for n in range(20)}}), 0)
        self.assertRegex(output.getvalue(), r"shared\.h: 6\n(.|\n)*total +6 +5 +83\.3%")
