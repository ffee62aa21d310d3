"""Unpacking: what is taken, the limits and the path rules, in every format."""

import errno
import os
import shutil
import struct
import zipfile
import zlib
from unittest import mock

import support
from class_support import tarred, write, zipped
from slubcore.errors import MissingTool
from slubcore.handin import archives, formats, names


def rar(files):
    """RAR 4, with each member stored."""
    def block(kind, flags, rest):
        body = struct.pack("<BHH", kind, flags, 7 + len(rest)) + rest
        return struct.pack("<H", zlib.crc32(body) & 0xffff) + body

    packed = b"Rar!\x1a\x07\x00" + block(0x73, 0, bytes(6))
    for name, text in files.items():
        data, spelled = text.encode(), name.replace("/", "\\").encode("gbk")
        packed += block(0x74, 0x8000, struct.pack(
            "<IIBIIBBHI", len(data), len(data), 2, zlib.crc32(data), 0x50210000, 20, 0x30,
            len(spelled), 0x20) + spelled) + data
    return packed + block(0x7b, 0, b"")


class ArchiveTest(support.TestCase):
    def unpack(self, data, most_mib=1, most_files=5):
        self.top = write(self.folder(), {"a.zip": data})
        self.here = self.top / "in/here"
        unpacked = archives.unpack(self.top / "a.zip", self.here,
                                   archives.Budget(most_mib, most_files))
        return unpacked.left_out, sorted(str(path.relative_to(self.here))
                                         for path in self.here.rglob("*") if not path.is_dir())

    def seven_zip(self, files):
        folder = write(self.folder(), {"a.zip": zipped(files)})
        support.run([formats.program("bsdtar", "archives"), "-cPf", "a.7z", "--format=7zip",
                     "--options=compression-level=1", "@a.zip"], cwd=folder, LC_ALL="C.UTF-8")
        return (folder / "a.7z").read_bytes()

    def test_names_come_out_as_their_owners_saw_them(self):
        # 郑伟 in GBK is valid UTF-8 too, and the second byte of 淺 is a backslash.
        files = {"郑伟/实验.c": "", "淺\\mm\\a.c": "", "__MACOSX/._a.c": ""}
        for encoding in ("gbk", "utf-8"):
            self.assertEqual(self.unpack(zipped(files, encoding)),
                             ({}, ["淺/mm/a.c", "郑伟/实验.c"]))
        for pack in (tarred, rar, self.seven_zip):
            self.assertEqual(self.unpack(pack({"./张三/a.c": "int a;"})), ({}, ["张三/a.c"]))
            self.assertEqual((self.here / "张三/a.c").read_text(), "int a;")
        self.assertEqual(names.readable("José/Иван".encode()), "José/Иван")

    def test_nothing_lands_outside_the_folder(self):
        outside = self.folder()
        files = {"../up.c": "x", f"{outside}/root.c": "x", "link.c/through.c": "x"}
        left_out, written = self.unpack(tarred(files, links=[("link.c", str(outside))]))
        self.assertEqual((len(left_out), written), (3, ["link.c/through.c"]))
        for pack in (rar, self.seven_zip):
            self.assertEqual(list(self.unpack(pack(files))[0].values()), [archives.OUTSIDE] * 2)
        self.assertEqual(list(outside.iterdir()), [])
        self.assertEqual(self.unpack(zipped({"a\\..\\..\\up.c": ""})),
                         ({"a/../../up.c": archives.OUTSIDE}, []))

    def test_only_what_grading_reads_is_taken_or_counted(self):
        files = {"mm/a.c": '#include "sizes.inc"', "mm/Sizes.inc": "", "mm/a.h": "", "Makefile": "",
                 "swap.img": bytes(2 << 20), "report.pdf": "", "tools.zip": bytes(2 << 20),
                 **{f".git/objects/{n:02x}/x": "" for n in range(9)}}
        left_out, written = self.unpack(zipped(files))
        self.assertEqual((list(left_out), written),
                         (["tools.zip"], ["Makefile", "mm/Sizes.inc", "mm/a.c", "mm/a.h"]))

    def test_both_members_of_one_name_are_kept(self):
        self.assertEqual(self.unpack(zipped({"a.c": "first", "./a.c": "second"}))[1],
                         ["a (same name 2).c", "a.c"])
        self.assertEqual((self.here / "a.c").read_text(), "first")

    def test_a_refusal_gives_its_reason_and_leaves_nothing(self):
        noise = "".join(map(str, range(20_000)))
        large, many = {"a.c": "", "b.c": " " * (2 << 20)}, {f"{n}.c": "x" for n in range(6)}
        for data, words in ((zipped(large), "limit of 1 MiB"), (rar(large), "limit of 1 MiB"),
                            (tarred(many), "too many files"), (self.seven_zip(many), "too many"),
                            (zipped({"a.img": bytes(65 << 20)}), "limit of 64 MiB"),
                            (tarred({"a.c": noise})[:9000], "cannot be read"),
                            (tarred({"a.c": noise})[:30], "cannot be read|damaged"),
                            (rar({"a.c": noise})[:9000], "cannot read this RAR archive"),
                            (self.seven_zip(many)[:60], "7z archive"), (b"", "damaged")):
            with self.subTest(words):
                self.assertRaisesRegex(formats.Refused, words, self.unpack, data)
                self.assertFalse(self.here.exists())

    def test_set_up_is_asked_for_bsdtar_only_when_it_is_needed(self):
        with mock.patch.object(shutil, "which", return_value=None):
            with mock.patch.object(formats, "_set_up") as set_up:
                self.unpack(zipped({"a.c": ""}))
                set_up.assert_not_called()
                self.assertRaisesRegex(formats.Refused, "needs bsdtar", self.unpack, rar({}))
                set_up.assert_called_once_with("archives")

    def test_a_full_disk_is_not_the_archives_fault(self):
        with mock.patch.object(shutil, "copyfileobj", side_effect=OSError(errno.ENOSPC, "full")):
            self.assertRaises(MissingTool, self.unpack, zipped({"a.c": ""}))

    def test_an_archive_is_unpacked_again_only_if_it_or_its_folder_changed(self):
        def again():
            with mock.patch.object(zipfile, "ZipFile", wraps=zipfile.ZipFile) as opened:
                archives.unpack(self.top / "a.zip", self.here, archives.Budget(1, 5))
            return opened.called, (self.here / "a.c").read_text()

        self.unpack(zipped({"a.c": "one"}))
        self.assertEqual(again(), (False, "one"))
        os.remove(self.here / "a.c")
        self.assertEqual(again(), (True, "one"))
        write(self.top, {"a.zip": zipped({"a.c": "two"})})
        self.assertEqual(again(), (True, "two"))
