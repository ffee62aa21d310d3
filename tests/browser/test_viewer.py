"""The viewer in Chromium: what it shows against the kernel's own counts, and its controls."""

import dataclasses
import random
import re
from itertools import islice

import support
import viz_support as shared
from chromium import SHIFT
from slubcore import catalog, qemu, trace
from viewer_page import InBrowser
from viz_support import lesson, record

USED, FREE, FAULT = [0x00, 0x5f, 0x99], [0xff, 0xff, 0xff], [0xb8, 0x43, 0x00]


class Page(InBrowser):
    """Reads the picture."""

    def counts(self):
        return dict(zip(self.texts(".counts dt"), map(number, self.texts(".counts dd"))))

    def caches(self):
        columns = [self.texts(f".caches td:nth-child({n})") for n in (1, 2, 3)]
        return {name: [number(live), number(slabs)] for name, live, slabs in zip(*columns)}

    def colour(self, page, down=0.25):
        """The map's colour on a page, clear of its label."""
        return self.browser.evaluate(f"""(([box]) => [...document.querySelector(".map")
            .getContext("2d").getImageData(box.x + box.width / 2, box.y + box.height * {down} + 1,
                                           1, 1).data].slice(0, 3)
        )(player.panels[0].map.boxesOf({{first: {page}, count: 1}}))""")


def number(text):
    return int(text.replace(",", ""))


def kernel_counts(chapter):
    """Free pages, and slabinfo's objects and slabs by cache, as the console gave them."""
    console = chapter.runs[0].recording.console
    rows = re.findall(r"^(\S+) +(\d+) .* slabdata +\d+ +(\d+)", console, re.M)
    return (int(re.search(r"finished with (\d+) pages free", console)[1]),
            {name: [int(live), int(slabs)] for name, live, slabs in rows if int(slabs)})


class AgainstTheKernel(Page, shared.TestCase):
    def prefix(self, workload, steps):
        path = self.folder() / "prefix.rep"
        notes = {"regions": "4096+8192"}
        trace.Trace("", workload.layer, islice(workload, steps), notes).save(path)
        return path

    def compare(self, name, steps, **variables):
        """Scrubs backwards, and at each step asks a kernel that stopped there."""
        workload = trace.load(trace.WORKLOADS / f"{name}.rep")
        stopped = {step: record(self.prefix(workload, step), **variables) for step in steps}
        self.show(stopped[steps[0]])
        for step, chapter in stopped.items():
            self.seek(step)
            free_pages, caches = kernel_counts(chapter)
            counts = self.counts()
            self.assertEqual(counts["pages free"], free_pages)
            reserved = int(re.search(r"(\d+) in reserve", chapter.runs[0].recording.console)[1])
            self.assertEqual(counts.get("more in the zones' reserves", 0), reserved)
            free_pages += reserved
            self.assertEqual(counts.get("pages taken", counts.get("pages in use")),
                             8192 - free_pages)
            self.assertEqual(self.browser.evaluate(
                f"player.chapter.runs[0].freeBlocks({step}).reduce((sum, b) => sum + b.count, 0)"),
                free_pages)
            self.assertEqual(self.caches(), caches)

    def test_every_object_allocator(self):
        for kmem in catalog.object_allocators():
            with self.subTest(kmem):
                self.compare("obj-linux-shell", [9000, 4321, 777], KMEM=kmem)

    def test_slub_debug(self):
        self.compare("obj-linux-shell", [2000, 777], ARGS="slub_debug=FZPU")

    @support.needs(qemu.NUMA)
    def test_slabs_name_their_nodes(self):
        path = self.trace("# regions: 16382+4\n" + "".join(f"a {id} 256\n" for id in range(50)))
        chapter = record(path, KMEM="slab", PMM="zoned", NODES="2")
        self.show(chapter)
        self.seek(50)
        nodes = dict(re.findall(r"slab (\d+) · node (\d)", " ".join(self.texts(".slab p"))))
        self.assertEqual(nodes, {page: str(int(int(page) >= 2)) for page in nodes})
        self.assertEqual(set(nodes.values()), {"0", "1"})

    def test_every_page_manager(self):
        for pmm in catalog.page_managers():
            with self.subTest(pmm):
                self.compare("page-churn", [3000, 1234], PMM=pmm)

    def test_resizes_refusals_and_reclaim(self):
        chance, lines, live = random.Random(7), ["# regions: 4096+12"], set()
        for _ in range(250):
            id = chance.randrange(40)
            size = chance.choice([0, 8, 100, 700, 700, 3000, 9000, 1 << 40])
            kind = chance.choice("fr") if id in live else "a"
            (live.discard if kind == "f" else live.add)(id)
            lines.append(f"f {id}" if kind == "f" else f"{kind} {id} {size}")
        for layer, kmem in [("page", "slub")] + [("object", name)
                                                 for name in catalog.object_allocators()]:
            with self.subTest(layer=layer, kmem=kmem):
                chapter = record(self.trace("\n".join([f"# layer: {layer}", *lines])), KMEM=kmem)
                self.show(chapter)
                text = "".join(self.browser.evaluate("""Array.from({length: 250}, () => {
                    player.move(1);
                    player.draw();
                    return document.querySelector("main").textContent;
                })"""))
                self.assertIn("Refused", text)
                self.assertEqual(re.findall(".{30}(?:undefined|NaN| -[0-9])", text), [])
                self.assertEqual(self.counts()["pages free"], kernel_counts(chapter)[0])
                self.assertEqual(self.caches(), kernel_counts(chapter)[1])

    def test_a_long_trace_costs_no_more_elements_than_a_screenful(self):
        chapter = record(trace.WORKLOADS / "obj-linux-boot.rep", KMEM="slub_percpu")
        self.show(chapter)
        for step in range(0, len(chapter.workload), 997):
            self.seek(step)
            self.assertLess(self.browser.evaluate("document.querySelectorAll('*').length"), 800)
        self.browser.press("End")
        self.assertEqual(self.counts()["pages free"], kernel_counts(chapter)[0])


class Tour(Page, shared.TestCase):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.chapters = [lesson(number) for number in range(1, 9)]

    def test_it_fetches_nothing(self):
        self.show(*self.chapters)
        self.assertEqual([url for url in self.browser.requests if not url.endswith("viz.html")], [])

    def test_two_managers_side_by_side(self):
        self.show(*self.chapters, fragment="#1/8")
        self.assertEqual(self.texts(".sentence"), [
            "Split a block of 8 into 3 and 5, and took pages 0–2.",
            "Took a whole block of 3, pages 12–14."])
        self.assertEqual(self.texts(".blocks .chip"), ["5 at 3", "3 at 12", "8 at 0"])
        self.assertEqual(self.texts(".readings b"), ["75.0%", "37.5%", "75.0%", "0.0%"])
        self.assertEqual([self.colour(4096 + page) for page in (1, 4, 9, 13)],
                         [USED, FREE, USED, FREE])
        self.browser.press("ArrowRight")
        self.assertIn("Refused", self.texts(".sentence")[0])

    def test_buddy_orders(self):
        self.show(*self.chapters, fragment="#2/5")
        self.assertEqual(self.texts(".order:nth-child(1) .chip"), ["at 1", "at 7"])
        self.browser.press("End")
        self.assertEqual(self.texts(".sentence"), [
            "Gave back pages 4–6, and merged 4, 3, 1, 8 and 16 into a block of 32."])

    def test_lists_and_free_chains(self):
        self.show(*self.chapters, fragment="#4/25")
        self.assertEqual(self.texts(".path"), ["full to partial"])
        self.assertEqual(self.texts(".active p"),
                         ["slab 2 · 4 of 8 taken · free chain 4 → 5 → 6 → 7"])
        self.assertEqual(self.texts(".partial p"), [
            "slab 0 · 4 of 8 taken · free chain 7 → 5 → 4 → 0",
            "slab 1 · 7 of 8 taken · free chain 2"])
        self.assertEqual(self.texts(".readings b"), ["62.5%", "37.5%"])

    def test_arrays(self):
        self.show(*self.chapters, fragment="#5/47")
        self.assertEqual(self.texts(".array .chip")[:2], ["1:9", "3:13"])
        self.assertEqual(self.texts(".cache-summary"), ["45 objects in 4 slabs"])

    def test_the_default_slubs_header(self):
        self.show(*self.chapters, fragment="#7/6")
        self.assertEqual(self.texts(".header .chip"), ["free_count 3", "first_free 3", "carved 4"])

    def test_sheaves_and_the_barn(self):
        self.show(*self.chapters, fragment="#8/49")
        self.assertEqual([self.texts(f".{role} .sheaf") for role in ("main", "spare", "barn")],
                         [["C 1/4"], ["B 4/4"], ["A 4/4"]])
        self.assertIn("Sheaf A went to the barn.", self.texts(".sentence")[0])

    def test_every_step_looks_the_same_backwards_and_needs_no_scrolling(self):
        self.show(*self.chapters)
        total = sum(len(chapter.workload) + 1 for chapter in self.chapters)
        walk = f"""Array.from({{length: {total}}}, (_, index) => {{
            if (index > 0) player.move(%d);
            player.draw();
            const views = document.querySelector(".views");
            return [document.querySelector("main").innerText,
                    views.scrollHeight > views.clientHeight,
                    document.querySelector(".map").toDataURL()];
        }})"""
        forwards, backwards = self.browser.evaluate(walk % 1), self.browser.evaluate(walk % -1)
        self.assertTrue(forwards == backwards[::-1])
        self.assertEqual(len({text for text, _, _ in forwards}), total)
        self.assertEqual([text for text, scrolls, _ in forwards
                          if scrolls or re.search("undefined|NaN", text)], [])

    def test_keyboard(self):
        self.show(*self.chapters)
        for key, modifiers, step in [
                ("4", 0, 0), ("ArrowRight", 0, 1), ("ArrowDown", 0, 9), ("ArrowRight", SHIFT, 19),
                ("ArrowLeft", 0, 18), ("ArrowUp", 0, 9), ("End", 0, 34), ("Home", 0, 0),
                ("PageUp", 0, 15)]:
            self.browser.press(key, modifiers)
            self.assertEqual(self.step(), step, key)
        self.assertIn("four allocation", self.texts("h1")[0])

    def test_mouse(self):
        self.show(*self.chapters)
        for selector, across, step in [
                ("nav :nth-child(2)", 0.5, 0), ("#forward", 0.5, 1), ("#last", 0.5, 8),
                ("#back", 0.5, 7), ("#scrubber", 0.5, 4), (".plot", 0.28, 2), ("#first", 0.5, 0)]:
            self.browser.click(selector, across)
            self.assertEqual(self.step(), step, selector)
        width = "player.panels[0].map.boxesOf({first: 4096, count: 1})[0].width"
        before = self.browser.evaluate(width)
        self.browser.click(".zoom-in")
        self.assertGreater(self.browser.evaluate(width), 1.9 * before)

    def test_playing_runs_to_either_end(self):
        self.show(*self.chapters, fragment="#4/5")
        self.browser.evaluate("document.getElementById('speed').value = 100")
        for modifiers, end in [(0, 34), (SHIFT, 0)]:
            self.browser.press(" ", modifiers)
            while self.texts("#play") == ["Pause"]:
                self.browser.evaluate("new Promise(done => setTimeout(done, 50))")
            self.assertEqual(self.step(), end)


class Students(Page, shared.WithSample):
    def test_it_opens_at_the_fault(self):
        for size, words in [(shared.OVERLAPS, "5 pages at page 4097"), (shared.HANGS, "progress"),
                            (shared.STRAYS, "not all its own"), (shared.CRASHES, "viz_pmm.c:"),
                            (shared.REFUSES, "it returned NULL, with 29 pages free")]:
            with self.subTest(words):
                self.show(self.failure(size))
                self.assertEqual(self.step(), 3)
                self.assertIn("step 3: expected <b>better</b>", self.texts("#fault.here")[0])
                self.assertEqual(self.texts(".call"), [f"#2 = alloc_pages({size})"])
                self.assertIn(words, self.texts(".panel.faulty")[0])
                self.assertEqual(self.texts(".blocks .chip"), ["29 at 4099"])
                self.browser.press("End")
                self.browser.press("Home")
                self.assertEqual(self.texts("#fault.here, .faulty, .failure:not([hidden])"), [])
                self.assertEqual(self.browser.errors, [])

    def test_an_overlap_is_drawn(self):
        self.show(self.failure(shared.OVERLAPS))
        self.assertEqual([page for page in range(4096, 4104) if self.colour(page, 0) == FAULT],
                         list(range(4097, 4102)))

    def test_a_crash_at_the_start(self):
        self.show(self.failure(1, "4096+13"), fragment="#1/0")
        self.assertIn("BAD_REGION", self.texts(".failure")[0])

    def test_markup_stays_text(self):
        markup = "</script><!--<img src=x>@CHAPTERS@"
        chapter = self.record_sample(self.trace(f"# title: {markup}\na 0 8 # {markup}\na 1 16\n"))
        run = chapter.runs[0]
        run.recording = dataclasses.replace(
            run.recording, report=run.recording.report.replace(b"slub-8\n", f"{markup}\n".encode()))
        self.show(chapter, fragment="#1/1")
        self.assertEqual(self.texts("h1, #caption, .cache-name"), [markup] * 3)
        self.assertEqual(self.texts(".manager"), [shared.SAMPLE_NAME])
        self.seek(2)
        self.assertIn(markup, self.texts(".caches td"))
        self.assertEqual(self.texts("img"), [])


class StudentsObjects(Page, shared.WithObjects):
    def test_an_overlap_is_drawn_in_its_page_and_close_up(self):
        self.show(self.record_objects("CLASS_TOO_SMALL", "a 0 256, a 1 256, f 0, a 2 257, f 1"))
        self.assertEqual((self.step(), self.texts(".call")), (4, ["#2 = kmalloc(257)"]))
        self.assertIn("#2 overlaps #1", self.texts(".failure")[0])
        self.assertEqual(self.texts(".slab p"), [
            "page 0 · 1 object", "close up · 128 bytes, from byte 240 of page 0"])
        self.assertEqual(self.colour(5120, 0), FAULT)

    def test_part_of_a_run_may_go_back(self):
        self.show(self.record_objects("LARGE_FREES_ONE_PAGE", "a 0 9000, f 0"))
        self.seek(2)
        self.assertEqual(self.texts(".slab p"), [
            "page 0 · free in the page layer", "page 1 · 0 objects", "page 2 · 0 objects"])
        self.assertEqual(self.counts()["pages taken"], 2)
