"""Whose work is whose, in downloads as course sites and people make them."""

from class_support import FAULTY, SOUND, ClassTest, objects, tarred, zipped
from slubcore.errors import UserError

FIT = "lab2/kern/mm/best_fit_pmm.c"
NEEDS_A_HEADER = objects('#include "slub.h"')


class SiteTest(ClassTest):
    def test_canvas(self):
        rows = self.grade(self.download({
            "liwei_101_901_best_fit_pmm.c": SOUND, "liwei_101_902_buddy_pmm.c": SOUND,
            "liwei_102_903_best_fit_pmm.c": SOUND, "liwei_102_950_best_fit_pmm-1.c": FAULTY,
            "o'neil-ann_LATE_103_911_slub-1.c": NEEDS_A_HEADER,
            "o'neil-ann_LATE_103_912_slub-2.h": "",
            "张三_104_921_lab2.tar-1.gz": tarred({FIT: SOUND}),
            "paper_105_931_report.pdf": "", "typed_106_text.html": "",
            "2210009-by-mail.zip": zipped({FIT: FAULTY})}))
        self.assertEqual({name: (row["total"], row["status"]) for name, row in rows.items()}, {
            "liwei (101)": ("80", "graded"), "liwei (102)": ("30", "needs a look"),
            "o'neil-ann": ("20", "graded"), "张三": ("40", "graded"), "paper": ("", "unread"),
            "typed": ("", "unread"), "2210009-by-mail": ("30", "graded")})
        self.assertIn("late", rows["o'neil-ann"]["notes"])
        self.assertRegex(self.printed, r"\ALayout: Canvas.* 7 students")

    def test_canvas_with_a_number_for_a_name_or_none(self):
        for first, second in (("2210001甲", "2210002乙"), ("", "")):
            self.assertEqual(list(self.totals({
                f"{first}_101_901_best_fit.c": SOUND, f"{first}_101_902_buddy-1.c": SOUND,
                f"{second}_102_903_best_fit.c": FAULTY}).values()), ["80", "30"])
            self.assertIn("LAYOUT=canvas", self.printed)
        self.assertEqual(len(self.totals({"甲_2022_2210001_best_fit.c": SOUND,
                                          "乙_2022_2210002_best_fit.c": FAULTY})), 2)

    def test_blackboard(self):
        def attempt(user, day):
            return f"Lab_2_{user}_attempt_2026-10-{day}-21-03-11"
        self.assertEqual(self.totals(self.download({
            attempt("s_01", 11) + "_best_fit.c": SOUND, attempt("s_01", 11) + "_slub.h": "",
            attempt("s_01", 12) + "_best_fit.c": FAULTY,
            attempt("s_01", 12) + "_slub.c": NEEDS_A_HEADER,
            attempt("s_01", 12) + ".txt": "Name: Ann (s_01)\n",
            attempt("s_02", 12) + ".txt": "名称: 乙 (s_02)\n"})), {"s_01": "50", "s_02": ""})

    def test_moodle_as_folders_and_as_prefixes(self):
        self.assertEqual(self.totals(self.download({
            "Student A_101_assignsubmission_file_/best_fit_pmm.c": SOUND,
            "Student A_101_assignsubmission_onlinetext_/onlinetext.html": "",
            "Student A_101_assignfeedback_file_/buddy_pmm.c": SOUND,
            "Student B_102_assignsubmission_file/lab2.zip": zipped({FIT: FAULTY}),
            "丙_103_assignsubmission_file_slub.c": NEEDS_A_HEADER,
            "丙_103_assignsubmission_file_slub.h": ""})),
            {"Student A": "40", "Student B": "30", "丙": "20"})

    def test_repositories_that_share_a_number_stay_apart(self):
        files = {f"lab2-submissions/os-31415-{name}/{path}": text
                 for name, code in (("ann", SOUND), ("bob", FAULTY))
                 for path, text in ((FIT, code), (".git/HEAD", "ref: refs/heads/main\n"))}
        self.assertEqual(self.totals(self.download(files)),
                         {"os-31415-ann": "40", "os-31415-bob": "30"})
        self.assertIn("GitHub Classroom", self.printed)


class ByHandTest(ClassTest):
    def test_entries_that_share_a_student_number(self):
        rows = self.totals({
            "1001_甲_实验二_buddy.c": SOUND, "1001_甲_slub.c": NEEDS_A_HEADER, "1001_甲_slub.h": "",
            "1001_甲_实验报告.pdf": "", "lab2-1002.zip": zipped({FIT: FAULTY}), "乙1002.docx": "",
            "1003_丙.pdf": "", "index.html": "", "2026名单.xlsx": "", "实验报告/a.pdf": ""})
        self.assertEqual(rows, {"1001_甲": "60", "1002": "30", "1003_丙": ""})
        self.assertIn("Not students: 2026名单.xlsx, index.html, 实验报告.", self.printed)

    def test_a_folder_for_each_task(self):
        self.assertEqual(self.totals({f"{task}/{number}.c": text for task in ("best_fit", "buddy")
                                      for number, text in ((2210001, SOUND), (2210002, FAULTY))}),
                         {"2210001": "80", "2210002": "60"})

    def test_a_number_that_is_no_students_joins_nobody(self):
        for pattern in ("2026_{}", "{}_20261012", "计科2101班{}", "CS3401-{}", "{}_20261012_1200"):
            files = {pattern.format(name) + ".zip": zipped({FIT: SOUND}) for name in "甲乙丙"}
            with self.subTest(pattern):
                self.assertEqual(len(self.totals(files)), 3)
        self.assertEqual(len(self.totals({f"0900123_221000{n}.zip": zipped({FIT: SOUND})
                                          for n in (1, 2)})), 2)

    def test_two_who_share_a_number_are_never_joined_in_silence(self):
        def entries(*stems):
            return {f"{stem}/{FIT}": SOUND for stem in stems}
        pair = ("计科2102_甲", "计科2102_乙")
        self.assertEqual(len(self.totals(entries(*pair, *(f"计科2201_{n}" for n in "丙丁戊")))), 5)
        self.assertEqual(len(self.totals(entries("PB21000001_甲", "JL21000001_乙"))), 2)
        self.assertRaisesRegex(UserError, "LAYOUT=", self.grade,
                               entries(*pair, "计科2201_丙", "计科2201_丁"))
        self.assertEqual(self.grade(entries(*pair, "计科2201_丙"))["计科2102"]["status"],
                         "needs a look")

    def test_names_that_only_look_like_a_sites_or_a_date_stay_apart(self):
        for pattern in ("os_2026_221000{}_lab2", "01_221000{}_lab2", "cs_101_221000{}_lab2",
                        "2021010{}_lab2", "s{}_20261012", "student{}"):
            files = {pattern.format(n) + ".zip": zipped({FIT: SOUND}) for n in (1, 2)}
            with self.subTest(pattern):
                self.assertEqual(len(self.totals(files)), 2)

    def test_what_a_teacher_keeps_beside_the_class(self):
        self.assertEqual(self.totals({f"hw2/ann/{FIT}": SOUND, f"hw2/bob/{FIT}": FAULTY,
                                      f"late/cat/{FIT}": SOUND, f"template/{FIT}": FAULTY,
                                      "reports.zip": zipped({"ann.pdf": ""}), "run.sh": "",
                                      f"答案/{FIT}": SOUND}),
                         {"ann": "40", "bob": "30", "cat": "40"})

    def test_a_student_who_may_be_several_needs_a_look(self):
        rows = self.grade({f"Monday/ann/{FIT}": SOUND, f"Monday/bob/{FIT}": FAULTY,
                           f"cat/{FIT}": SOUND})
        self.assertEqual(rows["Monday"]["status"], "needs a look")
        self.assertIn("several students' work, under ann, bob", rows["Monday"]["notes"])

    def test_wrappers_are_seen_through(self):
        two = {"2210001-甲.zip": zipped({FIT: SOUND}), "2210002-乙.zip": zipped({FIT: FAULTY})}
        for files in ({"lab2(附件).zip": zipped({"x.tgz/": "", "inner.zip": zipped(two)})},
                      {"名单.xlsx": "", **{f"Tuesday/lab2/{name}": two[name] for name in two}},
                      {f"计科{n}班/{name}": two[name] for n, name in enumerate(two)},
                      {"export.zip": zipped(two), "说明/readme.txt": ""}):
            with self.subTest(list(files)):
                self.assertEqual(self.totals(self.download(files)),
                                 {"2210001-甲": "40", "2210002-乙": "30"})
        self.assertEqual(len(self.totals({f"计科220{n}-实验二(附件).zip": zipped({
            name.replace("221", f"22{n}"): two[name] for name in two}) for n in (1, 2)})), 4)
        self.assertEqual(self.totals({f"x/y/ann/{FIT}": SOUND, f"x/y/bob/{FIT}": FAULTY}),
                         {"ann": "40", "bob": "30"})

    def test_a_class_of_one(self):
        for files in ({f"ann/{FIT}": SOUND, "ann/lab3/kern/mm/a.c": ""},
                      {"作业/ann/best_fit_pmm.c": SOUND, "作业/ann/pmm.c": "", "作业/list.xlsx": ""},
                      {"ann.zip": zipped({"kern/mm/best_fit.c": SOUND, "x/a.c": "", "y/a.c": ""})},
                      {"ann/proj-z/best_fit_pmm.c": SOUND}):
            with self.subTest(list(files)):
                self.assertEqual(self.totals(self.download(files)), {"ann": "40"})
        self.assertEqual(self.totals(self.download({"best_fit.c": SOUND, "buddy.c": SOUND})),
                         {"download": "80"})

    def test_where_it_is_unsure_it_stops_and_layout_settles_it(self):
        files = {"2210001/first-try/best_fit.c": FAULTY, "2210001/redone/best_fit.c": SOUND}
        self.assertRaisesRegex(UserError, "LAYOUT=entries.*LAYOUT=one", self.grade, files)
        self.assertEqual(self.totals(files, LAYOUT="entries"), {"first-try": "30", "redone": "40"})
        self.assertEqual(list(self.totals(files, LAYOUT="one").values()), ["40"])
        files = {"3401-ann/best_fit.c": FAULTY, "3401-bob/best_fit.c": SOUND}
        self.assertRaisesRegex(UserError, "3401.*LAYOUT=numbers", self.grade, files)
        self.assertEqual(self.totals(files, LAYOUT="numbers"), {"3401": "40"})
        self.assertEqual(len(self.totals(files, LAYOUT="entries")), 2)
        self.assertRaisesRegex(UserError, "not named as in Canvas", self.grade, files,
                               LAYOUT="canvas")
        self.assertRaisesRegex(UserError, "choices are", self.grade, files, LAYOUT="sakai")
        self.assertRaisesRegex(UserError, "no student's work", self.grade, {"list.xlsx": ""})
