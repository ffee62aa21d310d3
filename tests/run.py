"""Runs every test_*.py in parallel, one test at a time in each worker. `make test` calls this.

A class with a setUpClass of its own stays together in one worker, so that its set-up runs once.
An argument names the one folder to run, which is how the tests that need a browser are.
"""

import multiprocessing
import os
import signal
import sys
import time
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parent / "tools")]

GROUPS = []


def flatten(suite):
    for test in suite:
        if isinstance(test, unittest.TestSuite):
            yield from flatten(test)
        else:
            yield test


def find_groups(folders, word):
    groups = {}
    for test in flatten(unittest.TestLoader().discover(str(folder)) for folder in folders):
        if word in test.id():
            shares_set_up = test.setUpClass.__func__ is not unittest.TestCase.setUpClass.__func__
            groups.setdefault(type(test) if shares_set_up else test.id(), []).append(test)
    return list(groups.values())


def run_group(number):
    tests = GROUPS[number]
    result = unittest.TestResult()
    start = time.monotonic()
    unittest.TestSuite(tests).run(result)
    problems = result.failures + result.errors
    failed = len({getattr(test, "test_case", test).id() for test, _ in problems})
    name = tests[0].id()
    if len(tests) > 1:
        name = f"{name.rpartition('.')[0]} ({len(tests)} tests)"
    verdict = "FAIL" if problems else "skip" if len(result.skipped) == len(tests) else "ok"
    lines = [f"{verdict:4} {time.monotonic() - start:5.1f} s  {name}"]
    lines += [f"---- {test}\n{trace}" for test, trace in problems]
    passed = max(result.testsRun - failed - len(result.skipped), 0)
    return "\n".join(lines), passed, failed, len(result.skipped)


def run_all_groups():
    try:
        pool = multiprocessing.get_context("fork").Pool(
            initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_DFL))
    except (ImportError, OSError):
        # A chroot with no /dev/shm has no semaphores, so there the tests take turns.
        yield from map(run_group, range(len(GROUPS)))
        return
    with pool:
        yield from pool.imap_unordered(run_group, range(len(GROUPS)))


def main():
    word = os.environ.get("ONLY", "")
    folders = {path.parent for path in HERE.rglob("test_*.py")} - {HERE / "browser"}
    GROUPS.extend(find_groups(sys.argv[1:] or sorted(folders), word))
    if not GROUPS:
        sys.exit(f"no test's name contains ONLY={word}")
    # Tests choose their own settings; those of the make that started us must not leak into them.
    settings = os.environ.get("SLUBCORE_SETTINGS", "").split()
    for name in settings + ["MAKEFLAGS", "MAKELEVEL", "MFLAGS"]:
        if name != "QEMU":
            os.environ.pop(name, None)

    passed = failed = skipped = 0
    for report, *counts in run_all_groups():
        print(report, flush=True)
        passed, failed, skipped = passed + counts[0], failed + counts[1], skipped + counts[2]
    print(f"{passed} passed, {failed} failed" + (f", {skipped} skipped" if skipped else ""))
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
