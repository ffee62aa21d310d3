"""Making downloads, and grading them with stand-ins for the compiler and the kernel."""

import csv
import io
import os
import re
import tarfile
import zipfile
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import support
from slubcore import ROOT
from slubcore.build.layers import Layers
from slubcore.classes import classroom
from slubcore.grade import marking
from slubcore.grade.scorecard import FaultReport, Item, Scorecard
from slubcore.handin import choosing

LAB2 = ROOT / "docs/examples/lab2.ini"


def pages(*remarks):
    return f"defines:pages {' '.join(remarks)}\n"


def objects(*remarks):
    return f"defines:objects {' '.join(remarks)}\n"


# As best fit under lab2.ini, these earn 40, 30 and 0.
SOUND, FAULTY, SKELETON = pages(), pages("fault:merge"), pages(*(f"fault:{n}" for n in "abcd"))


def zipped(files, encoding="utf-8"):
    """Python would mark any name beyond ASCII as UTF-8, so each is swapped in afterwards."""
    names = {f"<{number}".ljust(len(name.encode(encoding)), ">"): name
             for number, name in enumerate(files)}
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for stand_in, name in names.items():
            archive.writestr(stand_in, files[name])
    packed = data.getvalue()
    for stand_in, name in names.items():
        packed = packed.replace(stand_in.encode(), name.encode(encoding))
    return packed


def tarred(files, links=()):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz", format=tarfile.GNU_FORMAT,
                      encoding="gbk") as archive:
        for name, target in links:
            member = tarfile.TarInfo(name)
            member.type, member.linkname = tarfile.SYMTYPE, target
            archive.addfile(member)
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return data.getvalue()


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return folder


def read_by_remarks(source):
    code = source.read_text()
    return Layers("defines:pages" in code, "defines:objects" in code, "error" * ("garbled" in code))


def mark_by_remarks(source, scheme, folder):
    """Stands in for the engine: each `fault:NAME` in the file costs a quarter of the marks."""
    code = source.read_text()
    if "unbuildable" in code or "garbled" in code or not all(
            (source.parent / name).exists() for name in re.findall(r'#include "(.*?)"', code)):
        return marking.zero("Grading", scheme, "x.c:1: error: expected expression")
    titles = re.findall(r"fault:(\S+)", code)
    items = [Item(each.case, "", 25, number >= len(titles))
             for number, each in enumerate(scheme.criteria[:4])]
    return Scorecard(f"Grading {source}", items, faults=[FaultReport(title) for title in titles],
                     borrowed=re.findall(r"borrows:(\w+)", code),
                     doubt="Which start?" * ("doubtful" in code))


class ClassTest(support.TestCase):
    def setUp(self):
        self.results = self.folder()

    def grade(self, handed_in, mark=mark_by_remarks, **variables):
        """The rows of totals.csv by student. `handed_in` is a path, or the files of a folder."""
        path = write(self.folder(), handed_in) if isinstance(handed_in, dict) else handed_in
        variables = {"SUBMISSIONS": path, "RESULTS": self.results, "RUBRIC": LAB2, **variables}
        printed, spy = io.StringIO(), mock.Mock(side_effect=mark)
        with mock.patch.dict(os.environ, {name: str(value) for name, value in variables.items()}):
            with mock.patch.object(marking, "mark_file", spy), redirect_stdout(printed):
                with mock.patch.object(choosing, "defined_in", read_by_remarks):
                    with mock.patch.dict(choosing.readings, clear=True), redirect_stderr(printed):
                        classroom.main()
        self.printed = printed.getvalue()
        self.marked = sorted(call.args[0].name for call in spy.call_args_list)
        return {row["student"]: row for row in self.table("totals.csv")}

    def download(self, files):
        return write(self.folder(), {"download.zip": zipped(files)}) / "download.zip"

    def totals(self, handed_in, **variables):
        return {name: row["total"] for name, row in self.grade(handed_in, **variables).items()}

    def table(self, name):
        with (self.results / name).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))
