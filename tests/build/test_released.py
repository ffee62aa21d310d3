"""What users wrote against a release still builds and runs. See tests/released/README.md."""

import re
import shutil

import support
from slubcore import ROOT, toolchain
from slubcore.build import link

RELEASED = ROOT / "tests" / "released"


def sections():
    """For each released header, its include line and the uses of every release."""
    found = {}
    for path in sorted(RELEASED.glob("*.inc")):
        for header, uses in re.findall(r"(?m)^#include <(.+)>\n((?:\w.*\n)*)", path.read_text()):
            found[header] = found.get(header, f"#include <{header}>\n") + uses
    return found


class ReleasedTest(support.TestCase):
    def test_users_suites_commands_allocators_and_headers_drop_in(self):
        project = self.checkout()
        shutil.copytree(RELEASED / "kern", project / "kern", dirs_exist_ok=True)
        # The second release let a table have a quick pair of entry points.
        (project / "kern/mm/hasty.c").write_text(
            (RELEASED / "kern/mm/roomy.c").read_text().replace("roomy", "hasty").replace(
                ".owner = 'E',", ".owner = 'F', .quick_alloc = hasty_alloc, "
                                 ".quick_free = hasty_free,"))
        for manager, allocator in (("listed", "roomy"), ("mine", "slub"), ("buddy", "hasty")):
            done = support.make("qemu", f"PMM={manager}", f"KMEM={allocator}",
                                "CHECK=mine,my_headers,my_macros", cwd=project, CI="")
            self.assertEqual(done.returncode, 0, done.stdout)
            self.assertIn(f"memory management: {manager}_pmm_manager", done.stdout)
            self.assertIn(f"kmalloc uses {allocator}", done.stdout)
            for line in ("2 a_cache_counts_its_objects", "1 my_names_are_mine",
                         "3 arithmetic_and_registers"):
                self.assertIn(f" ok {line}\n", done.stdout)
        done = support.make("monitor", "ARGS=factor=3", stdin="times 14\nmeminfo\n", cwd=project,
                            CI="")
        self.assertRegex(done.stdout, r"(?s)product 42.*Mine")
        self.assertIn("my program ran", support.make("qemu", "ARGS=run=mine", cwd=project).stdout)

    def test_every_public_name_keeps_its_header_its_type_and_its_definition(self):
        folder = self.folder()
        includes = sorted({f"-I{path.parent}" for path in ROOT.glob("kern/**/*.h")})
        objects = []
        for header, uses in sections().items():
            source = folder / f"{header}.c"
            source.write_text(uses)
            objects.append(source.with_suffix(".o"))
            toolchain.run("gcc", [toolchain.FLAGS, "-O0", "-g0", "-Werror", "-Ilibs", *includes,
                                  "-include", str(RELEASED / "uses.h"), "-c", str(source),
                                  "-o", str(objects[-1])])
        self.assertIn(folder / "kmalloc.h.o", objects)
        link.link(folder / "kernel.elf", objects, backtraces=False)
