"""What users wrote against a release still builds and runs. See tests/released/README.md."""

import re
import shutil

import support
from slubcore import ROOT, toolchain
from slubcore.build import link

RELEASED = ROOT / "tests" / "released"


class ReleasedTest(support.TestCase):
    def test_a_suite_a_command_an_allocator_and_two_managers_drop_in(self):
        project = self.checkout()
        shutil.copytree(RELEASED / "kern", project / "kern", dirs_exist_ok=True)
        for manager, allocator in (("listed", "roomy"), ("mine", "slub")):
            done = support.make("qemu", f"PMM={manager}", f"KMEM={allocator}", "CHECK=mine",
                                cwd=project, CI="")
            self.assertEqual(done.returncode, 0, done.stdout)
            self.assertIn(f"memory management: {manager}_pmm_manager", done.stdout)
            self.assertIn(f"kmalloc uses {allocator}", done.stdout)
            self.assertIn("ok 2 a_cache_counts_its_objects", done.stdout)
        done = support.make("monitor", "ARGS=factor=3", stdin="times 14\n", cwd=project, CI="")
        self.assertIn("product 42", done.stdout)

    def test_every_header_has_its_name_and_declares_what_it_did(self):
        folders = sorted({f"-I{path.parent}" for path in ROOT.glob("kern/**/*.h")})
        defined = set(toolchain.run("nm", ["-g", "--defined-only", str(link.KERNEL)]).split())
        source = self.folder() / "user.c"
        lost = []
        for line in (RELEASED / "names.txt").read_text().splitlines():
            header, names = line.split(":")
            source.write_text(f"#include <{header}>\n")
            seen = set(re.findall(r"\w+", toolchain.run(
                "gcc", [toolchain.FLAGS, "-Ilibs", *folders, "-E", "-dD", str(source)])))
            lost += [f"{header}: {name}" for name in names.split() if name.rstrip("*") not in seen
                     or (name.endswith("*") and name[:-1] not in defined)]
        self.assertEqual(lost, [])
