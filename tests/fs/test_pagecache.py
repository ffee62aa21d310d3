"""The page cache: its suite, and real archives that tar makes and then verifies."""

import gzip
import io
import os
import random
import re
import tarfile
import time
import unittest
import zlib
from unittest import mock

import monitor_support
import support
from slubcore import catalog, disk, ktap, qemu
from slubcore.build import link

FORMS = disk.FORMS if qemu.can(qemu.MODERN_VIRTIO) else disk.FORMS[:1]
NO_AGEING = "dirty_expire_ms=86400000"
LONG_NAME = "folder/" + "n" * 150


def noise(size):
    return random.Random(size).getrandbits(8 * size).to_bytes(size, "little")


def read_pattern(data):
    return f"^read {len(data)} bytes?.*, crc32 {zlib.crc32(data):08x}:"


class SuiteTest(support.TestCase):
    def test_every_manager_and_allocator_in_the_least_memory(self):
        managers, allocators = catalog.page_managers(), catalog.object_allocators()
        for number in range(max(len(managers), len(allocators))):
            words = [f"pmm={managers[number % len(managers)]}", "check=pagecache",
                     f"kmem={allocators[number % len(allocators)]}"]
            words += ["slub_debug=FZPU"] if number == 1 else []
            machine = qemu.Machine(link.KERNEL, 16, 1 + number % 3, words)
            form = FORMS[number % len(FORMS)]
            with self.subTest(words), mock.patch.dict(os.environ, VIRTIO=form):
                disk.attach(machine)
                checks = self.assert_passes(qemu.run(machine))
                self.assertEqual({check.skipped for check in checks if check.suite == "pagecache"},
                                 {False})


class DiskTest(monitor_support.TestCase):
    def archive(self, members, *options):
        """Made by the host's tar, under a name that QEMU's option syntax could trip on."""
        self.files = self.folder()
        for name, data in members.items():
            (self.files / name).parent.mkdir(exist_ok=True)
            (self.files / name).write_bytes(data)
        return self.pack(*options)

    def pack(self, *options):
        path = self.folder() / "nbd:a,b=c $x.tar"
        result = support.run(["tar", *options, "-cf", path, "-C", self.files, "."])
        self.assertEqual(result.returncode, 0, result.stdout)
        return path

    def extracted(self, path, name):
        folder = self.folder()
        result = support.run(["tar", "-xf", path, "-C", folder])
        self.assertEqual((result.returncode, result.stdout), (0, ""))
        return (folder / name).read_bytes()

    def sector_of(self, path, name):
        with tarfile.open(path) as archive:
            return archive.getmember(f"./{name}").offset_data // 512

    def rules(self, event, **fields):
        path = self.folder() / "rules, 1"
        lines = [f'{key} = "{value}"' for key, value in dict(fields, event=event, errno=5).items()]
        path.write_text("\n".join(["[inject-error]", *lines, ""]))
        return path

    def test_tar_sees_exactly_what_was_written(self):
        data = noise(3 * 4096 + 100)
        for form in FORMS:
            path = self.archive({"a": data, "b": noise(512), "c": noise(700)})
            expected = bytearray(path.read_bytes())
            for name, offset, text in [("a", 4090, b"over  an edge"), ("a", len(data) - 3, b"end"),
                                       ("b", 508, b"last"), ("c", 0, " 你好 ".encode())]:
                start = self.sector_of(path, name) * 512 + offset
                expected[start:start + len(text)] = text
            self.expect(
                ("cacheinfo", f"{form} virtio"), ("read a 0 1M", read_pattern(data)),
                ("read a 0 1M", "hits 4, misses 0, read ahead 0, disk requests 0"),
                "write a 4090 over  an edge", f"write a {len(data) - 3} end", "write b 508 last",
                ("write b 509 last", r"^error: b \(512 bytes\): cannot write past the end"),
                ("write b 0xffffffffffffffff ab", "^error: .*past the end"),
                ("read b 513 1", "^error: .*past the end"), ("read d 0 1", "^error: no file"),
                ("drop_caches", "dropped 1 clean page; kept 4 dirty"),
                ("meminfo", r"^Dirty: +16 kB"), ("sync", "synced 4 pages in 3 disk requests"),
                "drop_caches", ("read a 4090 13", "^over  an edge$"),
                'write c 0 " 你好 "', DISK=path, VIRTIO=form, ARGS=NO_AGEING)
            self.assertTrue(path.read_bytes() == expected)
            self.assertEqual(self.extracted(path, "c")[:8].decode(), " 你好 ")

    def test_names_links_and_formats(self):
        self.archive({LONG_NAME: b"long", "my 文件.txt": b"\x1b[2J\r\n\xff", "empty": b""})
        os.link(self.files / LONG_NAME, self.files / "folder" / ("h" * 120))
        os.symlink("empty", self.files / "soft")
        for options in [(), ("--format=pax",)]:
            self.expect(
                ("ls", r"\A(?!.*soft)(?=.* 0 +0 +0  empty$).*  my 文件\.txt$"),
                (f"read ./{LONG_NAME} 0 9", "^long$"), f"write folder/{'h' * 120} 0 s",
                (f"read {LONG_NAME} 0 9", "^song$"), ("read empty 0 1", "^read 0 bytes"),
                ('read "my 文件.txt" 0 9', r"^\\x1b\[2J\n\\xff$"), DISK=self.pack(*options))

    def test_a_sparse_member_is_refused_in_both_formats(self):
        self.archive({"holes": b""})
        os.truncate(self.files / "holes", 1 << 20)
        if (self.files / "holes").stat().st_blocks > 0:
            self.skipTest("this file system has no sparse files")
        for form in ("gnu", "pax"):
            self.expect(("ls", "^error: the archive has a sparse member.*--no-read-sparse$"),
                        DISK=self.pack("--sparse", f"--format={form}"))

    def test_a_prefix_a_repeated_name_and_a_size_in_base_256(self):
        path, name = self.folder() / "disk.tar", "p" * 90 + "/" + "q" * 90
        with tarfile.open(path, "w", format=tarfile.USTAR_FORMAT) as archive:
            for text in (b"old", b"new"):
                member = tarfile.TarInfo(name)
                member.size = 3
                archive.addfile(member, io.BytesIO(text))
        huge = tarfile.TarInfo("huge")
        huge.size = 9 << 30
        with path.open("r+b") as file:
            file.seek(2048)
            file.write(huge.tobuf(tarfile.GNU_FORMAT))
            file.seek(huge.size - 4, os.SEEK_CUR)
            file.write(b"tail" + bytes(1024))
        self.expect((f"read {name} 0 3", "^new$"), (f"read huge {huge.size - 4} 4", "^tail$"),
                    DISK=path, MEM="16M")

    def test_a_file_larger_than_ram(self):
        with tarfile.open(disk.default_archive()) as archive:
            data = archive.extractfile("slubcore-check/big").read()
        self.assertGreater(len(data), 16 << 20)
        self.expect("write hello.txt 0 kept",
                    ("read slubcore-check/big 5 1G", read_pattern(data[5:])),
                    ("cacheinfo", r"evicted \d{4}.*pressure 1$"),
                    ("read hello.txt 0 4", "^kept\n.*misses 1"), MEM="16M", ARGS=NO_AGEING)

    def test_files_on_fragmented_memory(self):
        self.expect("fragment", ("read hello.txt 0 5", "^Hello$"), "read slubcore-check/big 0 8M",
                    PMM="buddy", KMEM="slab")

    def test_what_sync_confirmed_survives_a_kill(self):
        path = self.archive({"a": b"." * 12})
        live = self.start(DISK=path, ARGS=NO_AGEING)
        live.type("write a 0 synced\n")
        self.assertIn("synced 1 page", live.type("sync\n"))
        live.type("write a 6 not\n")
        live.kill()
        self.assertEqual(self.extracted(path, "a"), b"synced......")

    def test_an_idle_monitor_writes_by_age(self):
        path = self.archive({"a": b"...."})
        live = self.start(DISK=path, ARGS="dirty_expire_ms=100", SMP=2)
        for command, text in [("write", "once"), ("on 1 write", "more")]:
            live.type(f"{command} a 0 {text}\n")
            deadline = time.monotonic() + 120
            while text.encode() not in path.read_bytes():
                self.assertLess(time.monotonic(), deadline)
                time.sleep(0.05)
        self.assertIn("age 2", live.type("cacheinfo\n"))

    def test_a_failed_write_or_flush_keeps_the_page(self):
        for event, kind in [("write_aio", "write"), ("flush_to_disk", "flush")]:
            path = self.archive({"a": b"...."})
            self.expect("write a 0 kept", ("sync", r"^error: disk error.*dirty \(1 in all\)"),
                        ("drop_caches", "kept 1 dirty"), ("read a 0 4", "^kept$"),
                        ("sync", "synced 1 page"), DISK=path, ARGS=NO_AGEING,
                        BLKDEBUG=self.rules(event, iotype=kind, once="on"))
            self.assertEqual(self.extracted(path, "a"), b"kept")

    def test_a_bad_sector_holds_up_no_other_page(self):
        named = r"^page cache: cannot write page 1 \(bytes 4096-8191\) of a$"
        for steps in [[], [("sync", named + r".*\(1 in all\)"), ("cacheinfo", "^failed: +1 ")],
                      [("fragment", named), ("ls", " 1 +1  a$")]]:
            path = self.archive({"a": bytes(64 * 4096)})
            rules = self.rules("write_aio", iotype="write", sector=self.sector_of(path, "a") + 9)
            self.expect(*(f"write a {page * 4096} X" for page in range(64)), *steps,
                        ("read a 4K 1", "^X$"), status=1, DISK=path, BLKDEBUG=rules,
                        ARGS=NO_AGEING, MEM="16M")
            self.assertRegex(self.farewell, "(?ms)" + named + ".*lost at power-off: 1$")
            self.assertEqual(self.extracted(path, "a")[::4096], b"X\0" + b"X" * 62)

    def test_a_read_error_reaches_only_the_read_that_needs_the_sector(self):
        data = noise(4 * 4096)
        path = self.archive({"a": data})
        rules = self.rules("read_aio", iotype="read", sector=self.sector_of(path, "a") + 16)
        self.expect(("read a 0 8K", read_pattern(data[:8192])),
                    ("read a 8K 1", "^error: .*disk error"),
                    ("write a 8K x", "^error: .*disk error"),
                    ("read a 12K 4K", read_pattern(data[12288:])), ("ls", "16384 +3 +0  a"),
                    DISK=path, BLKDEBUG=rules)

    def test_corrupt_archives(self):
        path = self.archive({"a": noise(5000)})
        good = path.read_bytes()
        for data, message in [
                (good[:600] + b"!" + good[601:], "at byte 512: the header's checksum is wrong"),
                (good[:512] + bytes(512) + good[1024:], "at byte 512: a header is blank"),
                (good[:5632], "at byte 512: it is cut short"), (good[:6100], "no end marker"),
                (b"", "cut short"), (gzip.compress(good), "compressed")]:
            path.write_bytes(data)
            self.expect(*((command, "^error: corrupt tar archive.*" + re.escape(message))
                          for command in ("ls", "write a 0 x")),
                        ("slabs", "no slabs"), DISK=path)
            self.assertEqual(path.read_bytes(), data)

    def test_the_suite_reports_a_corrupt_archive_once(self):
        path = self.folder() / "disk.tar"
        path.write_bytes(noise(1024))
        status, output = monitor_support.pipe(b"check pagecache\n", DISK=path)
        self.assertEqual((status, output.count("corrupt tar archive")), (1, 1))

    def test_a_relative_path_may_start_where_the_user_stood(self):
        path = self.archive({"a": b"text"})
        with mock.patch.dict(os.environ, SLUBCORE_CALLER=str(path.parent), DISK=path.name):
            machine = qemu.Machine(link.KERNEL)
            disk.attach(machine)
        self.assertIn(str(path.parent.resolve()), " ".join(machine.extra))

    def test_a_missing_disk(self):
        for settings, message in [({"DISK": "none.tar"}, "DISK=none.tar: no such file"),
                                  ({"DISK": self.folder()}, "not a file"),
                                  ({"VIRTIO": "new"}, "the choices are: legacy modern")]:
            status, output = monitor_support.pipe(b"ls\n", **settings)
            self.assertEqual((status, output.count("\n")), (2, 1))
            self.assertIn(message, output)
        output = ""
        with qemu.Guest(qemu.Machine(link.KERNEL, words=["run=monitor"])) as guest:
            while not output.endswith("K> "):
                output += guest.read() or self.fail(output)
            guest.send(b"ls\r\ncheck pagecache\r\nexit\r\n")
            output = "".join(iter(guest.read, ""))
        self.assertIn("error: there is no disk", output)
        self.assertEqual({check.skipped for check in ktap.parse(output)}, {True})

    @unittest.skipIf(os.geteuid() == 0, "root can write to any file")
    def test_a_read_only_archive(self):
        path = self.archive({"a": b"text"})
        path.chmod(0o444)
        self.expect(("read a 0 4", "^text$"), ("write a 0 x", "^error: .*read-only"), DISK=path)

    def test_the_suite_leaves_a_users_archive_alone(self):
        path = self.archive({"a": noise(50000), "b": b"b"})
        before = path.read_bytes()
        self.expect(("check pagecache", "^ok 1 reads_match_the_disk$.*SKIP it needs the default"),
                    DISK=path)
        self.assertEqual(path.read_bytes(), before)

    def test_machines_share_the_default_disk_and_leave_it_alone(self):
        first = self.start()
        first.type("write hello.txt 0 Howdy\n")
        self.assertIn("synced", first.type("sync\n"))
        self.expect(("read hello.txt 0 5", "^Hello$"))
