"""What the compiler says of a student's file, and which functions that leaves as candidates."""

import re

import planted
import planted_objects
import support
from slubcore.build import (compiler, entries, layers, lexer, makefile, page_layer, staging,
                            starting, users)
from slubcore.build.program import Program
from slubcore.errors import UserError
from test_dropin_objects import OLDER, changed

PAIR = ("void *kmalloc(size_t size) { return lists[0] = lists[1]; } "
        "void kfree(void *object) { lists[0] = object; }\n")


class ReadingTest(support.TestCase):
    def read(self, source):
        path = self.folder().resolve() / "slub.c"
        path.write_text("#include <pmm.h>\n#include <string.h>\nstatic void *lists[8];\n" + source,
                        encoding="utf-8")
        shop = compiler.Workshop(staging.Stage(path, path.parent, True, True))
        return Program((path, shop.read(path)))

    def candidates(self, program, **names):
        return ", ".join(" ".join(each.names) for each in entries.find(program, names))

    def test_the_functions_that_are_candidates(self):
        for expected, source in {
            "kmalloc kfree": "static void *slub_alloc(size_t n) {} void slub_free(void *p) {}"
            "void *kmalloc(size_t n) { slub_alloc(n); } void kfree(void *p) { slub_free(p); }"
            "void *kzmalloc(size_t n) { kmalloc(n); } static void *must_alloc(int n) {kmalloc(n);}",
            "obj_new obj_delete": "void *alloc_large(size_t n) { alloc_pages(n); }"
            "void free_large(void *p) { free_page(p); } int obj_delete(char *p) { free_large(p); }"
            "char *obj_new(int cpu, int size) { lists[0] = alloc_large(size); }"
            "void *obj_zeroed(size_t n) { memset(obj_new(0, n), 0, n); }",
            "slub_alloc slub_free": "typedef unsigned long bytes_t; typedef void *any_t;\n#if 0\n"
            "void *kmalloc(size_t n) {\n#else\nany_t slub_alloc(k) bytes_t k; {\n#endif\n}\n"
            "#define DEFINE(name) static inline void slub_##name(size_t size, any_t p) {}\n"
            "DEFINE(free)",
            "cache_get cache_put make_cache": "struct c; struct c *make_cache(char *s, size_t n) {}"
            "void *cache_get(struct c *c, int flags) { lists[0] = 0; }"
            "void cache_put(void *p, struct c *c) { lists[0] = p; }",
            "cache_alloc cache_free cache_create": PAIR + "struct c *cache_create(int size) "
            "{ kmalloc(8); } void *cache_alloc(struct c *c) {} void cache_free(void *p) {}",
            "slab_alloc slab_free": "struct obj *slab_alloc(size_t n) {}"
            "void slab_free(struct obj *object) {}",
            "pool_alloc pool_free": "typedef struct { int n; } pool_t;"
            "void *pool_alloc(pool_t *a, size_t size) {} void pool_free(pool_t *a, void *p) {}",
            "take give": "static struct Page *take(size_t n) { alloc_pages(n / PGSIZE); }"
            'static void give(struct Page *p, size_t n) {} struct pmm_manager m = {"m", 0, 0, '
            "take, give};",
            "": "struct Page *slub_alloc_pages(size_t n) { return alloc_pages(n); }"
            "void slub_free_pages(struct Page *p, size_t n) { free_pages(p, n); }",
        }.items():
            found = entries.meant(self.read(source))
            self.assertEqual(", ".join(" ".join(each.names) for each in found), expected)

    def test_names_that_are_given(self):
        two = self.read(PAIR + "void *slub_alloc(size_t size) { lists[2] = 0; }"
                        "void slub_free(void *object) {}")
        self.assertEqual(self.candidates(two), "kmalloc kfree, slub_alloc slub_free")
        self.assertEqual(self.candidates(two, alloc="slub_alloc"), "slub_alloc slub_free")
        self.assertEqual(self.candidates(two, free="kfree"), "kmalloc kfree")
        with self.assertRaisesRegex(UserError, "KMEM_FREE=f .*no such function.*kfree slub_free"):
            entries.find(two, {"alloc": "kmalloc", "free": "f"})

    def test_the_functions_that_may_start_it(self):
        def starts(source, **names):
            program = self.read(source)
            return [" ".join(each.name for each in sequence) for sequence in starting.sequences(
                program, entries.find(program, {})[0], {}, [], names)]

        self.assertEqual(starts(
            PAIR + "static void lists_init(void) { lists[0] = 0; } void log_init() {}"
            "void slub_init(void) { lists_init(); } void slub_reinit(void) { slub_init(); }"
            "int is_empty(void) { return !lists[0]; } void trim(void) { free_page(lists[0]); }"),
            ["slub_init"])
        self.assertEqual(starts(PAIR + "static void check_kmem(void) { kfree(kmalloc(1)); }"
                                "void kmem_int(void) { lists[0] = 0; check_kmem(); }")[:2],
                         ["kmem_int", ""])
        self.assertEqual(starts("void slub_init(void) {}"
                                + PAIR.replace("return", "slub_init(); return")), [""])
        both = PAIR + "void kmem_cache_init(void) {}\nvoid kmalloc_init(void) {}"
        order = ["kmalloc_init kmem_cache_init", "kmem_cache_init kmalloc_init"]
        self.assertEqual(starts(both, start="kmalloc_init,kmem_cache_init"), order[:1])
        self.assertEqual(starts(both + "void test() { kmalloc_init(); kmem_cache_init(); "
                                "kfree(kmalloc(1)); }"), order)

    def test_when_a_page_layer_can_be_replaced(self):
        def layer_of(*changes):
            program = self.read(changed(OLDER, *changes))
            found = entries.find(program, {})[0]
            layer = page_layer.own_manager(program, found)
            page_layer.decide(program, found, layer, [], lambda name: True)
            return layer

        layer, seeding = layer_of(), "p->flags = p->property = 0;"
        self.assertEqual((len(layer.replaced), layer.count, layer.needs_span, layer.kept_because),
                         (4, "free_area.nr_free", False, ""))
        self.assertTrue(layer_of((seeding, "caches[0].objs_num = n;")).needs_span)
        for words, change in {
                "free_area.free_list": ("nr_free > 0", "!list_empty(&free_list)"),
                "keeps data": (seeding, "caches[0].objs_num = *(int *)page2kva(p);"),
                "`property`": ("(slab)), 1)", "(slab)), pa2page(0)->property)")}.items():
            self.assertIn(words, layer_of(change).kept_because)

    def test_c_that_only_the_optimiser_accepts(self):
        program = self.read('static inline void halt(void) { __asm__("cli; hlt"); }'
                            "static const int ONE = 1; static void *kmalloc(size_t size) "
                            "{ switch (size) case ONE: return lists; } void kfree(void *p) {}")
        self.assertEqual(self.candidates(program), "kmalloc kfree")

    def test_which_layers_a_file_defines(self):
        folder = self.folder()
        (folder / "table.c").write_text(changed(
            planted.source("list_fit"), ("const struct pmm_manager",
                                         "typedef struct pmm_manager table; const table")))
        (folder / "whole.c").write_text('#include "table.c"')
        (folder / "broken.c").write_text("void *kmalloc(size_t;")
        for path, expected in {
                folder / "whole.c": (True, False), planted.MANAGERS / "tree_buddy.c": (True, False),
                planted_objects.path_of("bytes_pmm"): (True, True),
                planted_objects.path_of("caches_only"): (False, True),
                planted_objects.OBJECTS / "tree/code/kern/tests/slub_test.c": (False, False),
                folder / "absent.c": (False, False)}.items():
            self.assertEqual(layers.defined_in(path), (*expected, ""), path)
        self.assertIn("broken.c:1:", layers.defined_in(folder / "broken.c").problem)

    def test_the_lexer_finds_declarations_and_survives_any_part_of_a_file(self):
        source = ("int a = f(1), (*b)(int c); // }\nenum { D, E = 2 };\nstatic int g(int h) {\n"
                  '#ifdef X\nif (h) {\n#else\n{\n#endif\n"}"; } }\nextern int i; int j(void) {}')
        self.assertEqual(lexer.declared(source), set("abDEgij"))
        self.assertEqual(lexer.exported(source) - set("DE"), set("abj"))
        self.assertTrue(source[:lexer.body_of(source, 3, "g")].endswith("int h) {"))
        for cut in range(0, len(OLDER), 211):
            for part in (OLDER[:cut], OLDER[cut:]):
                self.assertLessEqual(lexer.declared(part), set(re.findall(r"\w+", part)))

    def test_the_macros_that_a_makefile_sets(self):
        self.assertEqual(makefile.macros(
            "KEEP ?= 2\nKEEP ?= 3\nDEFS += -DUSE_SLUB # -DREMARK\nifdef V\nDEFS += -DLOUD\nendif\n"
            "CFLAGS := -Wall $(DEFS) \\\n  -D KEEP=$(KEEP) -DDAY=$(shell date) -DODD=$(UNSET)\n"
            "HOSTCFLAGS = -DHOST\ntest: CFLAGS += -DTEST\n\tDEFS=-DRULE make\n"),
            {"USE_SLUB": "1", "KEEP": "2"})

    def test_which_files_in_kern_mm_are_not_built_in(self):
        root = self.folder().resolve()
        for name, source in {
                "mm/kmalloc.h": "#ifndef SLUBCORE_KMALLOC_H\nvoid *kmalloc(size_t size);",
                "mm/slub.c": "half written",
                "mm/mine.c": "void *lists[2];" + PAIR + "void mine_init(void) {}",
                "mm/trial.c": "void trial(void) { mine_init(); }",
                "mm/slab2.c": "void *slab2_alloc(size_t n) {}\nREGISTER_KMEM(slab2, it);",
                "mm/arena.c": "void *arena_alloc(size_t n) {} void arena_free(void *p) {}",
                "mm/util.c": "int twice(int n) {}",
                "check/arena_check.c": "void check(void) { arena_alloc(1); kmalloc(1); }"}.items():
            (root / "kern" / name).parent.mkdir(parents=True, exist_ok=True)
            (root / "kern" / name).write_text(source)
        self.assertEqual([path.name for path in users.students_files(root)],
                         ["mine.c", "slub.c", "trial.c"])
