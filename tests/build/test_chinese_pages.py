"""What the Chinese pages tell a student to type exists. test_layout.py checks their links."""

import re

import support
import worked_example
from slubcore import ROOT, catalog

PAGES = ["README.zh-CN.md", "docs/students.zh-CN.md"]
STUDENTS_FILES = ("../lab2", "mine_pmm.c")


class ChinesePages(support.TestCase):
    text = "\n".join((ROOT / page).read_text("utf-8") for page in PAGES)

    def test_their_goals_and_variables_are_in_the_help(self):
        listed = {line.split()[0] for line in support.make("help").stdout.splitlines()}
        goals = set(re.findall(r"\bmake ([a-z-]+)", self.text))
        variables = set(re.findall(r"(?<![\w=])(?<!// )([A-Z_]+)=", self.text))
        self.assertLessEqual({"grade", "PMM", "KMEM"}, goals | variables)
        self.assertEqual((goals | variables) - listed, set())

    def test_each_value_is_a_choice_or_a_file(self):
        policies = re.search(r"POLICY +(.*)", support.make("help").stdout)[1]
        choices = {"PMM": catalog.page_managers(), "KMEM": catalog.object_allocators(),
                   "CHECK": catalog.suites() + ["all"], "POLICY": re.findall(r"\w+", policies),
                   "RUBRIC": []}
        settings = re.findall(rf"\b({'|'.join(choices)})=([^\s`]+)", self.text)
        self.assertEqual({name for name, _ in settings}, set(choices))
        self.assertEqual([value for name, value in settings if value not in choices[name]
                          and not value.startswith(STUDENTS_FILES)
                          and not (ROOT / value).is_file()], [])

    def test_both_students_pages_quote_the_same_example_by_its_true_lines(self):
        example = re.compile(r"(?s)```sh\nsed .*?Total Score")
        english, chinese = (example.search((ROOT / page).read_text("utf-8"))[0]
                            for page in ("docs/students.md", PAGES[1]))
        self.assertEqual(english, chinese)
        quoted = re.findall(r"mine_pmm\.c:(\d+)  (.*)", english)
        self.assertIn(str(worked_example.SLIP_LINE), dict(quoted))
        for number, line in quoted:
            self.assertEqual(worked_example.lines()[int(number) - 1].strip(), line)

    def test_every_built_in_allocator_is_named(self):
        for name in catalog.page_managers() + catalog.object_allocators():
            self.assertIn(f"`{name}`", self.text)

    def test_the_readme_opens_with_a_link_to_them(self):
        opening = (ROOT / "README.md").read_text("utf-8").partition("```")[0]
        self.assertIn(f"({PAGES[0]})", opening)
