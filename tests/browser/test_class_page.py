"""A class's index.html in Chromium."""

import json

from chromium import Browser
from class_support import FAULTY, SKELETON, SOUND, ClassTest, pages, write

MARKUP = "<img src=x onerror=alert(1)>&amp; #100%?$rows"


class ClassPageTest(ClassTest):
    @classmethod
    def setUpClass(cls):
        cls.browser = Browser()
        cls.addClassCleanup(cls.browser.close)

    def setUp(self):
        super().setUp()
        listed = write(self.folder(), {"list.csv": f"Name\nann\nbob\ncat\n张三\n{MARKUP}\neve\nfay"})
        self.grade({"ann/best_fit.c": SOUND, "ann/buddy.c": SOUND, "bob/best_fit.c": FAULTY,
                    "cat.zip": "PK", "张三/best_fit.c": SKELETON, "fay/slub.c": "defines:objects",
                    f"{MARKUP}/best_fit.c": pages("fault:merge", "fault:</script><b>")},
                   ROSTER=listed / "list.csv")
        self.page = (self.results / "index.html").as_uri()
        self.browser.open(self.page)

    def tearDown(self):
        self.assertEqual(self.browser.errors, [])

    def texts(self, selector):
        return self.browser.evaluate(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)")

    def students(self):
        return self.texts("tbody tr:not([hidden]) th")

    def test_it_shows_the_class_from_one_file_and_names_stay_text(self):
        self.assertEqual(self.browser.requests, [self.page])
        self.assertEqual(self.students(), ["张三", "cat", "eve", "ann", "bob", MARKUP, "fay"])
        self.assertEqual(self.texts("img"), [])
        self.assertEqual("".join(self.texts("#spread b")), "10210000100")
        self.assertEqual(self.texts("#faults summary")[:3], [
            "4buddy No file was found", "4slub No file was found", "2best_fit merge"])
        self.assertIn("best_fit </script><b>", self.texts("#faults span"))

    def test_a_column_sorts_both_ways_with_no_total_last(self):
        for totals in (["0", "20", "20", "30", "80"], ["80", "30", "20", "20", "0"]):
            self.browser.click("thead th:nth-child(4)")
            self.assertEqual(self.texts("tbody td:nth-child(4)"), totals + ["", ""])
        self.browser.click("thead th:nth-child(3)")
        self.assertEqual(self.students()[0], "张三")

    def test_a_status_can_be_hidden(self):
        self.browser.click("#filters input[value='3']")
        self.assertEqual(self.students(), ["张三", "cat", "eve"])

    def test_each_link_opens_its_report(self):
        links = self.browser.evaluate(
            "[...document.querySelectorAll('tbody a')].map(a => [a.textContent, a.href])")
        self.assertEqual(len(links), 6)
        for name, address in links:
            self.browser.open(address)
            self.assertIn(name, self.texts("body")[0])
