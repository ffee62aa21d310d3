"""A student's source in the viewer, in Chromium."""

import viz_support as shared
import worked_example
from chromium import SHIFT
from slubcore import ROOT
from viewer_page import InBrowser

FAULT = """# layer: page
# policy: any
# regions: 4096+256
# fault: 3 expected a block of 256 pages
# rules: 68
a 0 4096
f 0
a 1 1048576
"""
GIVES_UP, SLIP = 40, worked_example.SLIP_LINE


class Pane(InBrowser, shared.TestCase):
    def line(self):
        return self.browser.evaluate("+document.querySelector('.line.current').dataset.number")

    def where(self):
        return self.step(), self.line()

    def is_in_sight(self):
        return self.browser.evaluate("""{
            const box = selector => document.querySelector(selector).getBoundingClientRect();
            const line = box(".line.current"), code = box(".code");
            line.top >= code.top && line.bottom <= code.bottom;
        }""")

    def press(self, *keys, modifiers=0):
        for key in keys:
            self.browser.press(key, modifiers)


class WorkedExample(Pane):
    chapter = None

    def setUp(self):
        if self.chapter is None:
            source = worked_example.save(self.folder(), "gbk", "\r\n")
            type(self).chapter = shared.record_with_source(self.trace(FAULT), PMM=str(source))
        self.show(self.chapter)

    def test_the_source_is_whole_and_stays_text(self):
        self.assertEqual(self.texts(".line code")[:400], worked_example.lines())
        self.assertEqual(self.texts("img"), [])
        self.assertEqual(self.texts("h2"), ["your mine_pmm.c"])

    def test_it_opens_at_the_evidence_and_e_goes_round_it(self):
        facts = self.chapter.runs[0].listing["facts"]
        self.assertEqual(self.where(), (3, GIVES_UP))
        self.assertGreater(len(facts), 1)
        for fact in facts + facts[:1]:
            self.assertEqual(self.line(), fact["line"])
            self.assertIn(fact["text"], self.texts(".facts .here")[0])
            self.assertTrue(self.is_in_sight())
            self.press("e")

    def test_a_value_leads_to_its_writer_and_back(self):
        self.press("ArrowUp", "v")
        self.assertEqual(self.texts(":focus"), ["pages[4096].property = 255"])
        self.press("Enter")
        self.assertEqual(self.where(), (2, SLIP))
        self.assertEqual(self.texts(".line.current .value"), ["pages[4096].property: 1 → 255"])
        self.browser.click(".line.current .value")
        self.assertEqual(self.texts(".line.current code"), ["    base->property = n;"])
        self.press("Backspace", "Backspace")
        self.assertEqual(self.where(), (3, GIVES_UP - 1))

    def test_only_the_lines_of_the_step_are_marked(self):
        self.seek(1)
        marked = self.browser.evaluate("""[...document.querySelectorAll(".line:is(.ran, .will-run)")
            ].map(line => +line.dataset.number)""")
        self.assertLessEqual({34, 43, 47}, set(marked))
        self.assertEqual({GIVES_UP, SLIP, 56} & set(marked), set())
        self.browser.click('.line[data-number="47"] code')
        self.assertEqual(self.texts(".line.current .value"), ["free_count: 256 → 255"])
        self.assertEqual(self.texts(".locals .value")[0], "n = 1")

    def test_every_line_looks_the_same_backwards(self):
        self.press("Home")
        self.browser.evaluate("player.source.move(-1); " * 50 + "player.draw()")
        count = self.browser.evaluate("player.chapter.listing.visits.length")
        walk = f"""Array.from({{length: {count}}}, (_, index) => {{
            if (index > 0) player.source.move(%d);
            player.draw();
            return [player.step, document.querySelector(".detail").innerText,
                    [...document.querySelectorAll(".stores")].map(each => each.innerText).join()];
        }})"""
        forwards, backwards = self.browser.evaluate(walk % 1), self.browser.evaluate(walk % -1)
        self.assertEqual(forwards, backwards[::-1])
        self.assertEqual(list(dict.fromkeys(step for step, _, _ in forwards)), [0, 1, 2, 3])
        self.assertRegex(str(forwards), r"The loop goes on: 25\d rounds")
        self.assertNotRegex(str(forwards), "undefined|NaN|null")

    def test_shift_passes_over_a_call(self):
        self.seek(2)
        self.browser.click('.line[data-number="60"] code')
        self.press("ArrowDown", modifiers=SHIFT)
        self.assertEqual(self.line(), 61)
        self.press("ArrowDown")
        self.assertEqual(self.texts(".where code"), ["worst_fit_free_pages › merge_with_next"])

    def test_it_can_be_hidden(self):
        width = "document.querySelector('.map').width"
        narrow = self.browser.evaluate(width)
        self.press("s", "ArrowLeft", "ArrowLeft", "ArrowDown")
        self.assertGreater(self.browser.evaluate(width), 2 * narrow)
        self.browser.click("#show-source")
        self.assertEqual(self.where(), (1, 33))


class Objects(Pane):
    def test_a_slub_beside_ours_with_a_header_of_its_own(self):
        source = self.folder() / "slub.c"
        source.write_text('#include "sizes.h"\n' + (ROOT / "tests/objects/header_slub.c")
                          .read_text().replace("? 8 << i :", "? size_of_class(i) :"))
        source.with_name("sizes.h").write_text(
            "static unsigned size_of_class(int i) {\n    return 8 << i; /* 字节 */\n}\n", "utf-8")
        self.show(shared.record_with_source(self.trace("a 0 100\nf 0\n"), KMEM=f"{source},slub"))
        self.assertEqual(self.texts("h2"), ["your slub.c over best_fit", "slub over best_fit"])
        while self.texts('.files [aria-current="true"]') != ["sizes.h"] and self.step() == 0:
            self.press("ArrowDown")
        self.assertEqual(self.texts(".line .comment"), ["/* 字节 */"])
        self.press("ArrowRight")
        page = self.texts(".slab .place")[0]
        self.assertIn(f"slab = {page} + 0", self.texts(".stores .value"))
        self.assertTrue(self.is_in_sight())
