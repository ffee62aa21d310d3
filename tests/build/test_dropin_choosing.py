"""A trial settles which of a file's functions are driven, on a machine like the course's."""

import os
from unittest import mock

import planted
import support
from slubcore import qemu, toolchain
from slubcore.build import managers
from slubcore.errors import MissingTool, UserError
from slubcore.grade import conform
from test_dropin_objects import SMALL, changed

UNTESTED = SMALL[:SMALL.index("/* Two slabs")]
ODD_NAMES = UNTESTED.replace("slub_alloc", "fenpei").replace("slub_free", "shifang").replace(
    "slub_init", "zhunbei")
EVICTING = """
#include <file.h>
#include <fixtures.h>
#include <page_cache.h>
static size_t cached(void) { return page_cache_counts().active + page_cache_counts().inactive; }
static void kmalloc_evicts_a_batch(void) {
    static char bytes[PGSIZE];
    assert(files_mount() == NULL);
    struct file *big = file_find("slubcore-check/big");
    for (uint64_t at = 0; at + PGSIZE <= big->size; at += PGSIZE) {
        size_t before = cached();
        assert(file_read(big, at, bytes, PGSIZE) == NULL && kmalloc(64) != NULL);
        assert(cached() + 100 > before);
    }
    assert(nr_free_pages() < 100);
}
static const struct check checks[] = {CHECK(kmalloc_evicts_a_batch)};
REGISTER_SUITE(evicting, checks);
"""


class ChoosingTest(support.TestCase):
    def write(self, files):
        """Returns the path of the first."""
        folder = self.folder()
        for name, source in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(source, encoding="utf-8")
        return folder / next(iter(files))

    def build(self, files):
        return managers.objects_from_source(self.write(files), self.folder(), {})

    def assert_boots(self, manager, *words, harts=1):
        result = qemu.run(qemu.Machine(manager.image, 128, harts, [manager.word, *words]))
        self.assert_passes(result)
        return result.output

    def test_odd_names_two_starts_and_a_test_that_returns_a_value(self):
        manager = self.build({"slub.c": changed(ODD_NAMES, (
            "list_init(&caches[i].partial);", "")) + """
            void *zhengye(size_t n) { return KADDR(page2pa(alloc_pages(n))); }
            void pohuai(void) { caches[2].size = 1; }
            void lianbiao(void) { for (int i = 0; i < CLASSES; i++) list_init(&caches[i].partial); }
            int shiyan(void) { zhunbei(); lianbiao(); shifang(fenpei(1)); return -3; }"""})
        self.assertEqual((manager.build.objects.lines[:3], manager.build.doubt), ([
            "objects: fenpei and shifang", "start: zhunbei, then lianbiao", "self-test: shiyan"],
            ""))
        self.assertEqual(conform.run_own_check(manager).figures["returned"], -3)

    def test_a_faulty_front_in_a_sibling_is_not_passed_over(self):
        manager = self.build({"kern/mm/slub.c": UNTESTED, "kern/mm/kmalloc.c": """#include <pmm.h>
            void *slub_alloc(size_t), slub_free(void *);
            void *kmalloc(size_t size) { return *(void **)slub_alloc(size); }
            void kfree(void *object) { slub_free(object); }"""})
        self.assertEqual((manager.build.objects.lines[0], manager.build.doubt),
                         ("objects: kmalloc and kfree, in kmalloc.c", ""))

    def test_a_comment_chooses_and_a_doubtful_choice_that_fails_is_told(self):
        build = self.build({"slub.c": "// 评分：KMEM_START＝none，KMEM_FREE=shifang\n"
                            + ODD_NAMES}).build
        self.assertRegex(build.doubt, "first calls failed.*fenpei and shifang, after no start")

    def test_a_function_that_counts_pages_is_no_object_allocator(self):
        with self.assertRaisesRegex(UserError, "no object allocator: slub_alloc counts pages"):
            self.build({"slub.c": """#include <pmm.h>
                struct Page *slub_alloc(size_t size) { return alloc_pages(size); }
                void slub_free(struct Page *first, size_t size) { free_pages(first, size); }"""})

    def test_a_table_sized_by_npage_and_flags_of_32_bits(self):
        manager = self.build({"kern/mm/slub.c": changed(
            UNTESTED, ("void slub_init(void) {", """static struct { long used[4]; } *table;
                void slub_init(void) {
                table = KADDR(page2pa(alloc_pages(npage * sizeof *table / PGSIZE)));"""),
            ("    *slab = (", """table[page2ppn(page)].used[0]++;
                assert(!test_and_set_bit(5, &page->flags) && page->mine != 1);
                page->mine = 2;
                *slab = ("""),
            ("    free_pages(", "assert(pa2page(PADDR(slab))->mine == 2); free_pages(")),
            "kern/mm/memlayout.h": "struct Page { int ref; uint32_t flags; int mine; };"})
        self.assertEqual(manager.build.objects.lines[1], "start: slub_init, with all of RAM")
        self.assertEqual(conform.run_cases(manager, "any", ["reuse"]), {"reuse": None})

    def test_the_least_that_earns_full_marks_serves_the_kernel(self):
        """It stops at 128 bytes and 64 pages, and rounds down to find a slab of four."""
        manager = self.build({"slub.c": changed(
            UNTESTED, ("alloc_pages(count)", "slabs < 16 ? alloc_pages(count = 4) : NULL"),
            ("    *slab = (", "slabs++; *slab = ("), ("    free_pages(", "slabs--; free_pages("),
            ("static struct cache caches", "static int slabs; static struct cache caches"),
            ("ROUNDDOWN(object, PGSIZE)", "ROUNDDOWN(object, 4 * PGSIZE)"),
            ("void *slub_alloc(size_t size) {",
             "void *slub_alloc(size_t size) { if (size > 128) return NULL;"))})
        self.assertIn("up to 128 bytes", self.assert_boots(manager, "check=kmem", harts=4))

    def test_a_file_that_lacks_pages_evicts_a_batch_of_the_page_cache(self):
        project = self.checkout()
        (project / "kern/check/evicting_check.c").write_text(EVICTING)
        done = support.make("qemu", "MEM=16M", "CHECK=evicting,pagecache",
                            f"KMEM={planted.EXAMPLES / 'small_slub.c'}", cwd=project)
        self.assertEqual(done.returncode, 0, done.stdout)

    def test_a_page_manager_sees_no_ram_in_init_and_has_its_test_found(self):
        manager = managers.from_source(self.write({"kern/mm/buddy_pmm.c": changed(
            (planted.EXAMPLES / "worst_fit_pmm.c").read_text(),
            ("list_init(", "assert(npage == 0 && pages == NULL); list_init(")),
            "kern/tests/buddy_test.c": "#include <pmm.h>\n"
            "int buddy_test(void) { free_page(alloc_page()); return npage - nbase; }"}),
            self.folder())
        self.assertRegex(manager.build.remarks[0], "reads `pages` during init")
        self.assertIn("self-test returned is 32768", self.assert_boots(manager))

    def test_a_pmm_c_is_sent_to_the_right_command(self):
        with self.assertRaisesRegex(UserError, "make grade PAGE_INIT="):
            managers.from_source(self.write({"pmm.c": "#include <pmm.h>\nint npage;\n"
                                             "static void page_init(void) {}"}), self.folder())

    def test_a_toolchain_that_cannot_link_is_not_the_students_fault(self):
        tools = self.folder()
        for name in ("gcc", "readelf", "objcopy", "size"):
            (tools / name).symlink_to(toolchain.program(name))
        (tools / "ld").write_text("#!/bin/sh\necho 'No space left on device' >&2\nexit 1\n")
        (tools / "ld").chmod(0o755)
        with mock.patch.dict(os.environ, CROSS_COMPILE=f"{tools}/"):
            with self.assertRaisesRegex(MissingTool, "(?s)even a sound file.*No space left"):
                managers.from_source(planted.EXAMPLES / "worst_fit_pmm.c", self.folder())
