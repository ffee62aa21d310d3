"""What the tests of the host build share."""

import unittest

import support
from slubcore import ktap
from slubcore.dev import host


@unittest.skipUnless(host.IS_SUPPORTED, "the host build needs Linux, with /proc mounted")
class TestCase(support.TestCase):
    def assert_runs_pass(self, way, runs):
        """Runs the check program once for each list of words. Every named suite must pass."""
        program = host.build(way, "check")
        for words in runs:
            with self.subTest(" ".join(words)):
                done = host.run(program, words)
                self.assertEqual(done.returncode, 0, host.evidence(done.stdout))
                passed = {check.suite for check in ktap.parse(done.stdout) if not check.skipped}
                wanted = dict(word.split("=") for word in words)["check"].split(",")
                self.assertLessEqual(set(wanted), passed)
