"""`make debug` and `make gdb`, run as a user runs them."""

import re
import socket
import subprocess
from pathlib import Path

import support


class GdbTest(support.TestCase):
    def start_debug(self, folder, *variables):
        """Runs `make debug` until the test ends. Returns the process and its port."""
        process = subprocess.Popen(
            ["make", "-s", "debug", *variables], cwd=folder, stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
        self.addCleanup(process.stdout.close)
        self.addCleanup(process.wait)
        self.addCleanup(process.terminate)
        for line in process.stdout:
            waiting = re.search(r"waits on 127\.0\.0\.1:(\d+)", line)
            if waiting:
                return process, int(waiting[1])
        self.fail("make debug did not start")

    def test_it_stops_at_source_lines_in_the_higher_half(self):
        folder = self.checkout()
        debug, port = self.start_debug(folder, "PMM=buddy")
        commands = ["print/x $pc", "tbreak buddy_alloc_pages", "continue", "backtrace",
                    "print pmm_manager->name"]
        if Path("/proc/net/tcp").exists():
            commands.append("shell cat /proc/net/tcp /proc/net/tcp6")
        output = support.make("gdb", cwd=folder, stdin="\n".join(commands + ["continue\n"])).stdout

        stop = re.search(r"kern_init \(\) at (kern/init/init\.c):(\d+)\n\2\t(.*)", output)
        self.assertIsNotNone(stop, output)
        self.assertEqual((folder / stop[1]).read_text().splitlines()[int(stop[2]) - 1], stop[3])
        self.assertRegex(output, r"\$1 = 0xffffffc0802[0-9a-f]{5}\n")
        self.assertRegex(output,
                         r"#0 +buddy_alloc_pages \(n=\d+\) at kern/mm/page/buddy_pmm\.c:\d+")
        self.assertRegex(output, r"#\d+ .* kern_init \(\)")
        self.assertIn('"buddy_pmm_manager"', output)
        self.assertNotIn("power_off (", output)
        if Path("/proc/net/tcp").exists():
            listening = re.findall(rf"(\w+):{port:04X} \w+:0000 0A", output)
            self.assertEqual(listening, ["0100007F"])
        self.assertIn("slubcore: PASS", debug.communicate(timeout=support.COMMAND_LIMIT_SECONDS)[0])
        self.assertEqual(debug.returncode, 0)

    def test_a_panic_stops_with_its_stack(self):
        folder = self.checkout()
        debug, _ = self.start_debug(folder, "ARGS=crash=assert")
        output = support.make("gdb", cwd=folder, stdin="continue\nbacktrace\nkill\n").stdout
        self.assertRegex(output, r"crash_on_request \(\) at kern/init/crash\.c:\d+")
        self.assertIn("the debugger ended the machine",
                      debug.communicate(timeout=support.COMMAND_LIMIT_SECONDS)[0])

    def test_sessions_do_not_collide(self):
        folder = self.checkout()
        first, port = self.start_debug(folder)
        self.assertNotEqual(self.start_debug(self.checkout())[1], port)
        self.assertIn("already running", support.make("debug", cwd=folder).stdout)

        first.terminate()
        first.communicate()
        self.assertTrue(Path(folder, "build/debug.json").exists())
        self.assertIn("no QEMU is waiting", support.make("gdb", cwd=folder).stdout)

    def test_wrong_variables_are_named(self):
        folder = self.checkout()
        with socket.create_server(("127.0.0.1", 0)) as taken:
            port = taken.getsockname()[1]
            for goal, variable, message in [
                    ("debug", f"GDB_PORT={port}", f"GDB_PORT={port}: Address already in use"),
                    ("debug", "GDB_PORT=70000", "GDB_PORT=70000: expected a port number"),
                    ("gdb", "GDB=no-such-gdb", "tried no-such-gdb")]:
                result = support.make(goal, variable, cwd=folder)
                self.assertNotEqual(result.returncode, 0)
                self.assertIn(message, result.stdout)
