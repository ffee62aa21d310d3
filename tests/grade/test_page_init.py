"""`make grade PAGE_INIT=`: sound styles score 100, and each planted slip fails for its reason."""

import dataclasses
import os
from unittest import mock

import support
from slubcore import ROOT
from slubcore.grade import marking, rubric

PLAIN = (ROOT / "tests/page_init/plain.c").read_text("utf-8")
GIVING = "init_memmap(pa2page(low), (high - low) / PGSIZE);"
PLACING = "(struct Page *)ROUNDUP((uintptr_t)end, PGSIZE)"
AFTER_DESCRIPTORS = "ROUNDUP(PADDR(pages + (npage - nbase)), PGSIZE)"

STYLES = {
    "capped_and_panicking": {
        "top = ram + size;": "top = lesser(ram + size, PHYSICAL_MEMORY_END);",
        "// 初始化物理内存": "static uint64_t lesser(uint64_t at, uint64_t end) {\n"
                      "    return at < end ? at : end;\n}",
        PLACING: "(struct Page *)end; memset(pages, 0, sizeof *pages * (npage - nbase))",
        "if (low < high)": "assert(low < high);",
        GIVING: GIVING + " assert(nr_free_pages() == (high - low) / PGSIZE);"},
    "descriptors_at_the_top": {
        "top = ram + size;": "top = ram + size > PADDR(KERNTOP) ? PADDR(KERNTOP) : ram + size;",
        'panic("the device tree has no RAM")': "return",
        PLACING: "KADDR(ROUNDDOWN(top, PGSIZE) - (npage - nbase) * sizeof *pages)",
        AFTER_DESCRIPTORS: "ROUNDUP((uintptr_t)end - 0xFFFFFFFF40000000, PGSIZE)",
        "high = ROUNDDOWN(top,": "high = ROUNDDOWN(PADDR(pages),",
        "if (low < high)": "for (size_t n; low < high; low += n * PGSIZE)",
        GIVING: "init_memmap(pa2page(low), n = (high - low) / PGSIZE / 2 + 1);"},
}

# Each slip: the change, the fault's title, the cases that fail, and a piece of the report.
SLIPS = {
    "frees_kernel": (
        AFTER_DESCRIPTORS, "KERNEL_BEGIN_PADDR", "it frees the kernel's own pages", "safe_regions",
        "80200000-80206077  kernel       given to init_memmap  <-- wrong"),
    "frees_descriptors": (
        "PADDR(pages + (npage - nbase))", "PADDR(pages) + npage - nbase",
        "it frees pages that hold descriptors", "safe_regions",
        "8020f000-80346fff  descriptors  given to init_memmap  <-- wrong"),
    "no_offset": (
        "va_pa_offset = PHYSICAL_MEMORY_OFFSET;", "", "va_pa_offset is wrong, or set too late",
        "variables", "but: it is 0"),
    "descriptors_in_kernel": (
        "ROUNDUP((uintptr_t)end", "ROUNDDOWN((uintptr_t)end",
        "the descriptors overwrite the kernel",
        "descriptors", "80206000-80206077  kernel and descriptors"),
    "last_unreserved": (
        "i < npage - nbase;", "i < npage - nbase - 1;", "some descriptors are not reserved",
        "reserved", "1 of them, from pages[32767] on, is not"),
    "one_descriptor_too_many": (
        "i < npage - nbase;", "i <= npage - nbase;", "it writes outside the descriptors",
        "no_stray_writes", "it reaches 0x80347008"),
    "last_page_left_out": (
        "ROUNDDOWN(top,", "ROUNDDOWN(top - 1,", "free pages are left out", "all_pages",
        "87fff000-87ffffff  free                               <-- wrong"),
    "partial_page_given": (
        "ROUNDDOWN(top,", "ROUNDUP(top,", "it frees pages past the end of RAM",
        "partial_page", "past RAM     given to init_memmap  <-- wrong"),
    "page_skipped_after_aligned_end": (
        "ROUNDUP((uintptr_t)end", "ROUNDUP((uintptr_t)end + 1", "free pages are left out",
        "end_aligned", "1 is left out, from 0x80208000 on"),
    "empty_region": (
        "if (low < high)", "if (low <= high)\n init_memmap(pages + (PPN(low) - nbase), "
        "(high - low) / PGSIZE); else if (0)", "init_memmap is called with no pages",
        "no_free_page", "it is called with 0 pages"),
    "size_of_ram_assumed": (
        "top = ram + size", "top = PHYSICAL_MEMORY_END", "npage is wrong",
        "smaller_ram partial_page one_free_page no_free_page", "it is 0x88000"),
    "invalid_ram": (
        "if (size == 0)", "if (0)", "it crashes", "invalid_ram", "get_memory_size() 0"),
}


class PageInitTest(support.TestCase):
    def write(self, changes, encoding="utf-8"):
        text = PLAIN
        for old, new in changes.items():
            self.assertIn(old, text)
            text = text.replace(old, new)
        path = self.folder() / "pmm.c"
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
        return path

    def mark(self, changes, hints=False):
        scheme = dataclasses.replace(rubric.load("page_init"), hints=hints)
        return marking.mark_file(self.write(changes), scheme, self.folder())

    def test_the_plain_style_scores_100_from_the_command_line(self):
        done = support.make("grade", f"PAGE_INIT={self.write({}, 'gbk')}",
                            f"RESULTS={self.folder()}")
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertIn("Total Score: 100/100", done.stdout)

    def test_other_sound_styles_score_100(self):
        for name, changes in STYLES.items():
            card = self.mark(changes)
            self.assertEqual((card.score, card.problem, card.faults), (100, "", []), name)

    def test_each_slip_is_one_fault_for_the_right_reason(self):
        for name, (old, new, title, cases, piece) in SLIPS.items():
            with self.subTest(name):
                card = self.mark({old: new})
                self.assertEqual([each.title for each in card.faults], [title], card.problem)
                self.assertEqual([each.name for each in card.items
                                  if each.marks and not each.passed], cases.split())
                self.assertIn(piece, "\n".join(card.faults[0].lines))
                self.assertGreaterEqual(card.score, 70)

    def test_a_report_has_evidence_and_a_debug_command(self):
        fault, = self.mark(dict([SLIPS["frees_descriptors"][:2]]), hints=True).faults
        self.assertRegex("\n".join(fault.lines), r"(?s)pmm.c:45 .*\n +sets low to 0x8020f000\n.*"
                                                 r"debug: make .*PAGE_INIT=.* CASE=safe_regions")

    def test_a_slip_that_ends_in_a_crash_is_named_and_keeps_what_was_right(self):
        card = self.mark({"npage = top /": "npage = size /"})
        self.assertEqual([each.title for each in card.faults], ["npage is wrong"])
        self.assertEqual([each.name for each in card.items if each.passed],
                         ["descriptors", "invalid_ram"])

    def test_a_skeleton_scores_0(self):
        card = self.mark({"extern char end[];": "extern char end[]; return;"})
        self.assertEqual((card.score, card.problem), (0, ""))

    def test_a_file_without_the_function_says_so(self):
        self.assertIn("pmm.c defines no page_init", self.mark({"page_init": "set_up"}).problem)

    def test_pmm_names_the_right_command(self):
        done = support.make("grade", f"PMM={self.write({})}", f"RESULTS={self.folder()}")
        self.assertIn("make grade PAGE_INIT=", done.stdout)

    def test_the_2026_rubric_has_four_parts_and_a_slub_for_any_size(self):
        with mock.patch.dict(os.environ, RUBRIC="docs/examples/lab2-2026.ini"):
            parts = {part.name: part.rubric for part in rubric.load_parts()}
        self.assertEqual(list(parts), ["page_init", "best_fit", "buddy", "slub"])
        self.assertEqual(parts["page_init"].file_pattern, "pmm.c")
        sizes = [each for each in parts["slub"].criteria if each.case == "sizes"]
        limited = self.folder() / "slub.c"
        limited.write_text((ROOT / "docs/examples/small_slub.c").read_text().replace(
            "size > npage * PGSIZE", "size > 2 * PGSIZE"))
        card = marking.mark_file(limited, dataclasses.replace(
            parts["slub"], criteria=sizes, hints=False), self.folder())
        self.assertIn("131072", card.items[0].summary)
