"""The monitor, through a pipe and through a pseudo-terminal."""

import fcntl
import os
import pty
import random
import re
import subprocess
import termios

import monitor_support
import support
from monitor_support import pipe
from slubcore import ROOT, catalog

UP, DOWN, LEFT = "\x1b[A", "\x1bOB", "\x1b[1;5D"
DEBUG = "slub_debug=FZPU"


def kilobytes(meminfo, label):
    return int(re.search(rf"^{label}: +(\d+) kB$", meminfo, re.M)[1])


class PipeTest(monitor_support.TestCase):
    def test_make_monitor_stops_at_exit(self):
        result = support.make("monitor", stdin="alloc a 3\nexit\nalloc b 1\n")
        self.assertEqual(result.returncode, 0, result.stdout)
        self.assertRegex(result.stdout,
                         r"K> alloc a 3\na = \w+: 3 pages, .*\nK> exit\nslubcore: PASS")

    def test_no_command_is_lost(self):
        answers = self.answers(*(f"kmalloc n{i} {i + 1}" for i in range(300)), "leaks")
        self.assertIn("300 names not freed", answers[-1])

    def test_scripts_as_editors_save_them(self):
        script = "# a lesson\n\n\talloc  页面 2  # two\nwrite\thello.txt 0 a\tb\n"
        script += "read hello.txt 0 3\nfree 页面"
        for data in (b"\xef\xbb\xbf" + script.replace("\n", "\r\n").encode(),
                     script.encode("utf-16"), script.replace("\n", "\r").encode("gb18030")):
            status, output = pipe(data)
            self.assertEqual(status, 0)
            self.assertIn("freed 页面: 2 pages", output)
            self.assertIn("\na\tb\n", output)
            self.assertNotIn("error", output)

    def test_a_long_line_is_not_run_in_part(self):
        _, output = pipe(b"alloc a 1" + b" " * 1100 + b"0\nnames\n")
        self.assertRegex(output, "error: a line holds 1023 bytes at most.*\nK> names\n0 names")

    def test_a_suite_that_fails_for_lack_of_room_says_so(self):
        _, output = pipe(b"fragment\ncheck slub\n")
        self.assertIn("suite slub FAILED\nIt may only lack room", output)

    def test_a_refused_boot_ends_with_its_reason(self):
        status, output = pipe(b"help\n", ARGS="dirty_ratio=101")
        self.assertEqual(status, 2)
        self.assertIn("dirty_ratio=101: expected a number from 0 to 100", output)


class CommandTest(monitor_support.TestCase):
    def test_every_command_is_documented(self):
        manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
        commands = re.findall(r"^  (\w+) ", self.answers("help")[0], re.M)
        self.assertIn("kmalloc", commands)
        self.assertEqual([name for name in commands if not re.search(f"`{name}[ `]", manual)], [])

    def test_pages_are_drawn_and_counted(self):
        before, *_, after, buddyinfo = self.expect(
            "meminfo", "alloc a 3", "alloc b 5", "alloc c 2", "kmalloc o 8", "kmalloc l 8K",
            "free b", ("pages", r"aaa\.{5}ccSLL\..*S slub$.*free blocks:\n  5 pages"),
            "meminfo", "buddyinfo", ARGS="regions=2048+1024")
        self.assertEqual(kilobytes(before, "MemFree"), 4096)
        self.assertEqual(kilobytes(after, "MemFree"), 4096 - 8 * 4)
        self.assertEqual(kilobytes(after, "Slab"), 3 * 4)
        # Pages 3 to 7 are a block of 1 and one of 4; 13 to 1023 are 1, 2 and 16 to 512.
        self.assertEqual(buddyinfo.split(), "Node 0, zone Normal 2 1 1 0 1 1 1 1 1 1 0".split())

    def test_comments_quotes_and_pasted_addresses(self):
        self.expect(
            "alloc a 1", ("peek a # all of it", r"\+112:"), ("peek a 16 # a row", r"\+16:.*\|\Z"),
            'write hello.txt 0 "a" and "b"', ("read hello.txt 0 11", '^"a" and "b"$'),
            ("translate ffffffc080200000+8", "is physical 0x80200008"),
            "space_create s", "heap s 8K", "user s store s+4K 1",
            ("translate s+4K", "0x10001000 is physical"),
            ("slabs kmalloc-32", "kmalloc uses slub in this boot"))

    def test_slub_names_its_cases_and_draws_its_chain(self):
        self.expect(
            ("kmalloc a 768", "in slub-768: first slab; took 1 page$"),
            *((f"kmalloc {name} 768", "from a partial slab$") for name in "bcde"),
            ("kmalloc f 768", "new slab; took 1 page$"),
            ("kfree b", "full to partial$"), ("kfree d", "partial, still in use$"),
            ("slabs slub-768", r"\|f____\|.*\|a\.c\.e\|\n +free chain: 3 -> 1 -> end$"),
            ("slabinfo", r"version: 2\.1.*^slub-768 +4 +10 +768 +5 +1 :"),
            ("kfree f", "back to the page layer; gave back 1 page$"))

    def test_each_hart_has_its_own_active_slab(self):
        self.expect(
            "cache_create c 1024", ("cache_alloc a c", "first slab"),
            ("cache_alloc b c", "fast path"), ("on 1 cache_alloc d c", "first slab"),
            ("slabs c", r"active on hart 0.*\|ab\.\.\|.*active on hart 1.*\|d\.\.\.\|"),
            ("on 1 cache_free a", "to another hart's active slab"),
            ("on 1 backtrace", r"command_backtrace at kern/monitor/monitor\.c:\d+.*hart_main"),
            ("on 1 kfree nothing", "^error: nothing is named"),
            ("on 1 check slub", "^error: .*only hart 0"), ("on 2 help", "^error: there is no hart"),
            ("cache_destroy c", "2 still in use"), "cache_free b", "cache_free d",
            ("cache_destroy c", "^destroyed c"),
            ("cache_free a", "^error: .*its cache is destroyed"),
            ("check slub", "^ok 5 .*suite slub passed"), KMEM="slub_percpu", SMP=2)

    def test_mistakes_get_a_message(self):
        self.expect(
            "alloc p 1", "kmalloc a 24", "kmalloc b 24", "kfree b", "alloc q 1", "free q",
            *((command, "^error: .*" + message) for command, message in [
                ("aloc p 1", "unknown command 'aloc'"), ("alloc p", "usage: alloc NAME PAGES"),
                ("free p q", "usage: free NAME"), ("alloc p 1", "p is in use"),
                ("alloc r 0", "PAGES must be a number from 1"), ("alloc r -1", "not '-1'"),
                ("kmalloc r 99999999999999999999", "BYTES must be"), ("kmalloc r 1x", "not '1x'"),
                ("kmalloc r 17179869185G", "BYTES must be"), ("alloc r 1024", "out of memory"),
                ("kmalloc r 4M", "out of memory"), (f"alloc {'r' * 32} 1", "1 to 31 bytes"),
                ("kfree p", "freed with `free`"), ("free a", "freed with `kfree`"),
                ("kfree b", "double free"), ("free q", "double free"), ("peek r", "nothing is"),
                ("poke a 0 256", "BYTE must be"), ("poke a -8 1", "out of range"),
                ("poke a 0x7fffffffffffffff 1", "out of range"), ("poke b 0 1", "is freed"),
                ("peek a -1G", "no memory"), ("peek a 1000G", "no memory"),
                ("slabs none", "no cache is named"), ("cache_create c 8 3", "power of two"),
                ("cache_create slub-8 8", "already"), ("cache_destroy slub-8", "the kernel's"),
                ("check none", "the choices are:.* slub"), ('alloc "r 1', "not closed"),
                ("on 0 on 0 help", "another `on`")]),
            "alloc r 1", ("free q", "^error: .*new owner"),
            "poke a 1 0x41", ("peek a", r"\+0: 00 41 00 .*\|\.A\.\."),
            ("validate", "nothing is wrong"), ARGS="regions=2048+1024")

    def test_slub_debug_catches_mistakes_under_every_allocator(self):
        for allocator in catalog.object_allocators():
            with self.subTest(allocator):
                self.expect(
                    ("kmalloc a 24", r"red zones in [\w-]+: (first|new) slab;"),
                    "poke a 24 0x41",
                    ("kfree a", "^BUG: red zone overwritten.*24: expected 0xcc, found 0x41"),
                    ("kfree a", "^BUG: double free.*freed by"), ("peek a", r"\+0: 6b 6b"),
                    "poke a 3 1", ("validate", "^BUG: use after free.*3: expected 0x6b"),
                    "kmalloc b 10K", "poke b -1 0", ("validate", "^BUG: red zone overwritten"),
                    ("poke b 1G 0", "^error: .*out of range"),
                    ("leaks", "1 name not freed.*10240 +command_kmalloc"),
                    "alloc p 2", "free p", ("free p", "^BUG: .*double free"),
                    "poke p 4096 0", ("validate", "^BUG: use after free: a write to a free page"),
                    "cache_create c 40", "cache_create d 40", "cache_alloc o c",
                    ("cache_free o d", "^BUG: wrong cache"), ("cache_free o", "freed o"),
                    "shrink", ("kfree a", "^error: .*not watching"),
                    ("validate", "nothing is wrong"), KMEM=allocator, ARGS=DEBUG)

    def test_random_commands_break_nothing(self):
        forms = ["alloc {n} {c}", "free {n}", "kmalloc {n} {s}", "kfree {n}", "poke {n} {o} 165",
                 "poke {n} {o} 0", "peek {n} {o}", "cache_create {k} {s}", "cache_alloc {n} {k}",
                 "cache_free {n}", "cache_free {n} {k}", "cache_destroy {k}", "shrink"]
        for number, allocator in enumerate(catalog.object_allocators() * 2):
            dice = random.Random(number)
            commands = [dice.choice(["", "on 1 "]) + dice.choice(forms).format(
                n=dice.choice("abcde"), k=dice.choice("xy"), c=dice.randint(1, 4),
                s=dice.choice([1, 24, 500, 5000]),
                o=dice.choice([0, 1, -2, -17, -40, 24, 32, 512, 4096])) for _ in range(200)]
            is_debugged = number >= len(catalog.object_allocators())
            with self.subTest(allocator=allocator, is_debugged=is_debugged):
                answers = self.answers(*commands, "slabs", "validate", "validate", KMEM=allocator,
                                       SMP=2, ARGS=DEBUG if is_debugged else "")
                self.assertIn("nothing is wrong", answers[-1])
                self.assertNotRegex("\n".join(answers), "corrupted|deadlock|page fault")


class TerminalTest(monitor_support.TestCase):
    def start_on_terminal(self):
        try:
            keyboard, self.terminal = pty.openpty()
        except OSError as error:
            self.skipTest(f"this system has no pseudo-terminals: {error}")
        self.addCleanup(os.close, keyboard)
        self.addCleanup(os.close, self.terminal)
        self.modes = termios.tcgetattr(self.terminal)
        process = subprocess.Popen(
            ["make", "monitor"], cwd=ROOT, stdin=self.terminal, stdout=self.terminal,
            stderr=self.terminal, start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0))
        return self.at_prompt(monitor_support.Live(process, keyboard, keyboard))

    def finish(self, live, key):
        os.write(live.keys, key)
        status = live.process.wait(support.COMMAND_LIMIT_SECONDS)
        self.assertEqual(termios.tcgetattr(self.terminal), self.modes)
        return status

    def test_editing_history_and_control_d(self):
        live = self.start_on_terminal()
        os.write(live.keys, b"allox\x7f")
        self.assertEqual(live.read_until("\b \b"), "allox")
        self.assertRegex(live.type(f"c a页\x7f 2\x04{LEFT}\r"), r"^a = \w+: 2 pages")
        self.assertIn("freed a", live.type("rubbish\x15free a\r"))
        self.assertRegex(live.type(f"{UP * 5}\b3\r"), r"^a = \w+: 3 pages")
        self.assertIn("freed a: 3 pages", live.type(f"{UP * 3}{DOWN}\r"))
        self.assertIn("1 name", live.type(f"nam{UP}{DOWN}{DOWN}es\r"))
        self.assertRegex(live.type("history\r"), r"^ +1  alloc a 2\n +2  free a\n")
        self.assertEqual(self.finish(live, b"\x04"), 0)
        live.read_until("slubcore: PASS")

    def test_control_c_restores_the_terminal(self):
        self.assertNotEqual(self.finish(self.start_on_terminal(), b"\x03"), 0)
