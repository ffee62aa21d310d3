"""The kernel's device tree parser, built for the host, against dtc and libfdt (through fdtget)."""

import json
import re
import struct
import subprocess

import host_support
import support
from slubcore import qemu
from slubcore.build import link
from slubcore.dev import fuzz, host

BEGIN_NODE, END_NODE, PROPERTY, NOP, END = 1, 2, 3, 4, 9
MAGIC, TOTAL_SIZE, TOKENS, STRINGS, RESERVATIONS, VERSION, OLDEST, _, STRINGS_SIZE, TOKENS_SIZE = (
    range(0, 40, 4))
MIB = 1 << 20
CPUS = """cpus { #address-cells = <1>; #size-cells = <0>; timebase-frequency = <1>;
                 cpu { device_type = "cpu"; reg = <0>; }; };"""
MEMORY = 'memory { device_type = "memory"; reg = <0 0x80000000 0x1000>; };'


def tree(*parts):
    return fuzz.compile_tree("/dts-v1/; / { %s };" % "\n".join(parts))


def sample(name):
    return fuzz.compile_tree((fuzz.TREES / f"{name}.dts").read_text())


def cell(blob, offset):
    return struct.unpack_from(">I", blob, offset)[0]


def patched(blob, offset, *cells):
    return blob[:offset] + struct.pack(f">{len(cells)}I", *cells) + blob[offset + 4 * len(cells):]


def with_tokens(blob, offset, *cells):
    """Inserts cells into the structure block, which dtc puts just before the strings."""
    for field in (TOTAL_SIZE, STRINGS, TOKENS_SIZE):
        blob = patched(blob, field, cell(blob, field) + 4 * len(cells))
    return blob[:offset] + struct.pack(f">{len(cells)}I", *cells) + blob[offset:]


def fdtget(*arguments):
    return subprocess.check_output(["fdtget", *map(str, arguments)], text=True).splitlines()


def libfdt_items(file, path="/"):
    """The tree in the form that tree_main.c prints it."""
    names = fdtget("-p", file, path)
    queries = [word for name in names for word in (path, name)]
    values = fdtget("-t", "bu", file, *queries) if names else []
    yield [BEGIN_NODE, path.rpartition("/")[2].encode().hex(), ""]
    for name, value in zip(names, values):
        yield [PROPERTY, name.encode().hex(), bytes(map(int, value.split())).hex()]
    for child in fdtget("-l", file, path):
        yield from libfdt_items(file, f"{path.rstrip('/')}/{child}")
    yield [END_NODE, "", ""]


class DeviceTreeTest(host_support.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.program = host.build("address", "tree")

    def parse_all(self, blobs):
        folder = self.folder()
        for number, blob in enumerate(blobs):
            (folder / str(number)).write_bytes(blob)
        done = host.run(self.program, [folder / str(number) for number in range(len(blobs))])
        self.assertEqual(done.returncode, 0, done.stdout[-4000:])
        results = [json.loads(line) for line in done.stdout.splitlines()[1:]]
        self.assertEqual(len(results), len(blobs))
        return results

    def assert_reads(self, blob, **expected):
        """Every node and property must be as libfdt reads it, and these findings as given."""
        found, = self.parse_all([blob])
        self.assertNotIn("error", found)
        file = self.folder() / "tree.dtb"
        file.write_bytes(blob)
        self.assertEqual(found["items"], [*libfdt_items(file), [END, "", ""]])
        found["command_line"] = bytes.fromhex(found["command_line"]).decode()
        self.assertEqual({key: found[key] for key in expected}, expected)
        return found, file

    def dump(self, **machine):
        file = self.folder() / "virt.dtb"
        extra = machine.pop("extra", []) + ["-machine", f"dumpdtb={file}"]
        result = qemu.run(qemu.Machine(link.KERNEL, extra=extra, **machine))
        self.assertTrue(file.exists(), result.output)
        return file.read_bytes()

    def test_qemus_trees(self):
        for mib, harts in [(66, 1), (128, 3), (4096, 8)]:
            with self.subTest(mib=mib):
                found, file = self.assert_reads(
                    self.dump(memory_mib=mib, harts=harts, words=["pmm=tlsf", "页"]),
                    ram=[[0x80000000, 0x80000000 + mib * MIB]], harts=list(range(harts)),
                    command_line="pmm=tlsf 页", initrd=[], memory_nodes=1)
                self.assertEqual([str(found["timebase"])],
                                 fdtget(file, "/cpus", "timebase-frequency"))
                source = support.run(["dtc", "-q", "-I", "dtb", "-O", "dts", file]).stdout
                for name, addresses in [("virtio_mmio", found["virtio"]),
                                        ("test", [found["test_device"]])]:
                    self.assertEqual([f"{address:x}" for address in addresses],
                                     re.findall(rf"\t{name}@(\w+) {{", source))

    @support.needs(qemu.NUMA)
    def test_qemus_tree_with_two_memory_nodes_and_an_initrd(self):
        initrd = self.folder() / "initrd"
        initrd.write_bytes(bytes(5000))
        extra = [word for node in (0, 1) for word in (
            "-object", f"memory-backend-ram,id=ram{node},size=64M",
            "-numa", f"node,memdev=ram{node},cpus={node}")]
        found, _ = self.assert_reads(self.dump(harts=2, initrd=initrd, extra=extra),
                                     ram=[[0x80000000, 0x88000000]], memory_nodes=2)
        (start, end), = found["initrd"]
        self.assertEqual(end - start, 5000)

    def test_one_cell_addresses_and_several_ranges(self):
        self.assert_reads(
            sample("one-cell"), ram=[[0x80000000, 0x88001000], [0x90000000, 0x91000000]],
            reserved=[], initrd=[[0x84000000, 0x84001234]], harts=[5, 7], timebase=1000000,
            test_device=0x100000, virtio=[], memory_nodes=1, command_line="pmm=buddy check=all")

    def test_reservations_and_mixed_cell_sizes(self):
        self.assert_reads(
            sample("reservations"), ram=[[0x80000000, 0x90000000], [1 << 32, 3 << 32]],
            reserved=[[0, 0x1000], [0x80000000, 0x80080000], [0x88000000, 0x88001000],
                      [0x100000000, 0x100002000], [0x100008000, 0x100009000]],
            initrd=[[0x110000000, 0x110002000]], harts=[0x100000002], timebase=1 << 32,
            test_device=0, virtio=[0x10001000, 0x10002000], memory_nodes=2, command_line="")

    def test_limits_are_reached_exactly(self):
        ranges = ", ".join(f"<0 {n * 0x2000} 0x1000>" for n in range(32))
        harts = "".join(f'c{n} {{ device_type = "cpu"; reg = <0 {n} 0>; }};' for n in range(70))
        slots = "".join(f'v{n} {{ compatible = "virtio,mmio"; reg = <0 {n} 1>; }};'
                        for n in range(20))
        found, = self.parse_all([tree(
            f'chosen {{ bootargs = "{"x" * 1023}"; }};', "n {" * 15 + "};" * 15, harts, slots, CPUS,
            f'memory {{ device_type = "memory"; reg = {ranges}; }};')])
        self.assertEqual([len(found[key]) for key in ("ram", "harts", "virtio", "command_line")],
                         [32, 64, 16, 2 * 1023])

    def test_nops_are_skipped(self):
        blob = sample("one-cell")
        plain, padded = self.parse_all([blob, with_tokens(blob, cell(blob, TOKENS) + 8, NOP, NOP)])
        self.assertEqual(padded, plain)

    def test_each_fault_is_named(self):
        good = tree(MEMORY, CPUS)
        start, end = cell(good, TOKENS), cell(good, TOKENS) + cell(good, TOKENS_SIZE)
        first_property = start + 20  # after the root's name and "memory"

        def memory(reg):
            return f'memory {{ device_type = "memory"; reg = {reg}; }};'

        cases = [
            ("truncated inside its header", good[:39]),
            ("its header gives a larger size", good[:-1]),
            ("magic number", patched(good, MAGIC, 0xedfe0dd0)),
            ("version 17", patched(good, VERSION, 16)),
            ("version 17", patched(good, OLDEST, 18)),
            ("lies past its end", patched(good, TOKENS_SIZE, 0xffffffff)),
            ("lies past its end", patched(good, STRINGS, 0xfffffffc)),
            ("reservation block has no end", patched(good, RESERVATIONS, len(good) - 8)),
            ("structure block has no end", patched(good, TOKENS_SIZE, end - start - 4)),
            ("name has no end", patched(good, TOKENS_SIZE, 15)),
            ("unknown token", patched(good, start, 7)),
            ("cut short", patched(good, TOKENS_SIZE, 28)),
            ("cut short", patched(good, first_property + 4, 0xffffffff)),
            ("outside the strings block", patched(good, first_property + 8, 0xffffffff)),
            ("outside the strings", patched(good, STRINGS_SIZE, cell(good, STRINGS_SIZE) - 1)),
            ("ends inside a node", patched(good, end - 8, NOP)),
            ("outside its root", with_tokens(good, end - 4, END_NODE)),
            ("outside its root", with_tokens(good, end - 4, BEGIN_NODE, 0, END_NODE)),
            ("more than 16 deep", tree("n {" * 16 + "};" * 16)),
            ("neither one cell nor two", tree("#size-cells = [01];", MEMORY, CPUS)),
            ("unsupported number of cells", tree("#address-cells = <3>;", MEMORY, CPUS)),
            ("number of cells", tree("#address-cells = <0>; #size-cells = <0>;", MEMORY)),
            ("whole number of entries", tree(memory("<0 1 2 3>"), CPUS)),
            ("wraps around", tree(memory("<0xffffffff 0xfffff000 0x2000>"), CPUS)),
            ("more than 32", tree(memory(",".join(f"<0 {2 * n} 1>" for n in range(33))), CPUS)),
            ("no memory", tree(memory("<0 0x80000000 0>"), CPUS)),
            ("no hart", tree(MEMORY)),
            ("no timebase", tree(MEMORY, CPUS.replace("timebase-", ""))),
            ("longer than 1023", tree(f'chosen {{ bootargs = "{"x" * 1024}"; }};', MEMORY, CPUS)),
            ("ends before it starts", tree("chosen { linux,initrd-start = <9>; };", MEMORY, CPUS)),
        ]
        sound, *results = self.parse_all([good] + [blob for _, blob in cases])
        self.assertNotIn("error", sound)
        for (message, _), result in zip(cases, results):
            self.assertIn(message, result.get("error", "accepted"))

    def test_every_truncation_is_refused(self):
        blob = sample("reservations")
        cut = [blob[:length] for length in range(len(blob))]
        # A header that owns up to the shorter size gets past the first test.
        cut += [patched(short, TOTAL_SIZE, len(short)) for short in cut[40::4]]
        for result in self.parse_all(cut):
            self.assertRegex(result.get("error", "accepted"), "truncated|past its end")

    def test_no_damaged_cell_leads_the_parser_astray(self):
        """AddressSanitizer is the judge here: some damage leaves a tree that is still sound."""
        blob = tree(MEMORY, CPUS)
        results = self.parse_all([patched(blob, offset, value)
                                  for offset in range(0, len(blob) - 3, 4)
                                  for value in (0, 1, 2, 3, 9, len(blob), 0xffffffff)])
        self.assertGreater(sum("error" in result for result in results), len(results) // 2)
