"""A student's object allocator builds as it is, and serves the kernel."""

import planted
import planted_objects
import support
from slubcore import console, qemu, toolchain, trace
from slubcore.bench import measure
from slubcore.build import managers
from slubcore.errors import UserError

SMALL = (planted.EXAMPLES / "small_slub.c").read_text()
OLDER = planted_objects.source("bitmap_pmm")
SKELETONS_FREE = """
static void default_free_pages(struct Page *base, size_t n) {
    list_entry_t *le = &free_list;
    base->property = n;
    nr_free += n;
    if (list_empty(le))
        list_add(le, &base->page_link);
    else while ((le = list_next(le)) != &free_list) {
        if (base < le2page(le, page_link)) {
            list_add_before(le, &base->page_link);
            break;
        } else if (list_next(le) == &free_list) {
            list_add(le, &(base->page_link)); // 末尾
        }
    }
    merge_with_next(&base->page_link);
    merge_with_next(base->page_link.prev);
}
"""


def changed(source, *pairs):
    for old, new in pairs:
        assert old in source, old
        source = source.replace(old, new)
    return source


class RunningTest(support.TestCase):
    def build(self, files, **names):
        """The first file is the main one."""
        folder = self.folder()
        for name, source in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(source.encode() if isinstance(source, str) else source)
        return managers.objects_from_source(folder / next(iter(files)), folder, names)

    def boot(self, manager, *words, harts=1):
        return qemu.run(qemu.Machine(manager.image, 32, harts, [manager.word, *words]))

    def assert_serves(self, manager, largest_size, *words, harts=1):
        result = self.boot(manager, *words, harts=harts)
        self.assert_passes(result)
        self.assertIn(f"serves kmalloc up to {largest_size} bytes", result.output)
        self.assertIn("served 1800 calls", result.output)
        return result.output

    def test_a_tree_with_its_test_elsewhere_serves_two_harts_and_caches(self):
        manager = managers.objects_from_source(planted_objects.path_of(planted_objects.TREE),
                                               self.folder(), {})
        self.assertEqual(manager.build.objects.lines, [
            "objects: slub_alloc and slub_free", "start: slub_init",
            "self-test: slub_self_test, in slub_test.c", "pages: pmm_manager->alloc_pages"])
        self.assertEqual([path.name for path in manager.build.paths],
                         ["slub.c", "slub.h", "slub_test.c"])
        output = self.assert_serves(manager, 1 << 20, "check=kmem", harts=2)
        self.assertIn("slub_self_test passed", output)

    def test_the_benchmark_leaves_out_the_kernels_checks(self):
        manager = self.build({"slub.c": planted_objects.source("wide_slabs")})
        pairs = trace.Trace("t", "object", [trace.Op(trace.ALLOC, 0, 8), trace.Op(trace.FREE, 0)]
                            * 500, {})
        counted = measure.boot(qemu.Machine(manager.image), measure.Workload(
            pairs, self.folder() / "initrd"), manager.word, "run=bench_count")
        # The checks alone are over 200 instructions a call.
        self.assertIn(counted["instructions"] // 1000, range(30, 150))

    def test_wrong_answers_and_wrong_page_calls_are_named(self):
        switchable = planted_objects.switchable("header_slub", self.folder())
        for variant, words in {"ADDRESS_OF_NEXT_PAGE": "does not lie in pages that the file holds",
                               "MISALIGNED": "is not aligned to 8 bytes",
                               "SWAPPED_LIST_ADD": "overlaps a live object",
                               "GIVES_BACK_TWICE": "a double free?",
                               "FREE_CLEARS_NEIGHBOUR": "changed the contents"}.items():
            result = self.boot(switchable.switch_to(variant))
            self.assertFalse(console.passed(result), variant)
            self.assertIn(words, result.output)
        manager = switchable.switch_to("HANGS_ON_LARGE")
        place = console.with_source_lines(manager.image, qemu.run(qemu.Machine(
            manager.image, 32, 1, [manager.word, "kmem_patience=20000"],
            count_instructions=True)).output).partition("stuck here")[2]
        self.assertIn(f"header_slub.c:{planted_objects.line_of('header_slub', 'HANGS_ON_LARGE')}\n",
                      place)

    def test_a_layer_that_must_stay_gets_its_missing_break(self):
        start = OLDER.index("static void default_free_pages")
        source = changed(
            OLDER[:start] + SKELETONS_FREE + OLDER[OLDER.index("static void default_init_memmap"):],
            ("nr_free > 0", "!list_empty(&free_list)"),
            ("size_t before = nr_free;", "struct Page *low = alloc_page(), *high; size_t before = "
             "nr_free + 1; high = alloc_pages(nr_free); free_page(low); "
             "free_pages(high, before - 1); assert(list_next(&free_list) == &low->page_link && "
             "low->property == before);"))
        manager = self.build({"张三 slub_pmm.c": source.replace("\n", "\r\n").encode("utf-16")})
        self.assertIn("default_alloc_pages", manager.build.objects.page_layer)
        self.assertIn("default_free_pages lacks a `break`", manager.build.objects.lines[-1])
        self.assertIn("slub_check passed", self.assert_serves(manager, 128))

    def test_a_buddy_by_orders_and_a_test_that_runs_at_every_start(self):
        source = changed(
            SMALL, ("static struct cache caches[CLASSES];", """
            static struct cache caches[CLASSES];
            static list_entry_t ranks[9];
            static struct Page *buddy_alloc(int order) { panic("%p", ranks); }
            static void buddy_free(struct Page *base) { panic("%p", ranks); }
            static struct Page *buddy_alloc_pages(size_t n) { return buddy_alloc(n); }
            void buddy_init_memmap(struct Page *base, size_t n) { panic("%p", ranks); }
            void slub_check(void);"""),
            ("= alloc_pages(count)", "= count < 3 ? buddy_alloc(count - 1) : NULL"),
            ("free_pages(pa2page(PADDR(slab)), slab->page_count)",
             "buddy_free(pa2page(PADDR(slab)))"),
            ("partial);\n    }\n", "partial);\n    }\n    slub_check();"),
            ("    void *objects[5];", '    void *objects[5]; cprintf("testing\\n");'))
        manager = self.build({"slub.c": "#include <stdio.h>\n" + source})
        self.assertIn("in place of buddy_alloc", manager.build.objects.lines[3])
        self.assertEqual(self.assert_serves(manager, 2 * 4096 - 48).count("testing"), 1)

    def test_changed_headers_and_a_test_in_pmm_c(self):
        manager = self.build({
            "kern/mm/slub.c": changed(
                SMALL[:SMALL.index("/* Two slabs")], ("slab->page_count);", "pa2page(PADDR(slab))"
                                                      "->held);"),
                ("    *slab = (", "    page->held = count;\n    *slab = (")),
            "kern/mm/memlayout.h": "struct Page { int ref; uint64_t flags; size_t held; };",
            "kern/mm/pmm.c": "#include <pmm.h>\n#include <stdio.h>\nvoid *slub_alloc(size_t);\n"
            'static void check_slub(void) { cprintf("<%d>", slub_alloc(1) != NULL); }\n'
            "struct Page *alloc_pages(size_t n) { return absent(); }\n"
            "void pmm_init(void) {\n    slub_init();\n    check_slub();\n}\n"})
        self.assertIn("<1>", self.assert_serves(manager, 1 << 20))

    def test_a_result_by_pointer_an_inline_wrapper_and_a_makefiles_macro(self):
        manager = self.build({
            "kern/mm/slub.c": "#ifdef USE_SLUB\n#include <slub.h>\n" + SMALL[:SMALL.index(
                "/* Two slabs")].replace("void *slub_alloc", "static void *pick") + "\n"
            "int slub_alloc(size_t size, void **out) { return !(*out = pick(size)); }\n#endif\n",
            "kern/mm/slub.h": "#include <defs.h>\nint slub_alloc(size_t size, void **out);\n"
            "static inline void *kzalloc(size_t n) { void *p; slub_alloc(n, &p); return p; }\n",
            "kern/mm/slub_test.c": "#include <slub.h>\n#include <stdio.h>\n"
            'void slub_check(void) { cprintf("<%d>", kzalloc(1) != NULL); }\n',
            "Makefile": "DEFS += -DUSE_SLUB\r\n"})
        self.assertEqual(manager.build.objects.lines[0], "objects: slub_alloc and slub_free")
        self.assertIn("<1>", self.assert_serves(manager, 1 << 20))

    def test_the_self_test_of_a_manager_that_takes_bytes_from_a_sibling(self):
        manager = self.build({"slub_pmm.c": """
            #include <best_fit_pmm.h>
            #include <pmm.h>
            static struct Page *take(size_t size) {
                struct Page *page = size > PGSIZE ? NULL : best_fit_pmm_manager.alloc_pages(1);
                return page == NULL ? NULL : KADDR(page2pa(page));
            }
            static void give(struct Page *object, size_t size) {
                best_fit_pmm_manager.free_pages(pa2page(PADDR(object)), 1);
            }
            static void init(void) {}
            static void add(struct Page *base, size_t n) {}
            static size_t count(void) { return best_fit_pmm_manager.nr_free_pages(); }
            static void check(void) {
                size_t before = nr_free_pages();
                struct Page *object = alloc_pages(40);
                assert(nr_free_pages() == before - 1);
                free_pages(object, 40);
            }
            const struct pmm_manager slub_pmm_manager = {"m", init, add, take, give, count, check};
            """})
        self.assertIn("self-test returned", self.assert_serves(manager, 4096))

    def test_borrowed_code_and_a_test_that_does_not_build(self):
        manager = self.build({
            "slub.c": "#include <kmalloc.h>\nvoid *slub_alloc(size_t n) { return kmalloc(n); }\n"
                      "void slub_free(void *object) { kfree(object); }",
            "slub_test.c": "void slub_check(void) { slub_alloc(1); absent(); }"})
        self.assertEqual(manager.build.borrowed, ["kfree", "kmalloc"])
        self.assertRegex(manager.build.objects.lines[2], "slub_check is left out.*absent")

    def test_bad_files(self):
        for source, words in (("int x = ;", "slub.c:1:9: error"), ("", "no object allocator"),
                              ("REGISTER_KMEM(mine, it);", "KMEM=mine")):
            with self.assertRaisesRegex(UserError, words):
                self.build({"slub.c": source})
        with self.assertRaisesRegex(UserError, "unknown KMEM=nope.* slub .*path of a .c file"):
            managers.resolve_objects("nope")

    def test_an_instrumented_build_keeps_the_lines_and_marks_the_code(self):
        manager = managers.instrumented(self.build({"slub_pmm.c": OLDER}), ["-O0"], self.folder())
        table = toolchain.run("nm", [str(manager.image)]).split()
        address = {name: int(value, 16) for value, name in zip(table[::3], table[2::3])}
        inside = range(address["slubcore_student_text"], address["slubcore_student_text_end"])
        self.assertIn(address["create_slab"], inside)
        self.assertNotIn(address["file_take"], inside)
        line = OLDER.count("\n", 0, OLDER.index("static slab_t *create_slab")) + 1
        self.assertRegex(console.source_line(manager.image, address["create_slab"]),
                         f"slub_pmm.c:{line}$")

    def test_copied_into_the_checkout_and_run_on_a_students_page_manager(self):
        project = self.checkout()
        (project / "kern/mm/slub.c").write_text(planted_objects.source("header_slub"))
        (project / "kern/mm/slub_pmm.c").write_text(SMALL)
        for header in ("slub.h", "slub_pmm.h"):
            (project / "kern/mm" / header).write_text("void *slub_alloc(size_t size);\n")
        self.assertRegex(support.make("qemu", cwd=project).stdout,
                         "(?s)KMEM=kern/mm/slub.c does.*slubcore: PASS")
        done = support.make("qemu", "KMEM=kern/mm/slub.c", "KMEM_SELF_TEST=slub_check",
                            f"PMM={planted.MANAGERS / 'list_buddy.c'}", cwd=project)
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertRegex(done.stdout, r"(?s)objects: kmalloc and kfree.*slub_check\(\) succeeded"
                                      ".*under student; kmalloc uses student")
