"""The benchmark: its counter, its verifier, its command and its reports."""

import csv
import os
import shutil
from unittest import mock
from xml.etree import ElementTree

import support
from slubcore import ROOT, catalog, qemu, trace
from slubcore.bench import bench, docs, figures, measure, ratios
from slubcore.build import link, managers
from slubcore.errors import UserError
from slubcore.bench.figures import Figure
from slubcore.trace import ALLOC, FREE, RESIZE, Op, Trace

COLUMNS = "trace pmm kmem ops instr_per_op worst_op utilisation packing".split()


class BenchCase(support.TestCase):
    def workload(self, layer, ops, **notes):
        return measure.Workload(Trace("t", layer, ops, notes), self.folder() / "initrd")

    def measure(self, workload, *words, image=link.KERNEL, **machine):
        return measure.measure(qemu.Machine(image, words=list(words), **machine), workload, "", "")

    def bench(self, copy, *variables):
        """The run, and the rows that it wrote."""
        result = support.make("bench", *variables, cwd=copy)
        with (copy / "build" / "bench.tsv").open(encoding="utf-8") as file:
            reader = csv.DictReader(file, delimiter="\t")
            self.assertEqual(reader.fieldnames, COLUMNS)
            return result, list(reader)


class MeasureTest(BenchCase):
    def test_100_nops_read_100(self):
        resized = [Op(ALLOC, 0, 8), Op(RESIZE, 0, 99), Op(FREE, 0)]
        for layer, ops in (("object", resized), ("page", [Op(ALLOC, 0, 3), Op(FREE, 0)])):
            workload = self.workload(layer, ops * 1500)
            self.assertEqual(
                measure.boot(qemu.Machine(link.KERNEL), workload, "run=bench_calibrate"),
                {"instructions": 100 * 1500 * len(ops), "worst": 100})

    def test_figures_repeat_exactly(self):
        dump = trace.load(ROOT / "tests" / "samples" / "linux-6.12-kmem.ftrace")
        workload = self.workload("object", dump)
        first = self.measure(workload)
        self.assertEqual(self.measure(workload), first)
        self.assertGreater(first.worst_op, first.instr_per_op)

    def test_figures_do_not_move_with_the_end_of_the_kernel(self):
        # A higher id takes more room for the table of ids, as more code would.
        pairs = [self.workload("page", [Op(ALLOC, id, 1), Op(FREE, id)]) for id in (0, 256, 512)]
        counts = {measure.boot(qemu.Machine(link.KERNEL), pair, "pmm=buddy", "run=bench_count")
                  ["instructions"] for pair in pairs}
        self.assertEqual(len(counts), 1)

    def test_utilisation_is_peak_bytes_over_peak_pages(self):
        ops = [Op(ALLOC, 0, 64), Op(FREE, 0), Op(ALLOC, 0, 62)]
        self.assertEqual(self.measure(self.workload("object", ops)).utilisation, 1.5625)

    def test_packing_counts_the_holes_that_a_manager_cannot_use(self):
        # First fit cuts the single page from the hole of 3, so the last request needs new pages.
        ops = [Op(ALLOC, id, size) for id, size in enumerate((3, 1, 1, 1))]
        ops += [Op(FREE, 0), Op(FREE, 2), Op(ALLOC, 0, 1), Op(ALLOC, 2, 3)]
        workload = self.workload("page", ops)
        self.assertEqual(self.measure(workload, "pmm=best_fit").packing, 100)
        self.assertEqual(self.measure(workload, "pmm=first_fit").packing, 100 * 6 / 9)

    def test_the_search_finds_the_least_that_is_enough(self):
        for answer in range(40, 400):
            self.assertEqual(measure.least(answer.__le__, 40, 399), answer)
        self.assertIsNone(measure.least((400).__le__, 40, 399))
        self.assertIn(measure.least((12_345).__le__, 9000, 30_000), range(12_345, 12_354))

    def test_resizes_and_empty_requests_pass_on_every_allocator(self):
        sizes = [0, 5, 700, 615000, 9000, 24, 0, 100]
        ops = [Op(ALLOC, 0, 0), Op(FREE, 0), Op(ALLOC, 0, 1)] + [Op(RESIZE, 0, n) for n in sizes]
        for name in catalog.object_allocators():
            self.assertEqual(self.measure(self.workload("object", ops), f"kmem={name}").ops, 11)
        runs = [op._replace(size=op.size % 7) for op in ops]
        self.assertEqual(self.measure(self.workload("page", runs)).ops, 11)

    def test_running_out_of_memory_suggests_a_size_that_works(self):
        workload = self.workload("page", [Op(ALLOC, id, 1024) for id in range(5)])
        with mock.patch.dict(os.environ, MEM="16M"):
            with self.assertRaisesRegex(measure.NoFigure, "(?s)out of memory.*1,024 .*MEM=40M"):
                self.measure(workload, memory_mib=16)
        self.assertEqual(self.measure(workload, memory_mib=40).utilisation, 100)

    def test_an_impossible_size_is_explained(self):
        for layer in trace.LAYERS:
            with self.assertRaisesRegex(measure.NoFigure, "(?s)operation 1,.*no MEM= is large"):
                self.measure(self.workload(layer, [Op(ALLOC, 0, trace.SIZE_MAX)]))

    def test_a_regions_note_limits_the_pages(self):
        with self.assertRaisesRegex(measure.NoFigure, "(?s)out of memory.*regions note"):
            self.measure(self.workload("page", [Op(ALLOC, 0, 65)], regions="8192+64"))

    def test_a_wrong_word_is_the_users_mistake_and_not_the_allocators(self):
        with self.assertRaisesRegex(UserError, "^unknown command line word 'nonsense'"):
            self.measure(self.workload("page", [Op(ALLOC, 0, 1)]), "nonsense")

    def test_a_long_trace_brings_its_own_memory(self):
        workload = self.workload("object", [Op(ALLOC, 0, 0), Op(FREE, 0)] * 300_000)
        report = measure.boot(qemu.Machine(link.KERNEL, 16), workload, "run=bench_verify")
        self.assertEqual(report["peak_pages"], 0)

    def test_the_kernel_refuses_a_damaged_trace(self):
        good = Trace("t", "page", [Op(ALLOC, 0, 1)]).encode()
        initrd = self.folder() / "initrd"
        for data, cause in ((good[:-1], "the length"), (b"X" + good[1:], "not an encoded trace"),
                            (good[:28] + b"\x01" + good[29:], "id is out of range")):
            initrd.write_bytes(data)
            self.assertIn(cause, support.boot("run=bench_count", initrd=initrd).output)

    def test_lock_counts_cover_every_hart(self):
        slub = bench.Allocator(managers.resolve("tlsf"), "slub")
        pages = self.workload("page", [Op(ALLOC, 0, 1), Op(FREE, 0)] * 50)
        private = bench.count_locks(slub, pages)
        self.assertEqual((private.harts, private.ops, private.locks_per_1000_ops), (4, 400, 1000))
        remote = bench.count_locks(slub, None)
        self.assertEqual(remote.ops, 4 * 20 * 250 * 2)
        self.assertGreaterEqual(remote.locks_per_1000_ops, 1000)  # slub locks for each operation


class CommandTest(BenchCase):
    def chosen(self, **variables):
        with mock.patch.dict(os.environ, variables):
            return {layer: [one.name for one in allocators]
                    for layer, allocators in bench.chosen_allocators().items()}

    def test_variables_narrow_the_run(self):
        on_tlsf = [f"{name} on tlsf" for name in catalog.object_allocators()]
        variants = [row for _, _, row in bench.VARIANTS]
        self.assertEqual(self.chosen(ARGS="percpu_pages=8")["page"], catalog.page_managers())
        self.assertEqual(self.chosen(), {"page": catalog.page_managers() + variants,
                                         "object": on_tlsf + ["slub on best_fit"]})
        self.assertEqual(self.chosen(TRACE="x.rep")["object"], on_tlsf)
        self.assertEqual(self.chosen(KMEM="slub"), {"page": [], "object": ["slub on tlsf"]})
        self.assertEqual(self.chosen(PMM="buddy", KMEM="slub"),
                         {"page": ["buddy"], "object": ["slub on buddy"]})
        with self.assertRaisesRegex(UserError, "KMEM=nope.*slub"):
            self.chosen(KMEM="nope")

    def test_a_workload_goes_by_its_name(self):
        for name in ("page-holes-500", "page-holes-500.rep"):
            with mock.patch.dict(os.environ, TRACE=name), mock.patch("sys.stderr"):
                workload, = bench.chosen_workloads(self.folder())
            self.assertEqual(len(workload.trace), 3000)

    def test_a_fault_on_one_trace_removes_every_figure_but_a_refusal_only_one(self):
        workloads = [measure.Workload(Trace(name, layer, [Op(ALLOC, 0, 1)]), self.folder() / name)
                     for name, layer in (("o", "object"), ("easy", "page"), ("hard", "page"))]
        buddy = managers.resolve("buddy")
        allocators = {"page": [bench.Allocator(buddy)], "object": [bench.Allocator(buddy, "slub")]}
        for failure, left in ((measure.NoFigure, []), (measure.OutOfMemory, ["easy", "o"])):
            def fail_on_hard(machine, workload, pmm, kmem):
                if workload.trace.name == "hard":
                    raise failure("why")
                return Figure(workload.trace.name, pmm, kmem, 1, 1.0, 1, None)

            runner = bench.Runner()
            with mock.patch.object(measure, "measure", fail_on_hard), mock.patch("sys.stderr"):
                results = bench.measure_all(runner, workloads, allocators)
            self.assertEqual([one.trace for one in results], left)
            self.assertEqual(runner.failures, ["hard, buddy:\n  why"])

    def test_the_workloads_and_a_users_trace(self):
        copy = self.checkout()
        result, rows = self.bench(copy, "PMM=tlsf", "KMEM=slub")
        self.assertEqual(result.returncode, 0, result.stdout)
        self.assertEqual(sorted(row["trace"] for row in rows),
                         sorted(path.stem for path in trace.WORKLOADS.glob("*.rep")))
        for row in rows:
            self.assertIn(row["instr_per_op"], result.stdout)
        self.assertIn("Lock acquisitions per 1,000 operations on 4 harts", result.stdout)

        mine = self.folder() / "=我的 $(trace).rep"
        mine.write_bytes("A 0 5000\r\nF 0".encode("utf-16"))
        result, rows = self.bench(copy, f"TRACE={mine}", "LAYER=page", "PMM=buddy")
        self.assertEqual([list(row.values())[:4] for row in rows],
                         [["'=我的 $(trace)", "buddy", "-", "2"]])

        student = shutil.copy(ROOT / "docs" / "examples" / "worst_fit_pmm.c",
                              mine.with_name("buddy_pmm.c"))
        result, rows = self.bench(copy, f"TRACE={mine}", "LAYER=page", f"PMM={student}")
        self.assertEqual([row["pmm"] for row in rows], catalog.page_managers() + ["buddy_pmm.c"])

        mine.write_text("a 0 8\nf 0\nf 0\n")
        result, kept = self.bench(copy, f"TRACE={mine}")
        self.assertNotEqual(result.returncode, 0)
        self.assertIn(f"{mine}:3: id 0 is freed twice", result.stdout)
        self.assertEqual(kept, rows)

    def test_a_students_object_allocator_joins_the_built_in_ones(self):
        path = self.folder() / "slub.c"
        # It takes its page as it starts and never gives it back, as sound ones may.
        path.write_text("#include <pmm.h>\nstatic char *next;\n"
                        "void slub_init(void) { next = KADDR(page2pa(alloc_page())); }\n"
                        "void *slub_alloc(size_t size) { return (next += 128) - 128; }\n"
                        "void slub_free(void *object) { alloc_page(); }\n")
        with mock.patch.dict(os.environ, KMEM=str(path)), mock.patch("sys.stdout"):
            *built_in, student = bench.chosen_allocators()["object"]
        self.assertEqual([one.kmem for one in built_in], catalog.object_allocators())
        self.assertEqual(student.name, "slub.c on tlsf")
        workload = self.workload("object", [Op(ALLOC, 0, 64), Op(FREE, 0)] * 2)
        figure = measure.measure(student.machine(), workload, "tlsf", student.kmem)
        self.assertEqual(figure.utilisation, 100 * 64 / 8192)

    def test_a_broken_allocator_gets_no_figure(self):
        copy = self.checkout()
        shutil.copy(ROOT / "tests" / "samples" / "faulty_pmm.c", copy / "kern" / "mm")
        (copy / "page-t.rep").write_text("a 0 8192\na 1 4096\nf 0\nf 1\n")
        result, rows = self.bench(copy, "TRACE=page-t.rep", "ARGS=harm=overlap")
        self.assertNotEqual(result.returncode, 0)
        self.assertEqual([row["pmm"] for row in rows], catalog.page_managers())
        self.assertRegex(result.stdout, r"no figure for page-t, faulty:\s+at operation 2.*overlaps")

        pages = self.workload("page", trace.load(copy / "page-t.rep"))
        objects = self.workload("object", [Op(ALLOC, 0, 40), Op(ALLOC, 1, 40), Op(RESIZE, 0, 72)])
        image = copy / "build" / "kernel.elf"
        for workload in (pages, objects):
            self.measure(workload, "pmm=faulty", "kmem=faulty", image=image)
        for workload, harm, cause in [
                (pages, "range", "outside the memory"), (pages, "scribble", "contents changed"),
                (pages, "leak", "free page count has changed"), (pages, "count", "fell by less"),
                (pages, "crash", "the planted crash"), (objects, "short", "overlaps"),
                (objects, "misalign", "not aligned"), (objects, "truncate", "resize lost")]:
            with self.subTest(harm), self.assertRaisesRegex(measure.NoFigure, cause):
                self.measure(workload, "pmm=faulty", "kmem=faulty", f"harm={harm}", image=image)
        with mock.patch.object(measure, "PATIENCE_SECONDS", 1):
            with self.assertRaisesRegex(measure.NoFigure, "no progress"):
                self.measure(pages, "pmm=faulty", "harm=hang", image=image)


def figure(trace_name, kmem, instructions):
    return Figure(trace_name, "tlsf", kmem, 10, instructions, 1000, None)


class ReportTest(support.TestCase):
    OURS = [figure("a", "slub", 10.0), figure("b", "slub", 40.0), figure("a", "<half>", 5.0)]
    LINUX = [figure("a", "linux_slub", 20.0), figure("b", "linux_slub", 500.0),
             figure("a", "linux_slab", 80.0), figure("b", "linux_slab", 80.0),
             figure("c", "linux_slab", 1.0)]

    def test_only_a_complete_row_has_a_mean(self):
        self.assertEqual(figures.tables(self.OURS)[0].rows[1:], [
            ["slub on tlsf", "10.0", "40.0", "20.0"], ["<half> on tlsf", "5.0", "-", "-"]])

    def test_resizes_stand_beside_the_mean_and_outside_it(self):
        ours = self.OURS[:2] + [figure("obj-resize", "slub", 900.0), figure("z", "slub", 20.0)]
        self.assertEqual(figures.tables(ours)[0].rows, [
            ["allocator", "a", "b", "z", "geo. mean", "obj-resize"],
            ["slub on tlsf", "10.0", "40.0", "20.0", "20.0", "900.0"]])

    def test_columns_line_up_under_a_chinese_name(self):
        table = figures.Table("title", [["name", "我的"], ["页", "1"]])
        self.assertEqual(table.as_text(), "title\n  name  我的\n  页       1")

    def test_ratios_are_to_linuxs_best(self):
        table, = figures.ratio_tables(self.OURS, self.LINUX)
        self.assertEqual(table.rows[1], ["slub on tlsf", "2.00", "2.00", "4.00"])

    def test_results_load_as_they_were_saved(self):
        path = self.folder() / "results.tsv"
        figures.save(path, self.OURS)
        self.assertEqual(figures.load(path), self.OURS)
        path.write_text("\t".join(COLUMNS[:7]) + "\na\ttlsf\tslub\t10\t10.0\t1000\t-\n")
        self.assertEqual(figures.load(path), self.OURS[:1])

    def test_pages_show_packing_in_place_of_utilisation(self):
        table = figures.tables([Figure("t", "buddy", "-", 1, 1.0, 1, 100.0, 73.2)])[-1]
        self.assertRegex(table.as_text(), r"(?s)packing.*buddy +73.2$")

    def test_bars_are_to_scale(self):
        svg = ElementTree.fromstring(docs.draw(self.OURS[:2] + self.LINUX[:4]))
        ours, slab, slub = [float(bar.get("width")) for bar in svg if bar.get("height") == "15"]
        self.assertEqual((slab / ours, slub / ours), (4, 5))

    def test_the_page_keeps_its_prose(self):
        page = self.folder() / "page.md"
        page.write_text(f"above\n{docs.START}\nold\n{docs.END}\nbelow\n")
        docs.write_tables(page, figures.tables(self.OURS))
        written = page.read_text()
        self.assertRegex(written, r"(?s)^above\n.*\| slub on tlsf \| 10.0 \|.*\nbelow\n$")
        self.assertNotIn("\nold\n", written)

    def test_linux_has_recorded_figures_for_every_workload(self):
        self.assertEqual({one.trace for one in figures.load(ratios.RECORDED)},
                         {path.stem for path in trace.WORKLOADS.glob("*.rep")})
