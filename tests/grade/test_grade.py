"""`make grade` and `make autograder`, as students and instructors run them."""

import json
import os
import re
import shlex
import shutil
import zipfile
from unittest import mock
from xml.etree import ElementTree

import planted
import support
from slubcore import ROOT, catalog
from slubcore.grade import rubric

SCRIPT = ROOT / "tools" / "grade.sh"


def score(output):
    return re.findall(r"Total Score: (\S+)", output)


class GradeTest(support.TestCase):
    def setUp(self):
        self.here = self.folder()
        self.results = self.here / "results"

    def grade(self, *arguments, **marks):
        if marks:
            arguments += (f"RUBRIC={planted.write_rubric(self.here / 'rubric.ini', **marks)}",)
        return support.run([SCRIPT, f"RESULTS={self.results}", *arguments], cwd=self.here)

    def test_everything_built_in_gets_full_marks(self):
        done = support.make("grade", f"RESULTS={self.results}")
        self.assertEqual(done.returncode, 0, done.stdout)
        for name in catalog.page_managers():
            self.assertRegex(done.stdout, rf"slub_check, PMM={name} +5/5")
            self.assertRegex(done.stdout, rf"conformance, PMM={name} +{len(rubric.cases())}/")
        self.assertRegex(done.stdout, r"kmem, KMEM=slob +[1-9]")
        self.assertRegex(done.stdout, r"Total Score: (\d+)/\1\n$")

    def test_a_broken_built_in_check_loses_its_mark_and_shows_why(self):
        project = self.checkout()
        path = project / "kern/check/slub_check.c"
        start = "slub_page_basic_check(void) {"
        path.write_text(path.read_text().replace(start, start + "assert(2 + 2 == 5);"))
        marks = planted.write_rubric(self.here / "rubric.ini", basics=1)
        done = support.make("grade", f"RUBRIC={marks}", cwd=project)
        self.assertNotEqual(done.returncode, 0)
        self.assertRegex(done.stdout, r"FAIL +slub_check, PMM=buddy +4/5")
        self.assertIn("assertion failed: 2 + 2 == 5", done.stdout)

    def test_the_finished_example_scores_100_from_any_folder(self):
        shutil.copy(planted.EXAMPLES / "worst_fit_pmm.c", self.here)
        done = self.grade("worst_fit_pmm.c")
        self.assertEqual((done.returncode, score(done.stdout)), (0, ["100/100"]), done.stdout)

    def test_a_failure_is_reported_in_every_form_and_its_command_replays_it(self):
        path = planted.write(self.here / "my file.c", "list_buddy", "REFUNDS_UNROUNDED")
        done = self.grade(path, free_count=1, huge_requests=3)
        self.assertEqual((done.returncode, score(done.stdout)), (1, ["75/100"]), done.stdout)
        self.assertRegex(done.stdout, r"a = alloc_pages\(3\).*\n.*free_pages\(a, 3\) +<-- here")
        self.assertIn("to rise by the 4 that", done.stdout)

        results = json.loads((self.results / "results.json").read_text())
        self.assertEqual(results["score"], 75)
        self.assertEqual([(test["status"], test["max_score"]) for test in results["tests"]],
                         [("failed", 25), ("passed", 75)])
        suite = ElementTree.parse(self.results / "junit.xml").getroot()
        self.assertEqual([case.get("name") for case in suite.findall("testcase[failure]")],
                         ["free_count"])

        command = shlex.split(re.search("replay: (.*)", done.stdout)[1])
        self.assertIn("FAIL at step 2", support.run(command, cwd=self.here).stdout)
        planted.write(path, "list_buddy")
        self.assertIn("ok: no rule was broken", support.run(command, cwd=self.here).stdout)

    def test_printing_a_pass_earns_nothing(self):
        for variant in ("POWERS_OFF", "ALLOCATES_NOTHING"):
            with self.subTest(variant):
                path = planted.write(self.here / "x.c", "slub_pmm", variant)
                (self.here / "slub_pmm.h").touch()
                done = self.grade(path, basics=1)
                self.assertEqual((done.returncode, score(done.stdout)), (1, ["0/100"]))
                self.assertNotIn("\033", done.stdout)

    def test_the_skeleton_builds_and_is_told_what_is_missing(self):
        done = self.grade(planted.EXAMPLES / "skeleton_pmm.c", basics=1)
        self.assertRegex(done.stdout, "expected: a free count of at least .*\n +but: it is 0")
        self.assertNotIn("warns", done.stdout)

    def test_a_missing_tool_and_a_wrong_argument_are_not_wrong_answers(self):
        (self.here / "typo.ini").write_text("[basic]\nmarks = 1\n")
        (self.here / "words.ini").write_text('[basics]\nmarks = "ten"\n')
        for argument, status, words in (("QEMU=/no/such/qemu", 3, "missing tool"),
                                        ("POLICY=worst", 2, "best_fit_any_tie buddy any"),
                                        ("absent.c", 2, "no such file"),
                                        ("RUBRIC=typo.ini", 2, "unknown case [basic]"),
                                        ("RUBRIC=words.ini", 2, "not 'ten'")):
            done = support.run([SCRIPT, argument], cwd=self.here, SLUBCORE_BUILT="yes")
            self.assertEqual((done.returncode, score(done.stdout)), (status, []), done.stdout)
            self.assertIn(words, done.stdout)

    def test_a_rubric_as_it_is_typed_and_saved_on_windows(self):
        path = self.here / "rubric.ini"
        typed = ("[Assignment]\r\nPolicy = Best_Fit \r\n[basics]\r\nmarks = 1 ; 分\r\n"
                 "title = 基础\r\n  [ coalescing ]\r\n\tmarks = 3\r\n")
        for encoding in ("gbk", "utf-8-sig", "utf-16"):
            path.write_bytes(typed.encode(encoding))
            with mock.patch.dict(os.environ, RUBRIC=str(path)):
                scheme = rubric.load()
            self.assertEqual(scheme.policy, "best_fit")
            self.assertEqual(scheme.criteria, [rubric.Criterion("basics", 25, "基础"),
                                               rubric.Criterion("coalescing", 75, "")])

    def test_a_tree_is_graded_part_by_part_and_its_object_fault_replays(self):
        planted.write(self.here / "lab2/kern/mm/best_fit_pmm.c", "list_fit")
        shutil.copy(ROOT / "tests/objects/useless_over_sound_pages.c",
                    self.here / "lab2/kern/mm/slub.c")
        cases = {*rubric.cases(), *rubric.cases("object")} - {"basics"}
        (self.here / "lab2.ini").write_text((planted.EXAMPLES / "lab2.ini").read_text() + "".join(
            f"[{case}]\nmarks = 0\n" for case in cases))
        done = self.grade("lab2", "RUBRIC=lab2.ini")
        self.assertEqual((done.returncode, score(done.stdout)), (1, ["40/100"]), done.stdout)
        self.assertIn("buddy: missing", done.stdout)
        command = shlex.split(re.search("replay: (.*KMEM=.*)", done.stdout)[1])
        self.assertIn("FAIL at step", support.run(command, cwd=self.here).stdout)

    def test_the_autograder_zip_grades_a_submission(self):
        project, top = self.checkout(), self.here / "autograder"
        marks = planted.write_rubric(self.here / "rubric.ini", basics=3, placement=2)
        support.make("autograder", f"RUBRIC={marks}", "POLICY=first_fit", cwd=project)
        with zipfile.ZipFile(project / "build/autograder.zip") as archive:
            archive.extractall(top / "source")
        for folder in ("kern", "libs"):
            done = support.run(["diff", "-r", project / folder, top / "source/slubcore" / folder])
            self.assertEqual(done.stdout, "")
        # The sources are the same, so their objects are too, and compiling them takes long.
        shutil.copytree(project / "build/obj", top / "source/slubcore/build/obj",
                        copy_function=shutil.copy)
        shutil.copy(top / "source/run_autograder", top)
        planted.write(top / "submission/best_fit_pmm.c", "list_fit")
        for script in (top / "source/setup.sh", top / "run_autograder"):
            done = support.run(["bash", script], cwd=top, PYTHONPATH="")
            self.assertEqual(done.returncode, 0, done.stdout)
        results = json.loads((top / "results/results.json").read_text())
        self.assertEqual(results["score"], 60)
        self.assertIn("make grade PMM=best_fit_pmm.c POLICY=first_fit", results["output"])
        self.assertIn("first fit to cut from the lowest", results["tests"][1]["output"])
