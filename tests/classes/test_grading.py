"""Which of a student's files count, and what the tables say of them."""

import errno
import io
import json
import os
import shutil
import signal
import subprocess
import zlib
from contextlib import redirect_stdout
from unittest import mock

import planted
import support
from class_support import (FAULTY, SKELETON, SOUND, ClassTest, mark_by_remarks, objects, pages,
                           read_by_remarks, tarred, write, zipped)
from slubcore import ROOT
from slubcore.errors import MissingTool
from slubcore.grade import gradescope, marking, parts, rubric
from slubcore.handin import choosing, names, submissions

FIT = "kern/mm/best_fit_pmm.c"
LOOK = "needs a look"


def verdicts(rows):
    return {name: (row["total"], row["status"]) for name, row in rows.items()}


class TableTest(ClassTest):
    def test_a_row_for_each_student(self):
        whole = {"code/kern/mm/best_fit_pmm.c": pages("fault:break"),
                 "code/kern/mm/buddy_pmm.c": pages("borrows:buddy_pmm_manager"),
                 "code/kern/mm/buddy_test.c": "void test(void) {}",
                 "code/kern/mm/default_pmm.c": pages(), "code/kern/mm/slub.c": objects()}
        labs = {"lab2/kern/mm/best_fit_pmm.c": pages("fault:break", "fault:count"),
                "lab3/kern/mm/best_fit_pmm.c": pages("later"), "lab2/kern/mm/buddy_pmm.c": SKELETON,
                "lab2/mine/buddy.c": pages("done"), "lab2/kern/mm/slub_pmm.c": SOUND + objects()}
        rows = self.grade(self.download({
            "作业/张三.zip": zipped({"实验/code.tar.gz": tarred(whole)}, "gbk"), "作业/张三.pdf": "",
            "作业/李四.tgz": tarred(labs), "作业/王五.rar": "Rar!",
            "作业/=1/best_fit.c": pages("unbuildable"), "作业/=1/heap.c": pages("heap")}))

        self.assertEqual(list(rows["张三"]), ["student", "total", "best_fit", "buddy", "slub",
                                            "notes", "report", "status"])
        self.assertEqual({name: list(row.values())[1:5] for name, row in rows.items()}, {
            "张三": ["90", "30", "40", "20"], "李四": ["80", "20", "40", "20"], "王五": [""] * 4,
            "'=1": ["0"] * 4})
        for name, words in (("张三", "buddy: borrowed code"), ("王五", "王五.rar was refused"),
                            ("李四", r"buddy_pmm.c \(scores 0\).*over: 李四.tgz/lab3/.*another lab"),
                            ("'=1", "build failure.*buddy: missing.*Passed over: =1/heap.c")):
            self.assertRegex(rows[name]["notes"], words)
        self.assertEqual(rows["张三"]["report"], "reports/张三/report.txt")
        self.assertIn("Total Score: 90/100", (self.results / "reports/张三/report.txt").read_text())
        self.assertIn(["2", "best_fit", "break", "张三, 李四"],
                      [list(row.values()) for row in self.table("faults.csv")])
        self.assertRegex(self.printed, r"(?s) 2  best_fit: break\n.* 1  best_fit: count\n")

    def test_unread_is_not_zero(self):
        folder = write(self.folder(), {
            "broken.zip": "PK", "paper/report.pdf": "", "odd.cpp": "", "misnamed/x.c": SOUND,
            "zero/best_fit.c": SKELETON, "doubt/slub.c": objects("doubtful"),
            "part/best_fit.c": SOUND, "part/rest.zip": "PK", "fine/best_fit.c": FAULTY})
        (folder / "nothing").mkdir()
        rows = self.grade(folder)
        self.assertEqual(verdicts(rows), {
            **dict.fromkeys(["broken", "paper", "odd", "misnamed"], ("", "unread")),
            "nothing": ("", "missing"), "zero": ("0", LOOK), "doubt": ("20", LOOK),
            "part": ("40", LOOK), "fine": ("30", "graded")})
        self.assertTrue(all(row["notes"] for row in rows.values()))
        self.assertNotIn("Score", (self.results / rows["broken"]["report"]).read_text())
        saved = json.loads((self.results / "reports/broken/results.json").read_text())
        self.assertIsNone(saved["score"])
        self.assertEqual({row["score"] for row in self.table("grades.csv")
                          if row["student"] == "broken"}, {""})
        self.assertNotIn("broken", (self.results / "faults.csv").read_text())

    def test_a_part_under_another_ending_needs_a_look(self):
        def beside_buddy(name):
            return zipped({"buddy.c": SOUND, name: SOUND})
        self.assertEqual(verdicts(self.grade(self.download({
            "ann.zip": beside_buddy("mm/slub.h"), "bob.zip": beside_buddy("mm/best_fit.c.txt"),
            "cat_buddy.c": SOUND, "cat_slub.cpp": "", "dan.zip": beside_buddy("lab4/slub.h"),
            "eve.zip": beside_buddy("slub.md")}))), {
                **dict.fromkeys(["ann", "bob", "cat"], ("40", LOOK)),
                **dict.fromkeys(["dan", "eve"], ("40", "graded"))})

    def test_damage_to_one_students_archive_in_the_download_is_theirs_alone(self):
        whole, damaged = zipped({"best_fit.c": SOUND}), zipped({"best_fit.c": FAULTY})
        path = self.download({"ann.zip": whole, "bob.zip": damaged})
        check = zlib.crc32(damaged).to_bytes(4, "little")
        path.write_bytes(path.read_bytes().replace(check, bytes(4)))
        rows = self.grade(path)
        self.assertEqual(verdicts(rows), {"ann": ("40", "graded"), "bob": ("", "unread")})
        self.assertIn("bob.zip cannot be read: Bad CRC", rows["bob"]["notes"])

    def test_a_fault_of_the_host_or_of_ours_is_never_a_zero(self):
        files = {"ann/best_fit.c": SOUND, "bob/best_fit.c": FAULTY}
        self.assertRaises(MissingTool, self.grade, files, OSError(errno.ENOSPC, "full"))
        rows = self.grade(files, lambda source, *rest: {SOUND: mark_by_remarks}[source.read_text()](
            source, *rest))
        self.assertEqual(verdicts(rows), {"ann": ("40", "graded"), "bob": ("", "unread")})
        self.assertIn("slubcore itself failed on it, with KeyError", rows["bob"]["notes"])

    def test_with_no_parts_each_file_has_a_row_and_the_best_counts(self):
        rows = self.grade({
            "a/lab2/x_pmm.c": FAULTY, "a/lab3/x_pmm.c": FAULTY, "a/y_pmm.c": SOUND, "A.c": SOUND,
            "c/tools/slubcore/cli.py": "", "c/tests/list_buddy.c": SOUND,
            "c/kern/mm/page/buddy_pmm.c": (ROOT / "kern/mm/page/buddy_pmm.c").read_bytes()},
            RUBRIC="")
        files = self.table("grades.csv")
        self.assertEqual(list(files[0]), ["student", "file", "score", *(
            each.case for each in rubric.load().criteria), "first failure", "report", "harm"])
        self.assertEqual({row["file"]: row["score"] for row in files}, {
            "A.c": "100", "a/y_pmm.c": "100", "a/lab2/x_pmm.c": "75", "a/lab3/x_pmm.c": "75",
            "c": ""})
        self.assertRegex(rows["a"]["notes"], "3 copies.*the same text was handed in by A")
        self.assertNotEqual(rows["a"]["report"].lower(), rows["A"]["report"].lower())

    def test_nested_archives_share_one_limit(self):
        half = zipped({"best_fit.c": SOUND, "data.h": " " * (600 << 10)})
        deep = zipped({"best_fit.c": SOUND})
        for _ in range(submissions.DEEPEST_ARCHIVE):
            deep = zipped({"in.zip": deep})
        with mock.patch.object(submissions, "MOST_MIB", 1):
            rows = self.grade({"a/1.zip": half, "a/2.zip": half, "b.zip": deep,
                               "c/gcc.zip": zipped({"a.h": " " * (2 << 20)}),
                               "c/lab2.zip": zipped({"best_fit.c": SOUND})})
        self.assertEqual(rows["c"]["total"], "40")
        self.assertIn("a/2.zip was refused: it is too large", rows["a"]["notes"])
        self.assertIn("nested only 3 deep", rows["b"]["notes"])


class CopyTest(ClassTest):
    def test_the_lab_is_told_from_any_spelling(self):
        for name in ("lab2", "OSLab_02", "实验二", "实验2-物理内存", "第二次实验", "ｌａｂ２", "exp2"):
            self.assertEqual(names.lab_of(name), 2, name)
        for name in ("slab2.c", "lab2210001", "实验报告"):
            self.assertIsNone(names.lab_of(name), name)

    def test_no_other_copy_pushes_out_or_outscores_the_students_own(self):
        linux = objects("\n#include <linux/mm.h>\n#include <linux/slab.h>")
        rows = self.grade({
            f"labs/实验二/{FIT}": FAULTY, f"labs/实验三/{FIT}": SOUND,
            f"ninth/{FIT}": SOUND, **{f"ninth/v{n}/{FIT}": SKELETON + "x" * n for n in range(9)},
            f"saved/{FIT}": FAULTY, "saved/kern/mm/best_fit_pmm - 副本.c": SOUND,
            f"peek/labcodes/{FIT}": FAULTY, f"peek/labcodes_answer/{FIT}": SOUND,
            f"typo/{FIT}": "garbled", f"typo/old/{FIT}": SOUND,
            f"moved/{FIT}": SKELETON, f"moved/copy/{FIT}": SOUND,
            f"idle/{FIT}": SKELETON + "idle", f"idle/参考/{FIT}": SOUND,
            "tux/doc/slub.c": linux, "tux/my_slub.c": objects("fault:a")})
        self.assertEqual(verdicts(rows), {
            "labs": ("30", "graded"), "ninth": ("40", "graded"), "saved": ("30", LOOK),
            "typo": ("0", LOOK), "moved": ("40", LOOK), "idle": ("0", LOOK),
            "tux": ("15", "graded"), "peek": ("30", LOOK)})
        self.assertIn("tux/doc/slub.c (Linux's own)", rows["tux"]["notes"])

    def test_a_text_that_the_class_has_beside_its_own_is_the_skeleton(self):
        files = {f"{name}/{FIT}": FAULTY for name in ("ann", "bob", "cat", "dan")}
        files.update({f"{name}/best_fit.c": pages("fault:a", "fault:b", name)
                      for name in ("ann", "bob", "cat")})
        self.assertEqual(self.totals(files), {"ann": "20", "bob": "20", "cat": "20", "dan": "30"})
        self.assertEqual(set(self.totals({
            f"{name}/{folder}/{FIT}": text for name in ("ann", "bob", "cat")
            for folder, text in (("lab2", FAULTY), ("backup", SOUND))}).values()), {"30"})

    def test_the_labs_page_init_is_graded_or_the_report_says_that_it_was_not(self):
        files = {f"ann/lab2/{FIT}": SOUND, "ann/lab2/kern/mm/pmm.c": "page_init fault:a",
                 "ann/lab3/kern/mm/pmm.c": "page_init"}
        report, told = self.results / "reports/ann/report.txt", "lab2/kern/mm/pmm.c, was not graded"
        self.grade(files)
        self.assertIn(told, report.read_text())
        typed = write(self.folder(), {"a.ini": "[part first]\nlayer = page_init\nlab = 2\n"})
        self.assertEqual(self.totals(files, RUBRIC=typed / "a.ini"), {"ann": "75"})
        self.assertNotIn(told, report.read_text())

    def test_gradescope_gives_page_init_its_own_command(self):
        folder = write(self.folder(), {"pmm.c": "page_init fault:a"})
        with mock.patch.dict(os.environ, RUBRIC=str(ROOT / "docs/examples/lab2-2026.ini")):
            with mock.patch.object(marking, "mark_file", mark_by_remarks):
                with redirect_stdout(io.StringIO()) as printed:
                    gradescope.grade(rubric.load_parts(), folder, self.results)
        self.assertIn("`make grade PAGE_INIT=pmm.c`", printed.getvalue())

    def test_a_tree_with_no_parts_named_has_one_for_each_allocator_though_it_be_broken(self):
        tree = write(self.folder(), {"mm/best[1].c": pages(), "mm/default_pmm.c": pages(),
                                     "mm/slub.c": "garbled", "mm/pmm.c": "garbled init_memmap",
                                     "mm/slub_test.c": "garbled", "mm/vmm.c": "garbled",
                                     "mm/buddy.c": "garbled init_memmap", "mm/heap.c": objects()})
        submission = submissions.gather("", [submissions.Handed(tree, "tree", "tree")],
                                        tree / "unpacked", tree / "results", [])
        with mock.patch.object(choosing, "defined_in", read_by_remarks):
            grading = parts.Grading(submission, parts.parts_found(submission), tree / "results")
        self.assertEqual([(each.choice.own[0].shown, each.part.rubric.layer, each.part.weight)
                          for each in grading.versions],
                         [("tree/mm/best[1].c", "page", 25), ("tree/mm/buddy.c", "page", 25),
                          ("tree/mm/heap.c", "object", 25), ("tree/mm/slub.c", "object", 25)])


class BranchTest(ClassTest):
    def repository(self, folder, checked_out, **branches):
        """Each branch follows on from the one before it."""
        def git(*words):
            done = support.run(["git", "-c", "user.name=a", "-c", "user.email=a@example.org",
                                *words], cwd=folder)
            self.assertEqual(done.returncode, 0, done.stdout)

        write(folder, {".gitattributes": "*.c export-ignore filter=mine\n"})
        git("init")
        for name, text in branches.items():
            git("checkout", "-b", name)
            write(folder, {FIT: text})
            git("add", ".")
            git("commit", "-m", name)
        git("checkout", checked_out)
        return git

    def test_the_labs_branch_counts_and_the_repository_is_not_obeyed(self):
        top = self.folder()
        git = self.repository(top / "ann", "main", main=SKELETON, lab2=FAULTY, lab3=SOUND)
        git("gc")
        shutil.make_archive(top / "bob", "zip", top / "ann")
        self.repository(top / "cat", "lab3", lab2=FAULTY, lab3=SOUND)
        self.repository(top / "dan", "main", main=SKELETON + "dan", work=SOUND)
        self.repository(top / "eve", "main", before=SOUND, main=pages("fault:eve"))
        for key in ("core.fsmonitor", "core.pager", "filter.mine.smudge"):
            git("config", key, "touch obeyed")
        with (top / "ann/.git/config").open("a") as config:
            config.write("[a line that Git would stop at\n")
        rows = self.grade(top)
        self.assertEqual(verdicts(rows), {**dict.fromkeys(["ann", "bob", "cat", "eve"],
                                                          ("30", "graded")), "dan": ("40", LOOK)})
        self.assertIn("from the branch lab2", rows["bob"]["notes"])
        self.assertEqual(list(top.rglob("obeyed")), [])

        shutil.rmtree(top / "dan/.git/objects")
        self.results = self.folder()
        self.assertRegex(self.grade(top)["dan"]["notes"], r"branch work\) was refused: Git cannot")


class SecondRunTest(ClassTest):
    def test_only_what_changed_is_graded_again(self):
        folder = write(self.folder(), {
            f"ann/lab2/{FIT}": FAULTY, "ann/lab2/libs/list.h": "", "ann/lab3/libs/list.h": "",
            "bob.zip": zipped({"buddy.c": SOUND}), "cat_slub.c": objects('#include "all.h"'),
            "all.h": ""})
        first = self.grade(folder)
        self.assertEqual(len(self.marked), 3)
        self.assertEqual((self.grade(folder), self.marked), (first, []))
        for change, marked in (({"ann/lab3/libs/list.h": "x", "ann/lab2/notes.txt": ""}, []),
                               ({"dan/best_fit.c": SOUND}, ["best_fit.c"]),
                               ({"ann/lab2/libs/list.h": "x"}, ["best_fit_pmm.c"]),
                               ({"bob.zip": zipped({"buddy.c": FAULTY})}, ["buddy.c"]),
                               ({"all.h": "x"}, ["slub.c"])):
            self.grade(write(folder, change))
            self.assertEqual(self.marked, marked, change)
        self.grade(folder, KMEM_START="go")
        self.assertEqual(self.marked, ["slub.c"])
        with mock.patch("slubcore.classes.cache._version", return_value="another"):
            self.grade(folder)
        self.assertEqual(len(self.marked), 4)

    def test_no_report_outlives_its_file(self):
        self.grade({"ann/old_one.c": SOUND, "bob/x.c": SOUND}, RUBRIC="")
        self.grade({"ann/report.txt.c": FAULTY, "bob/x.c": SOUND}, RUBRIC="")
        self.assertEqual([each.parent.name for each in self.results.glob("reports/ann/*/*.txt")],
                         ["report.txt.2"])

    def test_a_download_may_be_moved(self):
        first = write(self.folder(), {f"ann/{FIT}": FAULTY, f"bob/{FIT}": SOUND})
        self.grade(first)
        second = shutil.move(str(first), str(self.folder() / "again"))
        self.grade(second)
        self.assertEqual(self.marked, [])
        self.assertIn(f"{second}/ann/{FIT}", (self.results / "reports/ann/report.txt").read_text())

    def test_damaged_saved_marks_are_made_again(self):
        folder = write(self.folder(), {"ann/best_fit.c": SOUND, "bob/best_fit.c": SOUND})
        self.grade(folder)
        for path, text in zip(self.results.glob("reports/*/best_fit/.*.json"), ('{"key', "[]")):
            path.write_text(text)
        self.assertEqual((self.totals(folder), len(self.marked)), ({"ann": "40", "bob": "40"}, 2))


class RealTest(ClassTest):
    def test_a_class_is_graded_for_real_and_goes_on_after_an_interrupt(self):
        folder = self.folder()
        planted.write(folder / "张三/lab2/kern/mm/page/best_fit_pmm.c", "list_fit")
        planted.write(folder / "张三/lab2/kern/mm/default_pmm.c", "list_fit", "FIRST_FIT")
        planted.write(folder / "=cmd(), flood.c", "slub_pmm", "FLOODS_THE_CONSOLE")
        planted.write(folder / "0042/default_pmm.c", "list_fit", "FIRST_FIT")
        write(folder, {"-broken.c": "int x = ;", "0042/buddy_pmm.c": "struct pmm_manger m = {};",
                       "+unsound.zip": "PK"})
        marks = planted.write_rubric(self.folder() / "rubric.ini", basics=1, huge_requests=1)
        command = ["make", "grade-class", f"SUBMISSIONS={folder}", f"RESULTS={self.results}",
                   f"RUBRIC={marks}"]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                              encoding="utf-8", start_new_session=True) as process:
            self.assertTrue(any(line.startswith("[1/") for line in process.stdout))
            os.killpg(process.pid, signal.SIGINT)
            self.assertNotIn("Traceback", process.stdout.read())
        self.assertRegex(support.run(command).stdout, "[1-4] unchanged")

        self.assertTrue((self.results / "grades.csv").read_bytes().startswith(b"\xef\xbb\xbf"))
        rows = {row["student"]: row for row in self.table("grades.csv")}
        self.assertEqual({name: row["score"] for name, row in rows.items()},
                         {"张三": "100", "'=cmd(), flood": "50", "'-broken": "0", "'+unsound": "",
                          "'0042": "0"})
        self.assertIn("error: expected expression", rows["'-broken"]["first failure"])
        self.assertIn("Total Score: 100/100", (self.results / rows["张三"]["report"]).read_text())
