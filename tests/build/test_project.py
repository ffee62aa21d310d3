"""Setting up, building and packing the project."""

import os
import re
import shutil
import tarfile

import support
from slubcore import ROOT, toolchain
from slubcore.dev import dist

# Stand-ins for a bare Debian's package tools. Installing a package makes its program appear.
APT_GET = """#!/bin/sh
echo "$@" >>"$HOME/apt.log"
echo "Unpacking, at great length"
[ -z "${APT_FAILS:-}" ] || exit 100
for package; do
    case $package in
    gcc-riscv64-unknown-elf) : >"$HOME/riscv64-unknown-elf-gcc" ;;
    qemu-system-*) : >"$HOME/qemu-system-riscv64" ;;
    esac
done
chmod +x "$HOME"/*
"""
APT_CACHE = '#!/bin/sh\necho "  Candidate: $CANDIDATE"\n'
SUDO = '#!/bin/sh\necho sudo >>"$HOME/apt.log"\n[ "$1" = -n ] && shift\nexec "$@"\n'


class SetUp(support.TestCase):
    def bare_machine(self, user=0, **scripts):
        self.home = self.folder()
        for name in ("bash", "dirname", "grep", "env", "chmod", "true"):
            (self.home / name).symlink_to(shutil.which(name))
        scripts = {"id": f"#!/bin/sh\necho {user}\n", "python3": "", "apt.log": "", **scripts}
        for name, text in scripts.items():
            (self.home / name).write_text(text)
            (self.home / name).chmod(0o755)

    def debian(self, user=0):
        self.bare_machine(user, **{"apt-get": APT_GET, "apt-cache": APT_CACHE, "sudo": SUDO})

    def set_up(self, **environment):
        defaults = {"CANDIDATE": "(none)", "CROSS_COMPILE": "", "QEMU": "", "PYTHON": ""}
        done = support.run(["bash", "tools/setup.sh", "kernel"], PATH=str(self.home),
                           HOME=str(self.home), **{**defaults, **environment})
        return done, (self.home / "apt.log").read_text()

    def test_installs_what_is_missing_once(self):
        self.debian()
        done, log = self.set_up()
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertIn("missing tools: the RISC-V cross compiler, QEMU for RISC-V", done.stdout)
        self.assertRegex(log, r"install .* gcc-riscv64-unknown-elf qemu-system-misc opensbi\n")
        self.assertNotIn("sudo", log)
        self.assertEqual(len(done.stdout.splitlines()), 2, done.stdout)
        again, later_log = self.set_up()
        self.assertEqual((again.returncode, again.stdout, later_log), (0, "", log))

    def test_apts_output_is_shown_when_it_fails(self):
        self.debian()
        done, _ = self.set_up(APT_FAILS="yes")
        self.assertEqual(done.returncode, 3)
        self.assertRegex(done.stdout, "at great length\nslubcore: apt-get failed\nTo install: ")

    def test_a_tool_that_is_too_old_gets_one_line(self):
        for name, too_old, oldest, complaint in (
                ("qemu-system-riscv64", "QEMU emulator version 4.0.1 (v4.0.1)",
                 "QEMU emulator version 4.1.0", "QEMU 4.0.1, but 4.1 or"),
                ("riscv64-unknown-elf-gcc", "7", "8.1.0", "GCC 7, but 8 or"),
                ("python3", "Python 3.6.9", "Python 3.10.0", "Python 3.6.9, but 3.8 or")):
            for version, status, output in ((too_old, 3, f".*{complaint}.*\n"), (oldest, 0, "")):
                self.bare_machine(**{"qemu-system-riscv64": "", "riscv64-unknown-elf-gcc": "",
                                     name: f"#!/bin/sh\necho '{version}'\n"})
                done, _ = self.set_up()
                self.assertEqual(done.returncode, status, version)
                self.assertRegex(done.stdout, rf"\A{output}\Z")

    def test_versions_are_asked_again_only_when_a_tool_changes(self):
        project, folder = self.folder(), self.folder()
        shutil.copytree(ROOT / "tools/packages", project / "tools/packages")
        shutil.copy(ROOT / "tools/setup.sh", project / "tools")

        def pretend(name, words):
            (folder / name).write_text(f'#!/bin/sh\necho >>"$0.asked"\necho "{words}"\n')
            (folder / name).chmod(0o755)
            return str(folder / name)

        def status(**environment):
            return support.run(["bash", "tools/setup.sh", "kernel"], cwd=project,
                               **{"QEMU": good, "PYTHON": "", **environment}).returncode

        good = pretend("qemu", "QEMU emulator version 7.2.0")
        self.assertEqual((status(), status(), (folder / "qemu.asked").read_text()), (0, 0, "\n"))
        self.assertEqual(status(QEMU=pretend("old", "QEMU emulator version 3.1.0")), 3)
        self.assertEqual(status(PYTHON=pretend("python3", "3.6.9")), 3)
        self.assertEqual(status(PATH=f"{folder}:{os.environ['PATH']}"), 3)
        self.assertEqual(status(), 0)
        pretend("qemu", "QEMU emulator version 2.12.0")
        self.assertEqual(status(), 3)

    def test_a_compiler_for_linux_is_found(self):
        self.bare_machine(**{"riscv64-linux-gnu-gcc": ""})
        for name in ("make", "cat", "sed"):
            (self.home / name).symlink_to(shutil.which(name))
        done = support.make("cross-prefix", PATH=str(self.home), CROSS_COMPILE="", GCCPREFIX="")
        self.assertEqual(done.stdout.splitlines()[-1], "riscv64-linux-gnu-")

    def test_newer_debian_and_a_user_who_is_not_root(self):
        self.debian(user=1000)
        done, log = self.set_up(CANDIDATE="1:10.0")
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertRegex(log, r"sudo\ninstall .* qemu-system-riscv opensbi\n")

    def test_setup_no_only_prints_the_command(self):
        self.debian()
        done, log = self.set_up(SETUP="no")
        self.assertEqual((done.returncode, log), (3, ""))
        self.assertIn("apt-get install gcc-riscv64-unknown-elf qemu-system-misc", done.stdout)

    def test_other_systems_get_their_own_command(self):
        for manager, command in (("brew", "brew install riscv64-elf-gcc qemu"),
                                 ("pacman", "pacman -S riscv64-elf-gcc qemu-system-riscv")):
            self.bare_machine(**{manager: "#!/bin/sh\nexit 9\n"})
            done, _ = self.set_up()
            self.assertEqual(done.returncode, 3)
            self.assertIn(command, done.stdout)


class Building(support.TestCase):
    def test_the_tarball_builds_and_boots_in_an_awkward_path(self):
        folder = self.folder() / "a:b"
        with tarfile.open(dist.write_tarball(folder)) as archive:
            archive.extractall(folder)
        project = folder / ("slubcore-" + (ROOT / "VERSION").read_text().strip())
        self.assertFalse((project / "build").exists())
        self.assertTrue((project / "README.zh-CN.md").exists())
        for script in project.rglob("*.sh"):
            script.chmod(0o644)  # as in a downloaded zip
        done = support.make("-j3", "qemu", "ARGS=crash=null", cwd=project)
        self.assertRegex(done.stdout, r"\] read_null at kern/init/crash\.c:\d+")
        self.assertEqual(support.make("qemu", cwd=project).returncode, 0)

    def test_no_header_comes_from_a_c_library(self):
        """Any GCC has the three in `always`. We supply the rest."""
        always = {"stdarg.h", "stdbool.h", "stddef.h"}
        files = [path for folder in ("kern", "libs", "tools/course")
                 for path in (ROOT / folder).rglob("*.[chS]")]
        included = {name for path in files
                    for name in re.findall(r"(?m)^#include <(.*?)>", path.read_text())}
        self.assertLessEqual(included - {path.name for path in files}, always)
        source = self.folder() / "widths.c"
        source.write_text("""#include <limits.h>
            #include <stdint.h>
            _Static_assert(sizeof(uint16_t) == 2 && (int8_t)-1 < 0 && (uintptr_t)-1 == SIZE_MAX
                           && INT64_MIN == LONG_MIN && UINT32_MAX == UINT_MAX
                           && (char)-1 == CHAR_MAX
                           && UINT64_C(1) << 63 == ULONG_MAX / 2 + 1, "");""")
        toolchain.run("gcc", [toolchain.FLAGS, "-nostdinc", "-fsyntax-only", str(source)])

    def test_a_new_allocator_is_one_file_and_can_be_removed_again(self):
        project = self.checkout()
        source = (project / "kern/mm/page/first_fit_pmm.c").read_text()
        added = project / "kern/mm/mine_pmm.c"
        added.write_text(source.replace("default_pmm_manager", "mine_pmm_manager")
                         .replace("REGISTER_PMM(first_fit", "REGISTER_PMM(mine"))
        done = support.make("qemu", "PMM=mine", cwd=project)
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertIn("memory management: mine_pmm_manager", done.stdout)
        os.remove(added)
        self.assertIn("unknown page manager",
                      support.make("qemu", "ARGS=pmm=mine", cwd=project).stdout)

    def test_help_lists_the_contract(self):
        listed = [line.split()[0] for line in support.make("help").stdout.splitlines()]
        for name in ("qemu grade test bench monitor viz debug gdb lint dist clean help PMM KMEM "
                     "MEM SMP CHECK ARGS POLICY TRACE LAYER DISK QEMU CROSS_COMPILE").split():
            self.assertIn(name, listed)
