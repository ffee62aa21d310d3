"""Reads the KTAP that the kernel's suites print."""

import re
from dataclasses import dataclass
from typing import List

RESULT = re.compile(r"( *)(not )?ok \d+ (\S+)(?: # (\w+) ?(.*))?")


@dataclass
class Check:
    name: str
    passed: bool
    skipped: bool
    output: List[str]  # what was printed since the result before it
    suite: str = ""  # the result that it is nested under, if any


def parse(output: str) -> List[Check]:
    """The innermost results. One that only sums up a nested suite lends those its name."""
    checks: List[Check] = []
    nested: List[Check] = []
    lines: List[str] = []
    for line in output.splitlines():
        result = RESULT.fullmatch(line)
        if result is None:
            lines = [] if re.fullmatch(r" *1\.\.\d+", line) else lines + [line]
            continue
        if not result[1] and nested:
            for check in nested:
                check.suite = result[3]
            nested = []
        else:
            checks.append(Check(result[3], not result[2], result[4] == "SKIP", lines))
            if result[1]:
                nested.append(checks[-1])
        lines = []
    return checks
