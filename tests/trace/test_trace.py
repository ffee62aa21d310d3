"""Reading, saving and encoding traces."""

import io
import struct
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from slubcore import ROOT, text, trace
from slubcore.errors import UserError
from slubcore.trace import ALLOC, FREE, RESIZE, Op, Trace

SAMPLE = "20000\n2\n5\n1\na 0 100\na 1 5000\nr 0 9000\nf 1\nf 0\n"
OPS = [Op(ALLOC, 0, 100), Op(ALLOC, 1, 5000), Op(RESIZE, 0, 9000), Op(FREE, 1), Op(FREE, 0)]
DUMP = ROOT / "tests" / "samples" / "linux-6.12-kmem.ftrace"
FORMS = ROOT / "tests" / "samples" / "traces"


def dump(*events):
    return "".join(f" kworker/0:1-12  [000] d..1.  9.70: {event}\n" for event in events)


class TraceCase(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.said = io.StringIO()
        for patch in (mock.patch("sys.stderr", self.said),
                      mock.patch.object(text, "_mentioned", set())):
            patch.start()
            self.addCleanup(patch.stop)

    def load(self, data, name="t.rep", layer=None):
        path = self.folder / name
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return trace.load(path, layer)

    def assert_refused(self, data, message):
        with self.subTest(message), self.assertRaises(UserError) as caught:
            self.load(data)
        self.assertIn(f"t.rep:{message}", str(caught.exception))


class RepTest(TraceCase):
    def test_every_way_of_saving_gives_the_same_operations(self):
        commented = "# 注释 é\n" + SAMPLE.replace("f 1", "f 1  # done")
        forms = [SAMPLE, SAMPLE.upper(), SAMPLE.rstrip(), SAMPLE + "\x1a",
                 SAMPLE.replace(" ", "\t"), SAMPLE.replace("\n", " \n\n"),
                 SAMPLE.replace("\n", "\r\n"), SAMPLE.replace("\n", "\r"),
                 SAMPLE.replace("20000\n2\n5\n1", "2\n5"), SAMPLE.replace("20000\n2\n5\n1\n", ""),
                 ("# café\n" + SAMPLE).encode("cp1252")]
        forms += [commented.encode(encoding) for encoding in
                  ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk")]
        for form in forms:
            with self.subTest(form):
                self.assertEqual(list(self.load(form)), OPS)

    def test_legacy_code_pages_keep_their_text(self):
        self.assertEqual(text.decode("// 伙伴系统\r\n".encode("gbk")), "// 伙伴系统\n")
        self.assertEqual(text.decode("café \n".encode("cp1252")), "café \n")

    def test_a_guessed_encoding_is_mentioned_once(self):
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "gbk", "gbk"):
            self.load(f"# 注释\n{SAMPLE}".encode(encoding), f"{encoding}.rep")
        self.assertRegex(self.said.getvalue(), r"\A.*gbk.rep is not UTF-8.*guessed: GBK.*\n\Z")

    def test_forms_that_the_courses_drivers_accept(self):
        pair, both = [Op(ALLOC, 0, 40), Op(FREE, 0)], [Op(FREE, 0), Op(FREE, 1)]
        for name, ops in {"free-null": pair, "realloc-null": pair, "write-op": pair,
                          "one-extra-op": [Op(ALLOC, 0, 40), Op(ALLOC, 1, 72), Op(FREE, 0)],
                          "size-left-out": [Op(ALLOC, 0, 40), Op(ALLOC, 1, 40), *both]}.items():
            self.assertEqual(list(trace.load(FORMS / f"{name}.rep")), ops, name)
        self.assertRegex(self.said.getvalue(), r"\A.*one-extra-op.rep:8: .*left out: 1 more.*\n"
                                               r".*size-left-out.rep:6: .*previous size\n\Z")

    def test_an_id_is_used_again_after_either_way_of_freeing(self):
        self.assertEqual([op.kind for op in self.load("a 0 8\nf 0\nr 0 9\nr 0 0\na 0 7\n")],
                         [ALLOC, FREE, ALLOC, RESIZE, ALLOC])

    def test_a_free_of_an_unused_id_is_a_free_of_null(self):
        self.assertEqual(list(self.load("2\n5\na 0 8\nf 1\nf 1\na 1 9\nf 1\n")),
                         [Op(ALLOC, 0, 8), Op(ALLOC, 1, 9), Op(FREE, 1)])
        self.assertRegex(self.said.getvalue(), r"\A.*t.rep:4: .*free of NULL.* 1 later line\n\Z")

    def test_a_block_leaks_when_its_id_is_taken_again(self):
        loaded = self.load("a 0 1\nf 0\na 0 2\nr 0 3\na 0 4\na 0 5\na 1 6\nf 0\n")
        self.assertEqual(list(loaded), [
            Op(ALLOC, 0, 1), Op(FREE, 0), Op(ALLOC, 3, 2), Op(RESIZE, 3, 3), Op(ALLOC, 2, 4),
            Op(ALLOC, 0, 5), Op(ALLOC, 1, 6), Op(FREE, 0)])
        self.assertEqual(loaded.peak_bytes(), 3 + 4 + 5 + 6)
        self.assertRegex(self.said.getvalue(), r"\A.*t.rep:5: .*leaks.* 1 later line\n\Z")

    def test_remarks_keep_their_step_past_skipped_lines(self):
        self.assertEqual(self.load("f -1\na 0 8\nw 0 8\nf 0 # last\n").remarks, {2: "last"})

    def test_a_file_of_neither_format(self):
        for data in ("int main(void) {\n}\n", "op,id,size\na,0,8\n", '{"a": 1}', "7\n" * 30,
                     b"PERFILE2" + bytes(96), "Notes: a trace\nand more\nthen\na 0 8\n"):
            with self.subTest(data), self.assertRaisesRegex(UserError, "is neither a .rep trace"):
                self.load(data)

    def test_layer(self):
        noted = "# Layer: PAGE\n" + SAMPLE
        self.assertEqual([op.size for op in self.load(SAMPLE, "page-x.rep")], [1, 2, 3, 0, 0])
        self.assertEqual(self.load(noted).layer, "page")
        self.assertEqual(self.load(noted, "page-x.rep", "object").layer, "object")
        with self.assertRaisesRegex(UserError, "LAYER=slab.*object, page"):
            self.load(SAMPLE, layer="slab")

    def test_faults_are_refused_with_their_line(self):
        for data, message in [
                ("a 0 8\nf 0\n\nf 0\n", "4: id 0 is freed twice"),
                ("a 0 8\na 0 8\nf 0\nf 0\n", "4: id 0 is freed twice"),
                ("a 0 8\nf -2\n", "2: expected"), ("My trace\n" + SAMPLE, "1: expected"),
                ("a 0 8\nr 0 0\nf 0\nf 0\n", "4: id 0 is freed twice"),
                ("a 0 -8\n", "1: expected"), ("a 0\n", "1: expected"), ("x 0 8\n", "1: expected"),
                ("a 0 8\nf 0 8\n", "2: expected"), ("a 0 1_0\n", "1: expected"),
                (f"a 0 {2**64}\n", "1: the size does not fit"),
                (f"a 0 {'9' * 5000}\n", "1: a number is too large"),
                ("1\n1\na 1 8\n", "3: id 1 is out of range"),
                ("0\n1\n3\n1\na 0 8\n", "3: the header promises 3"),
                ("-1\n1\n1.5\n0.5\na 0 8\n", "3: a count must be a whole number"),
                ("-1\n1\n2\n0.5\na 0 8\n", "3: the header promises 2"),
                ("0\n1\n1\na 0 8\n", "4: a header is four lines"),
                ("0\n1\n10000001\n1\n", "3: a trace is limited to 10,000,000"),
                ("\n# regions: 1+2 pmm=x\na 0 8\n", "2: the regions note"),
                ("# layer: slab\na 0 8\n", "1: the layer note"),
                ("a 0 8\n" * 9 + "\0", "10: a zero byte"),
                ("# nothing\n", " the trace has no operations")]:
            self.assert_refused(data, message)

    def test_line_numbers_hold_in_a_long_file(self):
        self.assert_refused("a 0 8\n\nf 0\n" * 20000 + "f 0", "60001: id 0 is freed twice")

    def test_a_saved_trace_loads_unchanged(self):
        ops = [Op(ALLOC, 3, trace.SIZE_MAX), Op(ALLOC, 0, 0), Op(FREE, 3)]
        notes = {"regions": "4096+64,4200+32", "fault": "4 two\nlines"}
        Trace("x", "page", ops, notes).save(self.folder / "x.rep")
        loaded = trace.load(self.folder / "x.rep")
        self.assertEqual((list(loaded), loaded.layer), (ops, "page"))
        self.assertEqual(loaded.notes["fault"], "4 two lines")
        self.assertEqual(loaded.kernel_words(), ["regions=4096+64,4200+32"])

    def test_encoding(self):
        self.assertEqual(Trace("x", "page", [Op(RESIZE, 6, 9)]).encode(),
                         b"SLUBTRC1" + struct.pack("<IIQIIQ", 1, 7, 1, 2, 6, 9))

    def test_peak_matches_the_workloads_own_header(self):
        self.assertEqual(trace.load(trace.WORKLOADS / "page-churn.rep").peak_bytes(), 37048320)


class FtraceTest(TraceCase):
    def test_real_dump(self):
        for layer, allocations in (("object", 16 + 194), ("page", 93)):
            ops = list(trace.load(DUMP, layer))
            self.assertEqual(sum(op.kind == ALLOC for op in ops), allocations)
            windows = DUMP.read_text().upper().replace("\n", "\r\n").encode("utf-16")
            self.assertEqual(list(self.load(windows, layer=layer)), ops)

    def test_what_is_normal_in_a_dump(self):
        source = "CPU:0 [LOST 3 EVENTS]\n" + dump(
            "kfree: ptr=(null)", "kfree: ptr=00000000000000aa", "sched_switch: prev_pid=1",
            "kmalloc_node: bytes_req=8 ptr=b0", "kmalloc: ptr=0000000000000000 bytes_req=99",
            "kmem_cache_alloc: ptr=b0 bytes_req=16", "kmalloc: ptr=c0 bytes_req=24",
            "kmem_cache_free: ptr=b0")
        self.assertEqual(list(self.load(source)), [
            Op(ALLOC, 0, 8), Op(FREE, 0), Op(ALLOC, 0, 16), Op(ALLOC, 1, 24), Op(FREE, 0)])

    def test_other_tools_layouts(self):
        for name, layer, ops in [("latency", "object", [Op(ALLOC, 0, 64)]),
                                 ("padded-null", "object", [Op(ALLOC, 0, 40), Op(FREE, 0)]),
                                 ("perf-script", "object", [Op(ALLOC, 0, 40), Op(FREE, 0)]),
                                 ("page-zeroed-pointer", "page", [Op(ALLOC, 0, 1), Op(FREE, 0)])]:
            self.assertEqual(list(trace.load(FORMS / f"{name}.ftrace", layer)), ops, name)

    def test_anything_may_come_before_the_event(self):
        others = "  Web Content  7 [000]  1.0: sched:sched_waking: pid=3\n" * 30
        for start in ("", "kfree  7 [001]  1.5: kmem:", "a 7 kmem:", "kworker/u8:2-ev 7/7 1.5: ",
                      "<...>-7  0d.h1.  12us+: ", "[  1.5] "):
            source = (f"{others}{start}kmalloc: (f+0x1) call_site=f [m] ptr=0xb0 bytes_req=8\n"
                      "\tffffffff8125d1a0 __kmalloc+0x1 ([kernel.kallsyms])\n"
                      f"{start}kfree: ptr=(nil)\n{start}kfree: gfp_flags= ptr=0xb0\n")
            self.assertEqual(list(self.load(source)), [Op(ALLOC, 0, 8), Op(FREE, 0)], start)

    def test_page_frames_in_decimal_and_hex(self):
        source = dump("mm_page_alloc: pfn=256 order=2", "mm_page_alloc: page=(null) pfn=0 order=9",
                      "mm_page_free_batched: pfn=256 order=0", "mm_page_free: pfn=0x100 order=2")
        self.assertEqual(list(self.load(source, layer="page")), [Op(ALLOC, 0, 4), Op(FREE, 0)])

    def test_faults_are_refused_with_their_line(self):
        good = dump("kmalloc: ptr=b0 bytes_req=8")
        self.assert_refused(good + dump("kmalloc: ptr=c0"), "2: the event has no bytes_req=")
        self.assert_refused(good + dump("kfree: ptr=zz"), "2: 'zz' is not a valid ptr")
        self.assert_refused(good + "rubbish\n", "2: expected")
        self.assert_refused(dump("mm_page_alloc: pfn=1 order=0"), " the trace has no operations on")
