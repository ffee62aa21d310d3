"""What the tests share: booting the kernel, and running make as a user would."""

import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from slubcore import ROOT, console, ktap, qemu
from slubcore.build import link
from slubcore.dev import dist

# Only so that nothing hangs. No test is about time.
COMMAND_LIMIT_SECONDS = 900


def boot(*words, **machine):
    """Boots the built kernel with this command line. Keywords are qemu.Machine's fields."""
    return qemu.run(qemu.Machine(link.KERNEL, words=list(words), **machine))


def run(command, cwd=ROOT, stdin=None, **environment):
    """Runs a command. Its standard error is merged into .stdout."""
    return subprocess.run(
        [str(word) for word in command], cwd=cwd, env={**os.environ, **environment},
        input=stdin or "", stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8",
        errors="replace", timeout=COMMAND_LIMIT_SECONDS)


def make(*arguments, **options):
    return run(["make", "--no-print-directory", *arguments], **options)


def needs(feature):
    """Skips a test on a QEMU that is too old for one of qemu.py's features."""
    return unittest.skipUnless(qemu.can(feature), "needs QEMU %d.%d" % feature.since)


class TestCase(unittest.TestCase):
    maxDiff = None

    def folder(self):
        """A new folder, with a space and Chinese in its name, that goes away after the test."""
        path = Path(tempfile.mkdtemp(prefix="slubcore 测试 "))
        self.addCleanup(shutil.rmtree, path, ignore_errors=True)
        return path

    def checkout(self):
        """A private, built copy of the project, for a test that edits it or writes into build/."""
        copy = self.folder()
        built = ["build/obj", "build/objects.list", "build/kernel.ld", "build/kernel.elf"]
        for name in dist.CONTENTS + built:
            (copy / name).parent.mkdir(exist_ok=True)
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy2)(ROOT / name, copy / name)
        return copy

    def assert_passes(self, result):
        """Asserts that a boot passed, and returns its checks."""
        self.assertTrue(console.passed(result), f"{result.stopped or ''}\n{result.output[-6000:]}")
        return ktap.parse(result.output)
