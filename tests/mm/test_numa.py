"""Zones, NUMA nodes and the harts' page lists, on QEMU and as the device tree describes them."""

import json
import re
from unittest import mock

import host_support
import monitor_support
import support
from slubcore import ROOT, errors, numa, qemu
from slubcore.build import link, managers
from slubcore.dev import fuzz, host


def boot_on_nodes(nodes, *words, harts=None, memory_mib=64):
    machine = qemu.Machine(link.KERNEL, memory_mib, harts or nodes, list(words))
    numa.divide(machine, nodes)
    return qemu.run(machine)


@support.needs(qemu.NUMA)
class NodesTest(support.TestCase):
    def test_two_nodes_skip_nothing(self):
        checks = self.assert_passes(boot_on_nodes(
            2, "pmm=zoned", "percpu_pages=32", "check=numa,pages,smp", "smp_ops=4000", harts=3))
        self.assertEqual({check.suite for check in checks}, {"slub", "numa", "pages", "smp"})
        self.assertEqual([check.name for check in checks if check.skipped], [])

    def test_four_nodes_fall_back_along_their_row(self):
        result = boot_on_nodes(4, "pmm=zoned", "check=numa")
        self.assert_passes(result)
        self.assertEqual(
            re.findall(r"wanted on node 2, found on node (\d) at distance (\d+)", result.output),
            [("2", "10"), ("3", "20"), ("1", "20"), ("0", "30")])

    def test_nodes_so_small_that_the_kernel_leaves_one_only_a_dma_zone(self):
        done = support.make("qemu", "PMM=zoned", "NODES=4", "MEM=28M", "KMEM=sheaves",
                            "CHECK=numa,pages,pagecache")
        self.assertEqual(done.returncode, 0, done.stdout)

    def test_a_node_with_no_memory(self):
        result = support.boot("pmm=zoned", "check=numa,smp", "smp_ops=2000", harts=2,
                              memory_mib=64, extra=numa.arguments([64, 0], [1, 1]))
        self.assert_passes(result)
        self.assertIn("wanted on node 1, found on node 0", result.output)

    def test_a_students_object_allocator(self):
        done = support.make("qemu", "KMEM=docs/examples/small_slub.c", "PMM=zoned", "NODES=2",
                            "MEM=64M", "CHECK=numa")
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertRegex(done.stdout, r"(?m) ok \d+ ordinary_objects_leave_the_reserves_alone$")

    def test_a_manager_without_zones_says_so(self):
        result = boot_on_nodes(2, "pmm=buddy", "check=numa,objects,paths")
        self.assert_passes(result)
        self.assertIn("takes no account of the 2 nodes", result.output)


class SettingsTest(support.TestCase):
    def test_shares(self):
        machine = qemu.Machine(link.KERNEL, 100, 4)
        with mock.patch.object(qemu, "can", return_value=True):
            numa.divide(machine, 3)
        text = " ".join(machine.extra)
        self.assertEqual(re.findall(r"size=(\d+)M", text), ["34", "33", "33"])
        self.assertEqual(re.findall(r"cpus=([\d-]+)", text), ["0-1", "2-2", "3-3"])

    def test_refusals(self):
        with self.assertRaisesRegex(errors.UserError, "NODES=3 needs a hart on each node"):
            numa.divide(qemu.Machine(link.KERNEL, harts=2), 3)
        with mock.patch.object(qemu, "can", return_value=False):
            with self.assertRaisesRegex(errors.MissingTool, r"NODES=2 needs QEMU 5\.2"):
                numa.divide(qemu.Machine(link.KERNEL, harts=2), 2)
        self.assertIn("percpu_pages=-1: expected a number", support.boot("percpu_pages=-1").output)


class RoomTest(support.TestCase):
    def test_suites_skip_when_a_pool_leaves_them_no_room(self):
        result = support.boot("hugepages=5", "check=kmem,vm", memory_mib=16)
        checks = self.assert_passes(result)
        self.assertEqual({(check.suite, check.skipped) for check in checks},
                         {("slub", False), ("kmem", True), ("vm", True)})
        self.assertIn("SKIP this boot leaves too little RAM free", result.output)


class ListsTest(support.TestCase):
    def test_lists_under_stress(self):
        self.assert_passes(support.boot("pmm=tlsf", "percpu_pages=1", "check=pages,smp,failure",
                                        "smp_ops=4000", harts=2, memory_mib=32))

    def test_lists_over_a_students_manager(self):
        manager = managers.resolve(str(ROOT / "tests/managers/tree_buddy.c"))
        words = [manager.word, "percpu_pages=64", "check=pages"]
        checks = self.assert_passes(qemu.run(qemu.Machine(manager.image, words=words)))
        self.assertIn("pages_move_in_batches_and_count_as_free",
                      [check.name for check in checks if not check.skipped])


class MonitorTest(monitor_support.TestCase):
    @support.needs(qemu.NUMA)
    def test_zones(self):
        *_, before, _, after = self.expect(
            ("alloc a 4 0", r"4 pages, \d+-\d+ \(node 0, zone Normal\)"),
            ("alloc b 2 dma", r"\(node 0, zone DMA\)"),
            ("alloc c 1 2", "'2' is neither dma nor a node from 0 to 1"),
            ("alloc c 20000 1", "out of memory: node 1 cannot supply 20000 pages in a row$"),
            ("alloc c 16300 1", "; the min watermark refused 16300 pages:\n"
                                "  node 1, zone Normal has 16384 free, and keeps min 128$"),
            ("kmalloc c 65200K 1", "; the min watermark refused 16300 pages:"),
            ("buddyinfo", r"\ANode 0, zone +DMA .*^Node 0, zone +Normal .*^Node 1, zone +Normal "),
            ("zoneinfo", r"Node 1, zone   Normal\n  pages free +\d+\n +min +128\n +low +256\n"
                         r" +high +384\n +managed +16384\n"),
            ("pages", r"and \d+ more in reserve"),
            "numastat", ("alloc c 7 1", r"\(node 1, zone Normal\)"), "numastat",
            PMM="zoned", NODES=2)
        hits = [int(re.search(r"numa_hit +\d+ +(\d+)", text)[1]) for text in (before, after)]
        self.assertEqual(hits[1] - hits[0], 7)

    def test_lists_and_a_manager_without_zones(self):
        self.expect(
            ("alloc a 1 dma", "there is no DMA zone; boot with PMM=zoned"),
            ("numastat", "boot with PMM=zoned"),
            ("alloc a 1 0", r"page \d+; "),
            ("pages", "^hart 0's list: 3 free pages, of at most 16$"),
            ("zoneinfo", r"\ANode 0, zone   Normal\n.*count: 3\n +high:  16\n +batch: 4"),
            PMM="tlsf", ARGS="percpu_pages=16")


class DeviceTreeTest(host_support.TestCase):
    def parse(self, *memories, matrix=""):
        """Each memory is (node id, start, size). The one hart is on node 1."""
        source = """/dts-v1/; / {
            cpus { #address-cells = <1>; #size-cells = <0>; timebase-frequency = <1>;
                   cpu { device_type = "cpu"; reg = <0>; numa-node-id = <1>; }; };
            map { distance-matrix = <%s>; compatible = "numa-distance-map-v1"; };""" % matrix
        for index, (node, start, size) in enumerate(memories):
            source += (f'memory{index} {{ device_type = "memory"; reg = <0 {start} {size}>; '
                       f"numa-node-id = <{node}>; }};")
        file = self.folder() / "tree.dtb"
        file.write_bytes(fuzz.compile_tree(source + "};"))
        output = host.run(host.build("address", "tree"), [file]).stdout
        return json.loads(output.splitlines()[1])["numa"]

    def test_nodes_and_distances(self):
        found = self.parse((2, 100, 50), (0, 300, 10), (2, 200, 20),
                           matrix="0 1 30  0 2 15  2 0 999  7 0 20")
        self.assertEqual(found, {"memory": [[300, 310], [0, 0], [100, 220]], "hart_nodes": [1],
                                 "distances": [0, 30, 15, 30, 0, 0, 255, 0, 0], "problem": ""})

    def test_nodes_that_cannot_be_used(self):
        for memories, matrix, problem in [
                ([(4, 0, 10)], "", "above 3"),
                ([("1 2 3", 0, 10)], "", "not a number"),
                ([(0, 0, 10), (1, 10, 10), (0, 20, 10)], "", "lies within another's"),
                ([(0, 0, 10)], "0 1", "whole number of entries")]:
            self.assertIn(problem, self.parse(*memories, matrix=matrix)["problem"])
