"""A file written for the course builds and boots as it is, wherever it lies."""

import planted
import support
from slubcore import ROOT, console, qemu
from slubcore.build import managers
from slubcore.grade import conform, rubric
from slubcore.build.result import Build
from slubcore.errors import UserError

# The course's own descriptor is smaller than ours, so a build that used these would go wrong.
TREE = {
    "libs/defs.h": "typedef int bool;\ntypedef unsigned long long uint64_t, size_t;\n",
    "libs/list.h": "#error the tree's list.h was used\n",
    "libs/bit_tricks.h": "#define TWICE(n) (2 * (n))\n",
    "kern/sync/sync.h": "#error the tree's sync.h was used\n",
    "kern/mm/memlayout.h": "#define PGSIZE 1\nstruct Page { int ref; };\n",
    "kern/mm/pmm.h": '#include "memlayout.h"\nstruct pmm_manager { int other; };\n',
    "kern/mm/pmm.c": "#error the tree's pmm.c was used\n",
    "kern/mm/SLUB_pmm.h": "#include <bit_tricks.h>\n#define OWN_HEADER TWICE(21)\n",
}
BORROWS_FIRST_FIT = """
#include <default_pmm.h>
static void init(void) { default_pmm_manager.init(); }
static void add(struct Page *base, size_t n) { default_pmm_manager.init_memmap(base, n); }
static struct Page *take(size_t n) { return default_pmm_manager.alloc_pages(n); }
static void give(struct Page *base, size_t n) { default_pmm_manager.free_pages(base, n); }
static size_t count(void) { return default_pmm_manager.nr_free_pages(); }
static struct pmm_manager other_name = {"wrapper", init, add, take, give, count, check};
"""


class DropInTest(support.TestCase):
    def write(self, files):
        folder = self.folder()
        for name, contents in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            data = contents.encode() if isinstance(contents, str) else contents
            (folder / name).write_bytes(data)
        return folder

    def boot(self, path, *words):
        manager = managers.from_source(path, self.folder())
        result = qemu.run(qemu.Machine(manager.image, words=[manager.word, *words]))
        self.assertTrue(console.passed(result), result.output[-2000:])
        return result.output

    def error_of(self, source):
        with self.assertRaises(UserError) as caught:
            managers.from_source(self.write({"my_pmm.c": source}) / "my_pmm.c", self.folder())
        return str(caught.exception)

    def test_inside_a_course_tree_its_own_headers_win_and_the_interface_is_ours(self):
        source = planted.source("slub_pmm") + "_Static_assert(OWN_HEADER == 42, \"\");\n"
        tree = self.write({**TREE, "kern/mm/slub_pmm.c": source})
        self.assertIn("memory management: slub_pmm_manager", self.boot(tree / "kern/mm/slub_pmm.c"))

    def test_additions_to_the_course_headers_and_companion_files(self):
        tree = self.write({
            **TREE,
            "kern/mm/memlayout.h": TREE["kern/mm/memlayout.h"] + "#define DEPTH \\\n 11\n"
            "enum { RED, BLACK };\ntypedef struct { int lists[DEPTH]; } tree_t; /* } */\n"
            "typedef struct { list_entry_t free_list[DEPTH]; int nr_free; } free_area_t;\n",
            "kern/mm/pmm.h": "static inline int page_ref(struct Page *p) { return -1; }\n"
            "static inline int depth(void) { return sizeof(tree_t) / sizeof(int); }\n",
            "kern/mm/helper.h": "int helper(void);\n",
            "kern/mm/helper.c": "extern int seven;\nint helper(void) { return seven; }\n",
            "kern/mm/headerless.c": "int seven = 7;\n",
            "kern/mm/x.c": '#include <pmm.h>\n#include "helper.h"\nstatic void check(void) {\n'
            'assert(sizeof(free_area_t) > DEPTH * sizeof(list_entry_t));\n'
            'cprintf("<%d %d %d %d>", depth(), BLACK, helper(), PGSIZE); }' + BORROWS_FIRST_FIT})
        self.assertIn("<11 1 7 4096>", self.boot(tree / "kern/mm/x.c"))

    def test_fields_added_to_struct_page(self):
        source = planted.source("list_buddy").replace("->property", "->order.value")
        tree = self.write({
            **TREE,
            "kern/mm/memlayout.h": "typedef struct { int value; } order_t;\nstruct Page {\n"
            "int ref; char spare[60]; uint64_t flags; list_entry_t page_link; order_t order;\n};\n",
            "kern/mm/x.c": source.replace("assert(alloc_page() != NULL);", """
                size_t count = pmm_manager->nr_free_pages();
                struct Page *page = alloc_pages(4);
                assert(page->order.value == 2 && pa2page(page2pa(page)) == page);
                free_pages(page, 4);
                assert(nr_free_pages() == count && sizeof *page == 96);""")})
        manager = managers.from_source(tree / "kern/mm/x.c", self.folder())
        result = qemu.run(qemu.Machine(manager.image, words=[manager.word, "check=kmem"]))
        self.assert_passes(result)
        self.assertEqual(conform.run_cases(manager, "buddy", ["regions"]), {"regions": None})

    def test_names_that_files_expect_to_be_given(self):
        folder = self.write({"x.c": """
            #include <pmm.h>
            #include <missing.h>
            extern free_area_t free_area;
            extern const size_t nbase;
            void never_called(void) { undefined_function(); }
            static __always_inline uint_t now(void) { return rdtime(); }
            static void check(void) {
                list_entry_t head, entry;
                __list_add(&entry, &head, &head);
                assert(head.prev == &entry && entry.prev == &head && now() > 0);
                bool two = 2, yes = true;
                struct Page *page = alloc_page();
                assert(two == 2 && yes && kva2page(page2kva(page)) == page);
                assert(!test_bit(PG_reserved, &page->flags) && free_area.nr_free > 0);
                local_intr_save(yes);
                assert(va_pa_offset == 0xFFFFFFFF40000000 && KERNBASE == 0xffffffffc0200000UL);
                assert(KERNEL_BEGIN_PADDR + KMEMSIZE == npage * PGSIZE);
                assert(__builtin_clzl(nr_free_pages()) == 49);
            }""" + BORROWS_FIRST_FIT})
        self.assertIn("check_alloc_page() succeeded!", self.boot(folder / "x.c"))

    def test_what_it_needs_from_the_rest_of_its_tree_and_of_the_machine(self):
        files = {
            "kern/mm/x.c": """#include <dtb.h>
                extern size_t seen;
                extern const struct pmm_manager buddy_pmm_manager;
                void self_test(void);
                static void check(void) {
                    assert(PHYSICAL_MEMORY_END == get_memory_base() + get_memory_size());
                    cprintf("<%zu %s %lx>", seen, buddy_pmm_manager.name, PHYSICAL_MEMORY_END);
                    self_test();
                }""" + BORROWS_FIRST_FIT,
            "kern/mm/lower.c": '#include <pmm.h>\nstruct pmm_manager buddy_pmm_manager = {"mine"};',
            "kern/mm/pmm.c": "#include <pmm.h>\nsize_t seen = 7, npage;\nvoid f() { absent(); }",
            "kern/driver/dtb.c": "unsigned long get_memory_size(void) { return 0; }",
            "kern/tests/test.c": 'char map[KMEMSIZE >> 20];\nvoid self_test(void) '
                                 '{ cprintf("<%zu>", sizeof map); }'}
        manager = managers.from_source(self.write(files) / "kern/mm/x.c", self.folder())
        result = qemu.run(qemu.Machine(manager.image, 256, words=[manager.word]))
        self.assertIn("<7 mine 90000000><126>", result.output)
        self.assertEqual((manager.build.borrowed, manager.build.has_objects),
                         (["default_pmm_manager"], False))

    def test_a_variable_that_its_own_pmm_c_sets_must_move(self):
        tree = self.write({
            "kern/mm/x.c": "extern int seen;\nstatic void check() { seen++; }" + BORROWS_FIRST_FIT,
            "kern/mm/pmm.c": "int seen;\nvoid page_init(void) { seen = 1; }"})
        with self.assertRaisesRegex(UserError, "sets seen in page_init.*Move the variable out"):
            managers.from_source(tree / "kern/mm/x.c", self.folder())

    def test_members_added_to_the_managers_table(self):
        tree = self.write({
            "kern/mm/pmm.h": "struct pmm_manager { const char *name; int (*extra)(void); };",
            "kern/mm/x.c": "#include <pmm.h>\nstatic int two(void) { return 2; }\nstatic void "
            "check(void) { assert(pmm_manager->extra() == 2); }"
            + BORROWS_FIRST_FIT.replace("check};", "check, .extra = two};")})
        self.assertIn("check_alloc_page() succeeded!", self.boot(tree / "kern/mm/x.c"))

    def test_files_as_editors_save_them(self):
        # In GBK the second byte of this comment's last character is a backslash.
        source = planted.source("list_fit", "TAIL_LINK").replace(
            "free_area_t free_area;", "// 空闲链表 昞\nfree_area_t free_area;").replace("\n", "\r\n")
        for encoding in ("gbk", "utf-16"):
            with self.subTest(encoding):
                folder = self.write({"张三's $file.c": source.encode(encoding)})
                self.assertIn("grading: 6 / 6", self.boot(folder / "张三's $file.c"))

    def test_slub_runs_on_the_finished_example(self):
        output = self.boot(planted.EXAMPLES / "worst_fit_pmm.c", "check=slub")
        self.assertIn("ok 5 slub_stress_check", output)

    def test_bad_files_get_the_compilers_message_or_a_plain_one(self):
        self.assertRegex(self.error_of("#include <pmm.h>\nint x = ;\n"), r"my_pmm.c:2:9: error")
        self.assertRegex(self.error_of("#include <math.h>\nint x = ;\n"),
                         r"(?s)math.h: No such file.*my_pmm.c:2:9: error")
        self.assertIn("defines no page manager", self.error_of(""))
        self.assertIn("not a text file", self.error_of(b"\x7fELF\x02\x01\x01\0 and so on" * 9))
        start = "#include <pmm.h>\nvoid absent(void);\n"
        self.assertIn("nothing defines absent",
                      self.error_of(start + 'struct pmm_manager m = {"m", absent};'))
        self.assertIn("MiB of code and static variables",
                      self.error_of(start + "char big[1 << 30]; struct pmm_manager m = {big};"))

    def test_a_new_file_in_kern_mm_is_a_choice_and_breaks_no_other_build(self):
        project = self.checkout()
        (project / "kern/mm/broken_pmm.c").write_text("not C")
        built_in = next(ROOT.glob("kern/mm/page/**/buddy_pmm.c"))
        (project / "kern/mm/mine_pmm.c").write_bytes(built_in.read_bytes())
        self.assertIn("broken_pmm.c:1:", support.make("qemu", "PMM=broken", cwd=project).stdout)
        self.assertRegex(support.make("qemu", "PMM=nope", cwd=project).stdout, "choices.* mine")
        done = support.make("qemu", "PMM=mine", cwd=project)
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertIn("ok 5 slub_stress_check", done.stdout)

    def test_a_check_that_hangs_ends_with_its_line(self):
        path = planted.write(self.folder() / "stuck.c", "slub_pmm", "HANGS_IN_CHECK")
        done = support.make("qemu", f"PMM={path}")
        self.assertNotEqual(done.returncode, 0)
        self.assertIn("a loop that makes no progress", done.stdout)
        self.assertRegex(done.stdout,
                         f"at: stuck.c:{planted.place_pattern('slub_pmm', 'the hang')} in")

    def test_the_policy_that_names_imply(self):
        for name, symbol, policy in (("best_fit", "best_fit_pmm_manager", "best_fit_any_tie"),
                                     ("default", "default_pmm_manager", "first_fit"),
                                     ("张三", "Buddy_manager", "buddy"),
                                     ("buddy", "best_fit_pmm_manager", "any"),
                                     ("slub_buddy", "manager", "any"), ("mine", "mine", "any")):
            manager = managers.Manager(name, ROOT, "", Build(symbol, symbol, [], "", []))
            self.assertEqual(rubric.policy_from_name(manager), policy, name)
