"""`make debug TRACE=`, as the `debug:` line of a report gives it."""

import os
import re
import shlex
import subprocess
import sys

import support
import viz_support
from slubcore import ROOT

SLUB = ROOT / "tests" / "objects" / "header_slub.c"


class DebugCallTest(support.TestCase):
    def debug(self, commands, *variables):
        """Without make, which would double the cost. Its own session keeps Ctrl-C in."""
        return subprocess.run(
            [sys.executable, "-S", "-m", "slubcore.debug_call"], cwd=ROOT, start_new_session=True,
            env={**os.environ, **dict(each.split("=", 1) for each in variables)},
            input="\n".join(commands) + "\n", stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            encoding="utf-8", timeout=support.COMMAND_LIMIT_SECONDS).stdout

    def trace(self, text):
        path = self.folder() / "fault.rep"
        path.write_text(text)
        return f"TRACE={path}"

    def sample(self, size, regions="4096+32"):
        """Variables for a trace whose third call asks the sample manager for `size` pages."""
        return f"PMM={viz_support.SAMPLE}", self.trace(
            f"# layer: page\n# rules: 0\n# regions: {regions}\n"
            f"a 0 8192\na 1 4096\na 2 {size * 4096}\nf 0\n")

    def test_a_reports_command_stops_in_the_failing_call(self):
        source = self.folder() / "it's 我的.c"
        source.write_text(f"#define VARIANT LAST_SLOT_OVERRUNS\n{SLUB.read_text()}".replace(
            "size_t size) {\n", 'size_t size) {\n    cprintf("hi\\n"); /* 按字节分配 */\n'), "gbk")
        source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
        rubric = self.folder() / "rubric.ini"
        rubric.write_text("[slabs]\nmarks = 100\n")
        report = support.make("grade", f"KMEM={source}", f"RUBRIC={rubric}",
                              f"RESULTS={self.folder()}").stdout
        size = re.search(r"kmalloc\((\d+)\) +<-- here", report)
        self.assertIsNotNone(size, report)
        words = shlex.split(re.search(r"debug: (.*)", report)[1])
        output = support.run(words, stdin="print caches[0].size\ncontinue\n").stdout
        self.assertRegex(output, rf"#0 +kmalloc \(size={size[1]}\) at .*\n\d+\t.*按字节分配")
        self.assertRegex(output, r"(?s)\$1 = 8\n.*expected: an object in pages")
        self.assertIn("  | hi\n", output)

    def test_from_an_earlier_step_through_stepping_and_ctrl_c_to_a_crash(self):
        interrupt = f"shell {shlex.quote(sys.executable)} -c 'import os; os.killpg(0, 2)'"
        output = self.debug(["stepi 60", interrupt, "", "print free_count", "continue", "print n"],
                            *self.sample(viz_support.CRASHES), "STEP=2")
        self.assertRegex(output, r"breaks no rule(?s:.*)#0 +alloc \(n=1\)")
        self.assertRegex(output, r"(?s)\$1 = 30\n.*null pointer.*volatile \*\)8;\n.*\$2 = 7\n")

    def test_a_hang_stops_in_its_loop(self):
        output = self.debug(["continue"], *self.sample(viz_support.HANGS))
        self.assertRegex(output, r"(?s)the call that fails.*The call hangs.*never ends")

    def test_a_fault_at_the_start_stops_at_its_own_region(self):
        output = self.debug([], *self.sample(1, "4096+32,5000+13,6000+32"))
        self.assertRegex(output, r"the call that fails(?s:.*)#0 +init_memmap \(base=\w+, n=13\)")

    def test_page_init_stops_on_the_machine_that_fails(self):
        source = self.folder() / "pmm.c"
        source.write_bytes((ROOT / "tests/page_init/plain.c").read_bytes()
                           .replace(b"ROUNDUP((uintptr_t", b"ROUNDDOWN((uintptr_t"))
        output = self.debug(["next 6", "print/x top", "continue"], f"PAGE_INIT={source}",
                            "CASE=descriptors")
        self.assertRegex(output, r"(?s)that fails.*#0 +page_init \(\).*= 0x88000000\n.*expected: ")

    def test_a_built_in_manager(self):
        output = self.debug(["continue"], "PMM=buddy", self.trace("# layer: page\na 0 12288\n"))
        self.assertRegex(output, r"#0 +buddy_alloc_pages \(n=3\)(?s:.*)ok: no rule was broken")

    def test_wrong_variables_are_named(self):
        trace = self.trace("# layer: page\na 0 4096\n")
        for variable, message in [("STEP=2", "STEP=2: expected a step of the trace, from 0 to 1"),
                                  (f"KMEM={SLUB}", "name the file with PMM=")]:
            self.assertIn(message, self.debug([], trace, variable))
