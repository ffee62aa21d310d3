"""Seeded random work on a failing disk, with the archive compared byte for byte afterwards."""

import os
import random
import re
import tarfile
import zlib
from unittest import mock

import monitor_support
from slubcore import disk, qemu
from slubcore.build import link

PAGE = 4096
SCRATCH = "slubcore-check/scratch"
NAMED = re.compile(r"^page cache: cannot write pages? (\d+)(?:-(\d+))? .* of (.*)$", re.M)


def named_pages(text):
    return {(name, page) for first, last, name in NAMED.findall(text)
            for page in range(int(first), int(last or first) + 1)}


class Model(monitor_support.TestCase):
    def setUp(self):
        self.path = self.folder() / "disk.tar"
        self.path.write_bytes(disk.default_archive().read_bytes())
        self.before = self.path.read_bytes()
        with tarfile.open(self.path) as archive:
            self.members = {member.name: member for member in archive}

    def test_harts_at_once_leave_what_the_kernels_model_says(self):
        """The kernel's check runs the harts and keeps the model. Its last writes are left dirty."""
        machine = qemu.Machine(link.KERNEL, 32, 4, ["check=pagecache", "pagecache_seed=2"])
        with mock.patch.dict(os.environ, DISK=str(self.path)):
            disk.attach(machine, keep_writes=True)
        result = qemu.run(machine)
        self.assert_passes(result)
        after, start = self.path.read_bytes(), self.members[SCRATCH].offset_data
        end = start + self.members[SCRATCH].size
        self.assertIn("pagecache_seed=2: the scratch file should end with crc32 "
                      f"{zlib.crc32(after[start:end]):08x}", result.output)
        self.assertTrue(after[:start] == self.before[:start] and after[end:] == self.before[end:])

    def test_all_is_saved_but_the_pages_that_are_named(self):
        """Here the host keeps the model, QEMU has the bad sectors, and the harts take turns."""
        chance = random.Random(1)
        files = [self.members[name] for name in (SCRATCH, "lines.txt")]
        bad = {(file.name, page) for file in files for page in chance.sample(range(24), 3)}
        rules = self.folder() / "rules"
        rules.write_text("".join(
            '[inject-error]\nevent = "write_aio"\nerrno = "5"\niotype = "write"\n'
            f'sector = "{self.members[name].offset_data // 512 + page * 8 + chance.randrange(8)}"\n'
            for name, page in sorted(bad)))

        model, lost, script = bytearray(self.before), set(), []
        for _ in range(200):
            file, choice = chance.choice(files), chance.randrange(40)
            offset = chance.randrange(1, 24) * PAGE - chance.randrange(200)
            size = chance.randrange(1, 120)
            at = file.offset_data + offset
            if choice < 24:
                text = "".join(chance.choices("abcdefghijklmnopqrstuvwxyz", k=size))
                model[at:at + size] = text.encode()
                lost |= bad & {(file.name, byte // PAGE) for byte in (offset, offset + size - 1)}
                step = f"write {file.name} {offset} {text}", "^wrote"
            elif choice < 37:
                step = (f"read {file.name} {offset} {size}",
                        f"crc32 {zlib.crc32(model[at:at + size]):08x}")
            elif choice == 37:
                step = "sync", rf"\({len(lost)} in all\)" if lost else "^synced"
            elif choice == 38:
                step = "drop_caches", "^dropped"
            else:
                script.append("fragment")  # takes every page, so all that can be is evicted
                step = "unfragment", "free"
            script.append((f"on {chance.randrange(3)} {step[0]}", step[1]))
        self.expect(*script, ("cacheinfo", "pressure [1-9]"), status=1, DISK=self.path,
                    BLKDEBUG=rules, SMP=3, MEM="16M", ARGS="dirty_ratio=100")

        self.assertEqual(named_pages(self.farewell), lost)
        for name, page in lost:
            at = self.members[name].offset_data + page * PAGE
            model[at:at + PAGE] = self.before[at:at + PAGE]
        self.assertTrue(self.path.read_bytes() == model)
