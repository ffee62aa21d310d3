"""What the viewer's tests share, with a browser and without."""

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import planted_objects
import support
from slubcore import ROOT
from slubcore.build import managers
from slubcore.viz import source, viz

SAMPLE = ROOT / "tests" / "samples" / "viz_pmm.c"
SAMPLE_NAME = "</script><img src=x onerror=alert(1)>&amp; done 0"
OVERLAPS, STRAYS, CRASHES, REFUSES, TRUSTS_ITS_PAGES, HANGS = 5, 6, 7, 9, 10, 2**64 - 1


def record_with_source(path, **variables):
    """What `make viz TRACE=path` would record with these make variables."""
    with mock.patch.dict(os.environ, variables):
        return viz.chapter(path)


def record(path, **variables):
    """The picture alone, which saves a build."""
    with mock.patch.object(source, "record", return_value=None):
        return record_with_source(path, **variables)


def lesson(number, **variables):
    return record(next(viz.LESSONS.glob(f"{number}-*.rep")), **variables)


class TestCase(support.TestCase):
    def trace(self, text):
        path = self.folder() / "轨迹 1.rep"
        path.write_text(text, encoding="utf-8")
        return path


class WithSample(TestCase):
    """Builds the sample manager once for a class, in a folder of its own."""

    @classmethod
    def setUpClass(cls):
        folder = Path(tempfile.mkdtemp(prefix="slubcore 测试 "))
        cls.addClassCleanup(shutil.rmtree, folder, ignore_errors=True)
        cls.sample = managers.from_source(SAMPLE, folder)

    def record_sample(self, path):
        both = self.sample, managers.resolve_objects("slub")
        with mock.patch.object(managers, "resolve_both", return_value=both), \
                mock.patch.object(viz, "STUDENT_PATIENCE", 2):
            return record(path)

    def failure(self, size, regions="4096+32"):
        """A trace as the grader would save it, with a request for `size` pages as step 3 of 4."""
        return self.record_sample(self.trace(
            f"# layer: page\n# regions: {regions}\n# fault: 3 expected <b>better</b>\n"
            f"a 0 8192\na 1 4096\na 2 {size * 4096}\nf 0\n"))


class WithObjects(TestCase):
    """Builds a course-style object allocator once for a class, with faults to switch on."""

    @classmethod
    def setUpClass(cls):
        folder = Path(tempfile.mkdtemp(prefix="slubcore 测试 "))
        cls.addClassCleanup(shutil.rmtree, folder, ignore_errors=True)
        cls.switchable = planted_objects.switchable("header_slub", folder)

    def record_objects(self, variant, ops, notes="# rules: 0\n# regions: 5120+64"):
        """By default, the trace is as the grader would save it."""
        kmem = self.switchable.switch_to(variant)
        both = replace(managers.resolve("best_fit"), image=kmem.image), kmem
        with mock.patch.object(managers, "resolve_both", return_value=both):
            return record(self.trace("\n".join([notes, *ops.split(", ")])))
