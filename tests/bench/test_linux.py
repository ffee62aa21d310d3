"""Finding, configuring and naming the Linux kernels, with stand-ins for Linux's tree and apt."""

import io
import os
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import support
from slubcore import text
from slubcore.bench import figures, linux, sources
from slubcore.errors import MissingTool, UserError

# Like Linux's, its smallest configuration zeroes the stack. A "stubborn" one goes on doing so.
MAKEFILE = """VERSION = {}
PATCHLEVEL = {}
tinyconfig:
\techo CONFIG_INIT_STACK_ALL_ZERO=y >$(O)/.config
olddefconfig:
\t{}
Image:
\ttouch $(O)/built
"""

APT_GET = """#!/bin/sh
case $* in
indextargets*) echo file:/mirror ;;
*update*) grep -qx 'deb file:/mirror sid main' sources.list ;;
*download\\ linux-source-7.9) touch source.deb ;;
*) exit 1 ;;
esac
"""
DPKG_DEB = "#!/bin/sh\nmkdir -p $3/usr/src && touch $3/usr/src/linux-source-7.9.tar.xz\n"


class LinuxTest(support.TestCase):
    def setUp(self):
        self.work = Path(tempfile.mkdtemp())  # Linux takes no path with a space
        self.addCleanup(shutil.rmtree, self.work)
        self.said = io.StringIO()
        path = f"{self.work}{os.pathsep}{os.environ['PATH']}"
        for patch in (mock.patch.dict(os.environ, LINUX_DIR=str(self.work), PATH=path, SETUP="",
                                      LINUX_SOURCE=""),
                      mock.patch("sys.stdout"), mock.patch("sys.stderr", self.said),
                      mock.patch.object(text, "_mentioned", set())):
            patch.start()
            self.addCleanup(patch.stop)

    def unpack(self, version, stubborn=False):
        top = self.folder()
        (top / "linux" / "mm").mkdir(parents=True)
        (top / "linux" / "mm" / "Makefile").touch()
        recipe = "echo CONFIG_INIT_STACK_ALL_ZERO=y >>$(O)/.config" if stubborn else "true"
        (top / "linux" / "Makefile").write_text(MAKEFILE.format(*version.split("."), recipe))
        archive = shutil.make_archive(str(top / f"我的 {version}"), "tar", top, "linux")
        return linux.unpack(Path(archive))

    def install(self, name, script):
        (self.work / name).write_text(script)
        (self.work / name).chmod(0o755)

    def test_each_version_gets_its_own_tree_and_allocators(self):
        old, new = self.unpack("6.1"), self.unpack("7.2")
        self.assertEqual((list(old.allocators), list(new.allocators)),
                         (["slub", "slab", "slob"], ["slub"]))
        for source in (old, new):
            linux.build(source, "slub")
            config = (source.tree.with_name("slub") / ".config").read_text()
            self.assertIn("CONFIG_INIT_STACK_NONE=y\n", config)
            self.assertEqual("# CONFIG_SLUB_TINY is not set\n" in config, source is new)

    def test_a_kernel_that_zeroes_its_stack_is_not_built(self):
        source = self.unpack("7.2", stubborn=True)
        with self.assertRaisesRegex(MissingTool, "7.2 does not accept: .*INIT_STACK_ALL_ZERO"):
            linux.build(source, "slub")
        self.assertFalse((source.tree.with_name("slub") / "built").exists())

    def test_a_wrong_archive_is_named(self):
        with self.assertRaisesRegex(UserError, "holds Linux 5.10; .*6.1 or 7.x"):
            self.unpack("5.10")
        with self.assertRaisesRegex(UserError, "absent.tar is not a file"):
            linux.unpack(self.work / "absent.tar")

    def test_linux_7_is_downloaded_once(self):
        self.install("apt-get", APT_GET)
        self.install("apt-cache", "#!/bin/sh\necho '  Depends: linux-source-7.9'\n")
        self.install("dpkg-deb", DPKG_DEB)
        both = [sources.STABLE, self.work / "linux-source-7.9.tar.xz"]
        self.assertEqual(sources.archives(self.work), both)
        self.install("apt-get", "#!/bin/sh\nexit 1\n")
        self.assertEqual((sources.archives(self.work), self.said.getvalue()), (both, ""))

    def test_without_linux_7_the_other_is_still_measured(self):
        self.install("apt-get", "#!/bin/sh\necho 'E: no route' >&2; exit 100\n")
        self.assertEqual(sources.archives(self.work), [sources.STABLE])
        self.assertRegex(self.said.getvalue(), "Linux 7 is left out: .*no route.*LINUX_SOURCE=")

    def test_tables_name_the_version_and_files_keep_their_names(self):
        names = [figures.linux_name(version, "slub") for version in ("6.1", "7.2")]
        self.assertEqual(names, ["linux_slub", "linux_7.2_slub"])
        self.assertEqual([figures.allocator_name("linux_buddy", name) for name in [*names, "-"]],
                         ["linux_6.1_slub", "linux_7.2_slub", "linux_6.1_buddy"])
