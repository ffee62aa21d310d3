"""The record of what a student's file did, and the evidence that reports draw from it."""

import re
import shutil
import tempfile
from pathlib import Path

import evidence_support
import planted
import planted_objects
import support
from slubcore import ROOT, evidence, trace
from slubcore.build import managers, page_init
from slubcore.evidence import events, misuse
from slubcore.grade import conform

WORST_FIT = (planted.EXAMPLES / "worst_fit_pmm.c").read_text("utf-8")

# A request for 100 pages makes the first of these mistakes, one for 101 the second, and so on.
MISTAKES = {
    "if (!list_empty(&table[past])) n++;": "reads table[4].next, but table has 4 items",
    "if (!list_empty(&zone.lists[past])) n++;":
        "reads item 4 of an array of 4, and so zone.after[1]",
    "past += *(int *)KADDR(page2pa(&pages[4096]));":
        "reads page 4096 + 0, in a page that is allocated",
    "memset(KADDR(page2pa(&pages[4095])), 0, 100);":
        "writes 100 bytes from page 4095 + 0, in a page that it was never given",
    "list_add(&pages[4200].page_link, &blocks);": "the position comes first",
    "list_add(&blocks, list_next(&blocks));": "adds &pages[4097].page_link, which is on this list",
    "list_entry_t copy = blocks; list_del(&copy);": "whose neighbours do not link back to it",
    "volatile int i = past * 10; i = 1 << i;": "shifts by 40 bits",
    "volatile int i = past - 4; i = n / i;": "divides by 0",
    "n += zone.after[past + 1];": "uses the index 5, which is outside the array",
}
FIRST_MISTAKE, SOUND_EDGE, ARITHMETIC, PANIC, CRASH, HANG, MISCOUNT, LONG_LOOP = (
    100, *range(120, 127))
DETOURS = "\n".join(f"if (n == {FIRST_MISTAKE + i}) {{ {each} }}"
                    for i, each in enumerate(MISTAKES)) + """
if (n == 120) { list_entry_t *end = &zone.lists[past]; n += end[-1].next != NULL; }
if (n == 121) {
    long a = -7 * past; unsigned u = a; signed char c = a;
    sums[0] = a / 3; sums[1] = a % 5; sums[2] = a >> 2; sums[3] = u >> 28; sums[4] = c;
    sums[5] = (double)n * 2.5; sums[6] = (a < 1) + 2 * (u < 1) + 4 * (int)(u * 3 / 7 > 5);
    __atomic_fetch_or(&sums[7], 6, __ATOMIC_RELAXED); memcpy(&sums[8], &sums[3], 8);
}
if (n == 122) assert(pages[4096].property < 7);
if (n == 123) n += stash->property;
if (n == 124) while (free_count > 0) n = 124;
if (n == 125) free_count += 125;
if (n == 126) for (int i = 0; i < 200000; i++) sums[0] += i;
"""
VARIABLES = """#include <string.h>
static list_entry_t table[4]; static int past = 4; static struct Page *stash; // 中文注释
static struct { long before; list_entry_t lists[4]; long after[2]; } zone; long sums[9];
"""


def changed(text, *pairs):
    for old, new in pairs:
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def calls(*sizes, layer=trace.PAGE, **notes):
    """A negative number frees that step's block."""
    ops = [trace.Op(trace.ALLOC, step, size) if size > 0 else trace.Op(trace.FREE, -size, 0)
           for step, size in enumerate(sizes, 1)]
    return trace.Trace("test", layer, ops, {"regions": "4096+256", **notes})


class File:
    """A student's file, saved as Windows would, and its witness."""

    def __init__(self, folder, text, name="mine.c", build=managers.from_source):
        self.text = text
        (folder / name).write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
        self.witness = evidence.Witness(build(folder / name, folder), "any", folder)

    def line(self, words):
        return self.text.count("\n", 0, self.text.index(words)) + 1

    def facts(self, workload):
        return [(each["line"], each["text"]) for each in self.witness.listing(workload)["facts"]]


class RecordTest(support.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = Path(tempfile.mkdtemp(prefix="slubcore 测试 "))
        cls.addClassCleanup(shutil.rmtree, folder)
        start = "    struct Page *largest = NULL;\n"
        cls.file = File(folder, changed(WORST_FIT, (start, DETOURS + start),
                                        ("static list_entry_t blocks;\n",
                                         "static list_entry_t blocks;\n" + VARIABLES)))

    def assert_fact(self, facts, line_words, words):
        line = self.file.line(line_words)
        self.assertTrue(any(at == line and words in text for at, text in facts), facts)

    def test_each_misuse_is_told_at_its_line(self):
        for size, (mistake, words) in enumerate(MISTAKES.items(), FIRST_MISTAKE):
            with self.subTest(mistake):
                self.assert_fact(self.file.facts(calls(1, size, rules="0"))[:1], mistake, words)

    def test_sound_calls_have_no_facts_even_through_a_pointer_to_an_arrays_end(self):
        self.assertEqual(self.file.facts(calls(1, SOUND_EDGE, -1, 3, -2, -4)), [])

    def test_the_interpreter_computes_as_the_processor_does(self):
        stores = {access["name"]: access["value"]
                  for call in self.file.witness.listing(calls(ARITHMETIC))["calls"]
                  for visit in call["visits"] for access in visit["accesses"] if access["store"]}
        self.assertEqual([stores[f"sums[{i}]"] for i in range(9)],
                         ["-9", "-3", "-7", "15", "-28", "302", "5", "6", "15"])

    def test_a_panic_shows_the_value_that_decided_it_and_its_last_writer(self):
        facts = self.file.facts(calls(PANIC))
        self.assert_fact(facts, "assert(pages[4096]", "tests pages[4096].property, which is 256")
        self.assert_fact(facts, "base->property = n;",
                         "at the start, is the last to write pages[4096].property: from 0 to 256")

    def test_a_crash_shows_that_nothing_wrote_the_pointer(self):
        facts = self.file.facts(calls(CRASH))
        self.assertEqual(facts[0], (self.file.line("stash->"),
                                    "reads stash->property (address 0x4), and crashes"))
        self.assert_fact(facts, "stash->", "stash, which is NULL (no line of the file has")

    def test_a_hang_shows_its_loop_and_what_keeps_it_going(self):
        facts = self.file.facts(calls(HANG))
        self.assert_fact(facts, "while (free_count > 0)", "has gone round")
        self.assert_fact(facts, "free_count += n;", "the last to write free_count: from 0 to 256")

    def test_a_wrong_count_shows_its_read_and_each_write(self):
        found = self.file.witness.on_fault(calls(MISCOUNT), 1)
        self.assertEqual([each.line.number for each in found.facts[:3]], list(map(
            self.file.line, ("return free_count", "free_count += 125", "free_count -= n"))))
        self.assertEqual(found.lines[:2], [f"evidence: {found.place}  return free_count;",
                                           "            gives free_count as the count"])

    def test_a_failure_that_the_second_build_does_not_repeat_gets_no_story(self):
        self.assertEqual(self.file.witness.on_fault(calls(MISCOUNT, 1), 2).facts, [])

    def test_after_a_gap_nothing_is_said_to_be_the_last_write(self):
        listing = self.file.witness.listing(calls(LONG_LOOP, PANIC))
        self.assertTrue(listing["cut"])
        words = " ".join(each["text"] for each in listing["facts"])
        self.assertIn("is the last on record to write pages[4096].property", words)

    def test_the_listing_folds_loops_and_links_reads_to_their_writers(self):
        listing = self.file.witness.listing(calls(3))
        self.assertIn("中文注释", "".join(listing["files"][0]["lines"]))
        self.assertEqual([(each["step"], each["function"][10:]) for each in listing["calls"]],
                         [(0, "init"), (0, "init_memmap"), (0, "nr_free_pages"),
                          (1, "alloc_pages"), (1, "nr_free_pages")])
        visits = [visit for call in listing["calls"] for visit in call["visits"]]
        clearing = [each for each in visits if each["line"] == self.file.line("ClearPageRes")]
        folded = sum(each.get("folded", 0) for each in visits)
        self.assertEqual((len(clearing), folded), (4, 252))
        unlinking = next(each for each in visits if each["line"] == self.file.line("del(&largest"))
        link = next(each for each in unlinking["accesses"] if each["name"] == "blocks.next")
        self.assertEqual((link["old"], link["value"]),
                         ("&pages[4096].page_link", "&pages[4099].page_link"))
        self.assertEqual(visits[link["writer"]["visit"]]["line"], self.file.line("list_add_before"))

    def test_the_lines_that_the_own_test_never_ran(self):
        shown, appendix = self.file.witness.on_own_test(True)
        self.assertRegex(shown[0], r"It never ran \d+ of the file's \d+ lines: mine.c:")
        self.assertIn(f"  mine.c:{self.file.line('        return NULL;')}: return NULL;", appendix)
        self.assertNotIn("free_count -= n;", "".join(appendix))
        self.assertEqual(self.file.witness.on_own_test(False), ([], []))


class FilesTest(support.TestCase):
    def test_a_refusal_leads_to_the_merge_that_dropped_a_length(self):
        file = File(self.folder(), changed(WORST_FIT, ("property += block", "property = block")))
        facts = file.facts(calls(1, -1, 256))
        self.assertEqual(facts[0], (file.line("        return NULL;"), "returns NULL"))
        self.assertEqual(facts[1][0], file.line("property = block"))
        self.assertIn("from 1 to 255", facts[1][1])
        self.assertEqual(file.witness.warnings(), [])

    def test_a_stray_in_a_sound_file_is_a_warning_and_a_test_that_stops_early_has_no_lines(self):
        file = File(self.folder(), changed(
            WORST_FIT, ("    free_count -= n;", "    free_count -= n; seen[n > 99 ? 2 : n > 1]++;"),
            ("size_t free_count;", "size_t free_count; int counts[2], *seen = counts;"),
            ("    free_page(hole);", "#ifndef __OPTIMIZE__\nassert(0);\n#endif\nfree_page(hole);")))
        self.assertRegex("\n".join(file.witness.warnings()),
                         rf"warning: mine.c:{file.line('seen[n')}  free_count .*\n +reads "
                         r"counts\[2\], but counts has 2 items")
        self.assertEqual(file.witness.on_own_test(True), ([], []))

    def test_an_object_allocators_slips(self):
        for variant, sizes, words in (
                ("WRITES_AFTER_GIVING", (1, -1), "slab->cache (page 8192 + 8), in a page that it "
                                                 "has given back"),
                ("CLASS_TOO_SMALL", (257, 129), "in a live object")):
            with self.subTest(variant):
                file = File(self.folder(), planted_objects.source("header_slub", variant),
                            build=lambda *paths: managers.objects_from_source(*paths, {}))
                workload = calls(*sizes, layer=trace.OBJECT, regions="8192+64")
                found = file.witness.on_fault(workload, 2)
                self.assertIn(words, found.facts[0].text)
                self.assertTrue(evidence_support.reaches(found.lines, file.text, variant))
                self.assertFalse(evidence_support.reaches(found.lines, file.text, "MISALIGNED"))

    def test_page_init_is_told_which_line_computed_an_argument(self):
        file = File(self.folder(), changed((ROOT / "tests/page_init/plain.c").read_text("utf-8"),
                                           ("ROUNDDOWN(top,", "ROUNDDOWN(top - 1,")),
                    "pmm.c", page_init.build)
        finding = conform.run_cases(file.witness.build.manager, "any", ["all_pages"])["all_pages"]
        facts = file.witness.on_page_init("all_pages", finding).facts
        self.assertEqual([each.line.number for each in facts[:2]],
                         [file.line("init_memmap(pa2page"), file.line("top - 1, PG")])
        self.assertEqual(facts[1].text, "sets high to 0x87fff000")

    def test_the_host_knows_the_kernels_words_and_numbers(self):
        kernel = "".join(path.read_text() for path in ROOT.glob("kern/grade/evidence/*"))
        kinds = re.findall(r"(?m)^    EVENT_(\w+),", kernel)
        self.assertEqual([getattr(events, each) for each in kinds], list(range(11)))
        self.assertEqual(set(re.findall(r'"(list_\w+|bounds|shift\w*|division)"', kernel)),
                         set(misuse.TRIPS))
