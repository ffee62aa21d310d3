"""Archives as other programs write them, put together header by header."""

import re
import tarfile

import monitor_support

END = bytes(1024)


def padded(data):
    return data + bytes(-len(data) % 512)


def member(name, data=b"", kind=b"0", size=None, link="", form=tarfile.GNU_FORMAT, **records):
    info = tarfile.TarInfo(name)
    info.type, info.linkname, info.pax_headers = kind, link, records
    info.size = len(data) if size is None else size
    return info.tobuf(tarfile.PAX_FORMAT if records else form) + padded(data)


def resealed(blocks, signed=False, v7=False):
    """The same member, as an older program would have written its header."""
    header = bytearray(blocks[:512])
    if v7:
        header[257:] = bytes(255)
    header[148:156] = b" " * 8
    header[148:155] = b"%06o\0" % sum(byte - 256 * (signed and byte > 127) for byte in header)
    return bytes(header) + blocks[512:]


class Archives(monitor_support.TestCase):
    def disk(self, *members):
        path = self.folder() / "disk.tar"
        path.write_bytes(b"".join(members) + END)
        return path

    def assert_holds(self, members, files):
        """`ls` lists just these files, in this order, and each has these bytes."""
        listing, *_ = self.expect(
            "ls", *((f"read {name} 0 99", f"^{text}$") for name, text in files.items()),
            DISK=self.disk(*members))
        self.assertEqual(re.findall(r"(?m)^ +\d+ +0 +0  (.*)$", listing), list(files))
        return listing

    def test_kinds_of_member(self):
        self.assert_holds([
            member("sized", kind=b"5", size=4096), member("after", b"1"),
            member("records", b"13 size=4096\n", kind=b"x"), member("pax", kind=b"5"),
            member("huge", kind=b"5", size=1 << 32), member("contiguous", b"2", kind=b"7"),
            resealed(member("old/", kind=b"\0", size=512), v7=True),
            resealed(member("old/file", b"3", kind=b"\0"), v7=True),
            member("hard", kind=b"1", link="after", size=1), member("fifo", kind=b"6", size=9),
            member("dump/", b"Yname\0\0", kind=b"D"), member("after", kind=b"V"),
            resealed(member("中文", b"4"), signed=True),
        ], {"after": "1", "contiguous": "2", "old/file": "3", "hard": "1", "中文": "4"})

    def test_a_later_member_replaces_an_earlier_file(self):
        self.assert_holds([
            *(member(name, name.encode()) for name in "abcdef"),
            member("kept", kind=b"1", link="a"), member("./a", kind=b"2", link="f"),
            member("b", kind=b"1", link="./f"), member("c/", kind=b"5"),
            member("d", kind=b"1", link="a"), member("e", kind=b"1", link="e"),
            member("g", kind=b"2", link="f"), member("g", b"new"),
        ], {"f": "f", "kept": "a", "b": "f", "e": "e", "g": "new"})

    def test_large_and_unknown_records_are_skipped(self):
        records = {"SCHILY.xattr.user.big": "\0\n=" * 40000, "k" * 300: "v", "pathless": "no"}
        longest = "n" * 4095
        listing = self.assert_holds([
            tarfile.TarInfo.create_pax_global_header({"comment": "c" * 20000}),
            member("wrong", b"1", **records, path="named"),
            member("records", b"10 size=2\n9 path=b\n\0\0", kind=b"X"),
            member("wrong", b"22", size=0),
            member("records", b"8 size=\n8 path=\n", kind=b"x"), member("own", b"3"),
            member(longest, b"4"), member("short", kind=b"1", link=longest),
            member(longest + "n", b"5"), member("again", kind=b"1", link=longest),
            member("cut", kind=b"1", link=longest + "n", comment="x"), member(longest, kind=b"2"),
        ], {"named": "1", "b": "22", "own": "3", "short": "4", "again": "4"})
        self.assertEqual(listing.count("left out, since its name has over 4095 bytes: nnn"), 1)

    def test_malformed_records_are_refused(self):
        for records in (b"99 path=a\n", b"2 path=a\n", b"path=a\n", b"11 size=1x\n"):
            self.expect(("ls", "^error: corrupt tar archive, at byte 0: .* malformed"),
                        DISK=self.disk(member("records", records, kind=b"x"), member("a", b"1")))

    def test_many_files_and_links_take_few_requests(self):
        files = [member(f"f{number}", b"%d" % number) for number in range(3000)]
        links = [member(f"l{number}", kind=b"1", link=f"f{number}") for number in range(3000)]
        path, rules = self.disk(*files, *links), self.folder() / "rules"
        rules.write_text('[inject-error]\nevent = "read_aio"\nerrno = "5"\niotype = "read"\n'
                         'sector = "4001"\n')
        *_, counts = self.expect(
            ("read l0 0 9", "^0$"), ("read l2999 0 9", "^2999$"), ("read f2001 0 9", "^2001$"),
            ("read f2000 0 9", "disk error"), "cacheinfo", DISK=path, BLKDEBUG=rules, MEM="16M")
        self.assertLess(int(re.search(r"reads (\d+)", counts)[1]), 1000)
