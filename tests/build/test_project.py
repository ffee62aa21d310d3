"""Setting up, building and packing the project."""

import os
import shutil
import tarfile

import support
from slubcore import ROOT
from slubcore.dev import dist

# Stand-ins for a bare Debian's package tools. Installing a package makes its program appear.
APT_GET = """#!/bin/sh
echo "$@" >>"$HOME/apt.log"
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
        done = support.run(["tools/setup.sh", "kernel"], PATH=str(self.home), HOME=str(self.home),
                           **{**defaults, **environment})
        return done, (self.home / "apt.log").read_text()

    def test_installs_what_is_missing_once(self):
        self.debian()
        done, log = self.set_up()
        self.assertEqual(done.returncode, 0, done.stdout)
        self.assertIn("missing tools: the RISC-V cross compiler, QEMU for RISC-V", done.stdout)
        self.assertRegex(log, r"install .* gcc-riscv64-unknown-elf qemu-system-misc opensbi\n")
        self.assertNotIn("sudo", log)
        again, later_log = self.set_up()
        self.assertEqual((again.returncode, again.stdout, later_log), (0, "", log))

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
        folder = self.folder()
        with tarfile.open(dist.write_tarball(folder)) as archive:
            self.assertFalse([name for name in archive.getnames() if "/build" in name])
            archive.extractall(folder)
        project = folder / ("slubcore-" + (ROOT / "VERSION").read_text().strip())
        done = support.make("-j3", "qemu", "ARGS=crash=null", cwd=project)
        self.assertRegex(done.stdout, r"\] read_null at kern/init/crash\.c:\d+")
        self.assertEqual(support.make("qemu", cwd=project).returncode, 0)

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
