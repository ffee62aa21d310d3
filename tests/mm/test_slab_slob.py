"""SLAB and SLOB: their suite, SLOB's cost as it grows, and what the monitor shows of objects."""

import re

import monitor_support
import support
from slubcore import qemu
from slubcore.bench import measure
from slubcore.build import link
from slubcore.trace import ALLOC, FREE, Op, Trace


class SlabSlobTest(support.TestCase):
    def test_the_suite_passes(self):
        checks = self.assert_passes(
            support.boot("check=slab_slob", "pmm=tlsf", harts=2, memory_mib=16))
        self.assertIn("slab_slob", {check.suite for check in checks})
        self.assertEqual([check.name for check in checks if check.skipped], [])

    def instructions_to_grow(self, count):
        ops = [Op(ALLOC, i, 1500) for i in range(count)] + [Op(FREE, i) for i in range(count)]
        workload = measure.Workload(Trace("t", "object", ops, {}), self.folder() / "initrd")
        machine = qemu.Machine(link.KERNEL, words=["pmm=tlsf", "kmem=slob"])
        return measure.boot(machine, workload, "run=bench_count")["instructions"]

    def test_slob_grows_in_linear_time(self):
        self.assertLess(self.instructions_to_grow(4000), 11 * self.instructions_to_grow(400))


class MonitorTest(monitor_support.TestCase):
    @support.needs(qemu.NUMA)
    def test_objects_go_to_nodes_and_come_back_through_alien_arrays(self):
        answers = self.expect(
            ("kmalloc a 700 0", r"in size-1024 \(node 0, zone Normal\)"),
            ("kmalloc b 700 1", r"in size-1024 \(node 1, zone Normal\)"),
            ("kmalloc c 700 dma", r"in size-1024\(DMA\) \(node 0, zone DMA\)"),
            ("kmalloc d 700 2", "^error: .* from 0 to 1"),
            ("kmalloc d 60M dma", "^error: out of memory: .* in the DMA zone"),
            ("kmalloc d 100M 1", "^error: out of memory: .* on node 1"),
            "cache_create mine 100",
            ("cache_alloc d mine 1", r"in mine \(node 1, zone Normal\)"),
            "kfree a", "kfree b",
            ("slabs size-1024", r"of node 0,.* of node 1,.*alien array for node \d holds 1 of 12"),
            PMM="zoned", KMEM="slab", NODES=2, SMP=2, ARGS="slab_reap_ms=0")
        self.assertEqual(sum("to an alien array" in answer for answer in answers), 1)

    def test_sheaves_and_the_barn_hold_every_waiting_object(self):
        names = [f"a{i}" for i in range(50)]
        picture = self.expect(
            *(f"kmalloc {name} 2000" for name in names), *(f"kfree {name}" for name in names),
            ("slabs kmalloc-2048", r"\(sheaves\).*main sheaf holds.*spare sheaf.*the barn holds"),
            KMEM="sheaves")[-1]
        drawn = "".join(re.findall(r"\|(.*)\|", picture)).count("+")
        self.assertEqual(sum(map(int, re.findall(r"holds (\d+)", picture))), drawn)

    def test_an_idle_cache_gives_its_pages_back(self):
        monitor = self.start(KMEM="slab", ARGS="slab_reap_ms=1")
        monitor.type("cache_create idle 100\n")
        self.assertIn("first slab", monitor.type("cache_alloc a idle\n"))
        monitor.type("cache_free a\n")
        self.assertTrue(any("no slabs" in monitor.type("slabs idle\n") for _ in range(5000)))
