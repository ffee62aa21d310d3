"""Reading a roster as spreadsheets save it, and matching work to it."""

from class_support import FAULTY, SOUND, ClassTest, write
from slubcore.classes import roster
from slubcore.errors import UserError

LOOK = "needs a look"
LISTED = "学号,姓名\n2210001,张三\n2210002,李四（重修）\n2210003,王五\n"


class RosterTest(ClassTest):
    def saved(self, typed, encoding="utf-8"):
        return write(self.folder(), {"list.csv": typed.encode(encoding)}) / "list.csv"

    def by_number(self, files):
        self.grade(files, ROSTER=self.saved(LISTED))
        return [(row["number"], row["total"], row["status"]) for row in self.table("totals.csv")]

    def test_it_is_read_as_spreadsheets_save_it(self):
        for typed, encoding in (
                ("操作系统 名单,,\r\n,,\r\n序号,学 号,姓名\r\n1,0012,张三\r\n2,2210002,李四\r\n合计,,\r\n", "gbk"),
                ("Student ID\tName\n'0012\t张三\n\n2210002.0\t李四\nPrinted on Monday\n", "utf-16"),
                ('sep=;\n学生姓名;学号（必填）\n张三;"=""0012"""\n李四;2.210.002\n共2人;\n', "utf-8-sig"),
                ("Last name,First name,ID\n张,三,0012\n李,四,2210002\n", "utf-8"),
                ("学号,姓名,学号,姓名\n0012,张三,2210002,李四\n", "utf-8"),
                ("0012,张三\n2210002,李四\n", "gbk"), ("0012 张三\n2210002 李四", "utf-8")):
            with self.subTest(typed):
                self.assertEqual(list(map(str, roster.read(self.saved(typed, encoding)))),
                                 ["0012 张三", "2210002 李四"])

    def test_what_cannot_be_read_is_named(self):
        for typed, words in (("学号,姓名\n2.21E+11,张三", "row 2: .*cut the number short"),
                             ("PK\3\4\0\0\0\0", "Save the sheet as CSV"), ("学号,姓名\n", "nobody"),
                             ("colour,size\nred,large", "no column is headed")):
            self.assertRaisesRegex(UserError, words, roster.read, self.saved(typed))

    def test_rows_follow_the_roster_and_odd_work_is_listed(self):
        listed = self.saved("学号,姓名\n2210005,王五\n0012345,张三\n2210002,李四\n2210003,李四\n"
                            "2210006,赵 六\n2210007,钱七\n2210008,孙八\n")
        self.grade({f"{name}/best_fit.c": SOUND for name in (
            "12345_lab2", "李四", "2210003李四", "赵六实验二", "王五一", "2210007_孙八")}, ROSTER=listed)
        self.assertEqual([(row["student"], row["number"], row["total"], row["status"])
                          for row in self.table("totals.csv")], [
            ("2210005 王五", "2210005", "", "missing"), ("12345_lab2", "'0012345", "40", "graded"),
            ("2210002 李四", "2210002", "", LOOK), ("2210003李四", "2210003", "40", "graded"),
            ("赵六实验二", "2210006", "40", "graded"), ("2210007 钱七", "2210007", "", LOOK),
            ("2210008 孙八", "2210008", "", LOOK),
            *((name, "", "40", LOOK) for name in ("2210007_孙八", "李四", "王五一"))])
        self.assertIn("Roster: 王五一 matches nobody", self.printed)
        self.assertIn("Roster: 李四 matches several on the roster: 2210002 李四, 2210003 李四",
                      self.printed)

    def test_a_report_alone_is_unread_and_not_missing(self):
        rows = self.grade({"ann/best_fit.c": SOUND, "bob/best_fit.c": SOUND, "王五.pdf": ""},
                          ROSTER=self.saved("姓名\nann\nbob\n王五\n"))
        self.assertEqual((rows["王五"]["total"], rows["王五"]["status"]), ("", "unread"))
        self.assertEqual(self.by_number({"代码/张三/best_fit.c": SOUND, "代码/李四/best_fit.c": SOUND,
                                         "报告/王五.pdf": ""})[2], ("2210003", "", "unread"))

    def test_a_site_may_spell_a_chinese_name_otherwise(self):
        for stems in (("三 张", "第1组-李四", "wangwu"), ("张三", "四 李", "Wu Wang")):
            self.assertEqual(self.by_number({
                f"{stem}_{user}_assignsubmission_file_/{own}best_fit.c": SOUND
                for user, (stem, own) in enumerate(zip(stems, ("", "", "2210003_lab2/")))}),
                [(f"221000{n}", "40", "graded") for n in (1, 2, 3)])

    def test_the_roster_joins_entries_and_keeps_them_apart(self):
        self.assertEqual(self.by_number({
            "2210001_buddy.c": SOUND, "张三_best_fit.c": SOUND, "计科2201_李四/best_fit.c": FAULTY,
            "计科2201_王五/best_fit.c": SOUND}),
            [("2210001", "80", "graded"), ("2210002", "30", "graded"), ("2210003", "40", "graded")])
        self.assertEqual(self.by_number({"1班/张三/best_fit.c": SOUND, "2班/张三/best_fit.c": FAULTY,
                                         "1班/李四/buddy.c": SOUND, "2班/王五/buddy.c": SOUND})[0],
                         ("2210001", "40", LOOK))

    def test_one_who_is_named_on_anothers_work_is_not_missing(self):
        self.assertEqual(self.by_number({"2210001_张三/best_fit.c": FAULTY,
                                         "2210001_李四/best_fit.c": SOUND}),
                         [("2210001", "30", "graded"), ("2210002", "", LOOK),
                          ("2210003", "", "missing"), ("", "40", LOOK)])
        self.assertEqual(self.by_number({"2210001_张三_王五/best_fit.c": SOUND}),
                         [("2210001", "40", "graded"), ("2210002", "", "missing"),
                          ("2210003", "", LOOK)])

    def test_a_sites_names_and_its_own_list(self):
        listed = self.saved('Student,ID,SIS User ID\n    Points Possible,,\n"Núñez, José",7,900\n'
                            '"Li, Wei",101,901\n"Li, Wei",102,902\nAnn Lee,8,903\n')
        rows = self.grade({"nunezjose_7_501_best_fit.c": SOUND, "liwei_102_502_best_fit.c": FAULTY,
                           "leeann_8_503_best_fit.c": SOUND}, ROSTER=listed)
        self.assertEqual([(row["number"], row["total"]) for row in rows.values()],
                         [("900", "40"), ("901", ""), ("902", "30"), ("903", "40")])

    def test_a_repository_is_matched_by_its_login(self):
        listed = self.saved("identifier,github_username\nA1,ann-x\nA2,x\n")
        rows = self.grade({f"os-lab2-{name}/{path}": SOUND for name in ("x", "ann-x")
                           for path in ("best_fit.c", ".git/HEAD")}, ROSTER=listed)
        self.assertEqual({name: row["number"] for name, row in rows.items()},
                         {"os-lab2-ann-x": "A1", "os-lab2-x": "A2"})
