"""Rubrics with parts, archives, and which of a student's files count. No kernel boots here."""

import csv
import io
import os
import re
import tarfile
import zipfile
from contextlib import redirect_stdout
from unittest import mock

import planted
import support
from slubcore import ROOT, trace
from slubcore.errors import UserError
from slubcore.grade import archives, classroom, marking, parts, rubric, submissions
from slubcore.grade.scorecard import FaultReport, Item, Scorecard

LAB2 = planted.EXAMPLES / "lab2.ini"
OBJECTS = ("void *slub_alloc(size_t size) { return alloc_pages(1); }\n"
           "void slub_free(void *object) { free_pages(object, 1); }\n")


def pages(*remarks):
    return f"const struct pmm_manager mine = {{0}}; // {' '.join(remarks)}\n"


def zipped(files, encoding="utf-8"):
    """Python would mark any name beyond ASCII as UTF-8, so each is swapped in afterwards."""
    names = {f"<{number}".ljust(len(name.encode(encoding)), ">"): name
             for number, name in enumerate(files)}
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for stand_in, name in names.items():
            archive.writestr(stand_in, files[name])
    packed = data.getvalue()
    for stand_in, name in names.items():
        packed = packed.replace(stand_in.encode(), name.encode(encoding))
    return packed


def tarred(files, links=()):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz", format=tarfile.GNU_FORMAT,
                      encoding="gbk") as archive:
        for name, target in links:
            member = tarfile.TarInfo(name)
            member.type, member.linkname = tarfile.SYMTYPE, target
            archive.addfile(member)
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return data.getvalue()


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return folder


def mark_by_remarks(source, scheme, folder):
    """Stands in for the engine: each `fault:NAME` in the file costs a quarter of the marks."""
    code = source.read_text()
    if "unbuildable" in code:
        return marking.zero("Grading", scheme, "x.c:1: error: expected expression")
    titles = re.findall(r"fault:(\w+)", code)
    items = [Item(each.case, "", 25, number >= len(titles))
             for number, each in enumerate(scheme.criteria[:4])]
    return Scorecard("Grading", items, faults=[FaultReport(title) for title in titles],
                     borrowed=re.findall(r"borrows:(\w+)", code))


class RubricTest(support.TestCase):
    def parts(self, typed):
        path = write(self.folder(), {"rubric.ini": typed}) / "rubric.ini"
        with mock.patch.dict(os.environ, RUBRIC=str(path)):
            return rubric.load_parts()

    def test_a_rubric_of_the_release_keeps_whole_cases(self):
        part, = self.parts("[assignment]\npolicy =\nfile = my file.c\n[basics]\nmarks = 1\n")
        self.assertEqual((part.name, part.rubric.layer, part.rubric.is_partial, part.rubric.hints),
                         ("", trace.PAGE, False, True))
        self.assertTrue(part.rubric.asks_for(ROOT / "My File.c"))

    def test_a_part_inherits_keys_and_changes_the_shipped_marks(self):
        one, two = self.parts("[assignment]\nhints = off\npolicy = buddy\n[ Part  A ]\nweight = 3\n"
                              "[part b]\npolicy = any\n[regions]\nmarks = 0\n"
                              "[b.basics]\nmarks = 0\n[b.regions]\nmarks = 1\n")
        self.assertEqual([(each.name, each.weight, each.rubric.policy, each.rubric.hints)
                          for each in (one, two)], [("a", 75, "buddy", False),
                                                    ("b", 25, "any", False)])
        shipped = {each.case for each in rubric.load().criteria}
        self.assertEqual([shipped - {each.case for each in part.rubric.criteria}
                          for part in (one, two)], [{"regions"}, {"basics"}])

    def test_one_file_is_marked_by_the_part_that_asks_for_it(self):
        with mock.patch.dict(os.environ, RUBRIC=str(LAB2), KMEM_ALLOC="take"):
            self.assertEqual(rubric.load(trace.PAGE, ROOT / "buddy_system.c").policy, "buddy")
            self.assertEqual(rubric.load(trace.OBJECT, ROOT / "any.c").names, {"alloc": "take"})
            with self.assertRaisesRegex(UserError, "any.c must match .* exactly one part"):
                rubric.load(trace.PAGE, ROOT / "any.c")

    def test_a_mistake_is_named(self):
        for typed, words in (("[part a]\nweight = lots", "needs weight = a number"),
                             ("[part a]\nweight = 0", "no part has any weight"),
                             ("[part a]\nlayer = slab", "unknown layer slab"),
                             ("[part a]\nscoring = half", "partial whole"),
                             ("[part a]\nlargest = 64", "from 128 to"),
                             ("[part a]\nlab = two", "a lab's number"),
                             ("[part a]\nlayer = object\nfree = f()", "the name of a function"),
                             ("[part a]\n[b.basics]\nmarks = 1", r"needs a section \[part b\]"),
                             ("[part a]\n[a.speed]\nmarks = 1", r"unknown case \[a.speed\]"),
                             ("[part ../a]", "a part's name")):
            with self.subTest(typed), self.assertRaisesRegex(UserError, words):
                self.parts(typed)


class ArchiveTest(support.TestCase):
    def unpack(self, data, most_mib=1, most_files=5):
        self.top = write(self.folder(), {"a.zip": data})
        left_out = archives.unpack(self.top / "a.zip", self.top / "in/here",
                                   archives.Budget(most_mib, most_files))
        return left_out, sorted(str(path.relative_to(self.top / "in"))
                                for path in self.top.glob("in/**/*") if not path.is_dir())

    def test_names_come_out_as_their_owners_saw_them(self):
        # 郑伟 in GBK is valid UTF-8 too, and the second byte of 淺 is a backslash.
        files = {"郑伟/实验.c": "", "淺\\mm\\a.c": "", "__MACOSX/._a.c": ""}
        for encoding in ("gbk", "utf-8"):
            self.assertEqual(self.unpack(zipped(files, encoding)),
                             ([], ["here/淺/mm/a.c", "here/郑伟/实验.c"]))
        self.assertEqual(self.unpack(tarred({"./张三/a.c": ""})), ([], ["here/张三/a.c"]))
        self.assertEqual(archives.readable("José/Иван".encode()), "José/Иван")

    def test_nothing_lands_outside_the_folder(self):
        outside = self.folder()
        files = {"../up.c": "", f"{outside}/root.c": "", "link/through.c": ""}
        left_out, written = self.unpack(tarred(files, links=[("link", str(outside))]))
        self.assertEqual((len(left_out), written), (3, ["here/link/through.c"]))
        self.assertEqual(list(outside.iterdir()), [])
        self.assertEqual(self.unpack(zipped({"a\\..\\..\\up.c": ""})),
                         (["a/../../up.c leads outside the archive"], []))

    def test_a_refusal_gives_its_reason_and_leaves_nothing(self):
        noise = "".join(map(str, range(20_000)))
        for data, words in ((zipped({"a.c": "", "big": bytes(2 << 20)}), "limit of 1 MiB"),
                            (tarred({f"{n}.c": "" for n in range(6)}), "too many files"),
                            (tarred({"a.c": noise})[:9000], "cannot be read"),
                            (tarred({"a.c": noise})[:30], "cannot be read|damaged"),
                            (b"Rar!\x1a\x07", "RAR"), (b"", "damaged")):
            with self.subTest(words):
                self.assertRaisesRegex(archives.Refused, words, self.unpack, data)
                self.assertFalse((self.top / "in/here").exists())


class ClassTest(support.TestCase):
    def grade(self, handed_in, **variables):
        self.results, printed = self.folder(), io.StringIO()
        with mock.patch.dict(os.environ, SUBMISSIONS=str(handed_in), RESULTS=str(self.results),
                             **variables), redirect_stdout(printed):
            with mock.patch.object(marking, "mark_file", mark_by_remarks):
                classroom.main()
        self.printed = printed.getvalue()
        return {row[0]: row[1:] for row in self.table("totals.csv")}

    def table(self, name):
        with (self.results / name).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.reader(file))

    def test_a_course_sites_download_gives_a_row_for_each_student(self):
        whole = {"code/kern/mm/best_fit_pmm.c": pages("fault:break"),
                 "code/kern/mm/buddy_pmm.c": pages("borrows:buddy_pmm_manager"),
                 "code/kern/mm/buddy_test.c": "void test(void) {}",
                 "code/kern/mm/default_pmm.c": pages(), "code/kern/mm/slub.c": OBJECTS}
        labs = {"lab2/kern/mm/best_fit_pmm.c": pages("fault:break", "fault:count"),
                "lab3/kern/mm/best_fit_pmm.c": pages("later"),
                "lab2/kern/mm/buddy_pmm.c": pages("fault:a", "fault:b", "fault:c", "fault:d"),
                "lab2/mine/buddy.c": pages("done"), "lab2/kern/mm/slub_pmm.c": pages() + OBJECTS}
        handed_in = {"作业/张三.zip": zipped({"实验/code.tar.gz": tarred(whole)}, "gbk"),
                     "作业/张三.pdf": "", "作业/李四.tgz": tarred(labs), "作业/王五.rar": "Rar!",
                     "作业/=1/best_fit.c": pages("unbuildable"), "作业/=1/heap.c": pages("heap")}
        download = write(self.folder(), {"all.zip": zipped(handed_in, "gbk")}) / "all.zip"
        totals = self.grade(download, RUBRIC=str(LAB2))

        self.assertEqual({name: row[:4] for name, row in totals.items()}, {
            "student": ["total", "best_fit", "buddy", "slub"], "张三": ["90", "30", "40", "20"],
            "李四": ["80", "20", "40", "20"], "王五": ["0"] * 4, "'=1": ["0"] * 4})
        for name, words in (("张三", "张三.pdf is not .* buddy: borrowed code"),
                            ("李四", r"buddy_pmm.c \(scores 0\).*over: 李四.tgz/lab3/.*another lab"),
                            ("王五", "王五.rar was refused.*best_fit: missing"),
                            ("'=1", "build failure.*buddy: missing.*Passed over: =1/heap.c")):
            self.assertRegex(totals[name][4], words)
        self.assertEqual(totals["张三"][5], "reports/张三/report.txt")
        self.assertIn("Total Score: 90/100", (self.results / totals["张三"][5]).read_text())
        self.assertIn(["2", "best_fit", "break", "张三, 李四"], self.table("faults.csv"))
        self.assertRegex(self.printed, r"(?s) 2  best_fit: break\n.* 1  best_fit: count\n")

    def test_with_no_parts_each_file_has_a_row_and_the_best_counts(self):
        totals = self.grade(write(self.folder(), {
            "a/lab2/x_pmm.c": pages("fault:one"), "a/lab3/x_pmm.c": pages("fault:one"),
            "a/y_pmm.c": pages(), "A.c": pages(), "b/notes.txt": "",
            "c/tools/slubcore/cli.py": "", "c/tests/list_buddy.c": pages(),
            "c/kern/mm/page/buddy_pmm.c": (ROOT / "kern/mm/page/buddy_pmm.c").read_bytes()}))
        heading, *rows = self.table("grades.csv")
        self.assertEqual(heading, ["student", "file", "score", *(
            each.case for each in rubric.load().criteria), "first failure", "report"])
        self.assertEqual([row[1:3] for row in rows], [
            ["A.c", "100"], ["a/y_pmm.c", "100"], ["a/lab2/x_pmm.c", "75"],
            ["a/lab3/x_pmm.c", "75"], ["b", "0"], ["c", "0"]])
        self.assertRegex(totals["a"][2], "3 copies.*the same text was handed in by A")
        self.assertNotEqual(totals["a"][3].lower(), totals["A"][3].lower())

    def test_nested_archives_share_one_limit(self):
        half = zipped({"x_pmm.c": pages(), "data": bytes(600 << 10)})
        deep = zipped({"x_pmm.c": pages()})
        for _ in range(submissions.DEEPEST_ARCHIVE):
            deep = zipped({"in.zip": deep})
        folder = write(self.folder(), {"a/1.zip": half, "a/2.zip": half, "b.zip": deep})
        with mock.patch.object(submissions, "MOST_MIB", 1):
            totals = self.grade(folder)
        self.assertIn("a/2.zip was refused: it is too large", totals["a"][2])
        self.assertIn("nested only 3 deep", totals["b"][2])

    def test_a_tree_with_no_parts_named_has_one_for_each_allocator(self):
        tree = write(self.folder(), {"mm/best[1].c": pages(), "mm/default_pmm.c": pages(),
                                     "mm/slub.c": OBJECTS, "mm/pmm.c": ""})
        submission = submissions.gather("", {"tree": tree}, tree / "unpacked", tree / "results")
        grading = parts.Grading(submission, parts.parts_found(submission), tree / "results")
        self.assertEqual([(each.copies[0].shown, each.part.rubric.layer, each.part.weight)
                          for each in grading.attempts],
                         [("tree/mm/best[1].c", "page", 50), ("tree/mm/slub.c", "object", 50)])
