"""Runs the conformance suite in QEMU and reads its records. kern/grade/conform.c writes them."""

import re
import secrets
import tempfile
import time
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Dict, List, Optional, Sequence, Tuple

from .. import console, qemu, trace
from ..errors import UserError
from ..build.managers import Manager

# The kernel's watchdog ends a hang, and reports many times a second. These bounds are for a manager
# that has masked interrupts, or has damaged the kernel.
PATIENCE_SECONDS = 2
LONGEST_INTERRUPTION = 48 << 10  # characters between two records
LONGEST_BOOT_SECONDS = 1200

COURSE_MIB = 128
# One case is run again with more pages than 16 bits can count, but not on a buddy system or a file
# with a static table: those may have been sized for the course's machine.
LARGE_RAM_CASE, LARGE_MIB = "unused_pages", 320
MOST_BYTES_WITHOUT_A_TABLE = 27 << 10  # student.ld pads them with 24 KiB
PAGES_PER_MIB = 256


class PoweredOff(Exception):
    """The manager switched the machine off, so nothing that was printed can be believed."""


@dataclass
class Finding:
    kind: str
    expected: str = ""
    happened: str = ""
    step: int = 0  # counted from 1; 0 is the manager's start
    rules: int = 0  # see kern/grade/judge.h
    regions: List[Tuple[int, int]] = field(default_factory=list)  # first page and count
    frames: List[int] = field(default_factory=list)  # code addresses, innermost first
    # For the last few steps: the page returned or -1, and then the free count.
    outcomes: Dict[int, Tuple[int, int]] = field(default_factory=dict)
    ops: Optional[List[trace.Op]] = None  # None if the kernel could not tell them


@dataclass
class Outcome:
    finding: Optional[Finding] = None  # None for a pass
    printed: List[str] = field(default_factory=list)  # by the manager
    op_words: List[str] = field(default_factory=list)
    is_complete: bool = False
    has_replayed: bool = False  # it got past the survey, to the trace's own operations


def _boot(machine: qemu.Machine, token: str) -> qemu.Result:
    deadline = time.monotonic() + LONGEST_BOOT_SECONDS
    pieces = []
    since_record = ""
    with qemu.Guest(machine, PATIENCE_SECONDS) as guest:
        try:
            for piece in iter(guest.read, ""):
                pieces.append(piece)
                since_record = (since_record + piece).rpartition(token)[2]
                if len(since_record) > LONGEST_INTERRUPTION:
                    raise qemu.Stopped("it flooded the console")
                if time.monotonic() > deadline:
                    raise qemu.Stopped(f"it ran for {LONGEST_BOOT_SECONDS} s")
        except qemu.Stopped as reason:
            return qemu.Result(1, "".join(pieces), str(reason))
        return qemu.Result(guest.process.wait(), "".join(pieces))


def _sequence(words: List[str]) -> List[trace.Op]:
    """The kernel names a block by the index of its allocation; a trace numbers them from 0."""
    ids: Dict[int, int] = {}
    ops = []
    for index, word in enumerate(words):
        if word[0] == "a":
            ops.append(trace.Op(trace.ALLOC, ids.setdefault(index, len(ids)), int(word[1:])))
        else:
            ops.append(trace.Op(trace.FREE, ids[int(word[1:])]))
    return ops


def _read_record(outcome: Outcome, key: str, rest: str) -> None:
    words, finding = rest.split(), outcome.finding
    if key == "passed":
        outcome.is_complete = True
    elif key == "replaying":
        outcome.has_replayed = True
    elif key == "finding":
        outcome.finding = Finding(words[0], step=int(words[1]), rules=int(words[2]))
        outcome.is_complete = True
    elif finding is None:
        return
    elif key in ("expected", "happened"):
        setattr(finding, key, rest)
    elif key == "region":
        finding.regions.append((int(words[0]), int(words[1]) - int(words[0])))
    elif key == "frame":
        finding.frames.append(int(rest, 16))
    elif key == "outcome":
        finding.outcomes[int(words[0])] = (int(words[1]), int(words[2]))
    elif key == "ops":
        outcome.op_words += words
    elif key == "told":
        finding.ops = _sequence(outcome.op_words)


def _damage(result: qemu.Result) -> Finding:
    """For a boot that ended with no word from the suite."""
    if result.stopped:
        return Finding("hang", "every call to return", f"the machine was stopped: {result.stopped}")
    last_words = re.findall(r"^(?:kernel panic|slubcore:) .*", result.output, re.M)[:1]
    return Finding("crash", "the manager to write only to its own variables, pages and descriptors",
                   " ".join(["the kernel itself broke down.", *last_words]))


def _run(manager: Manager, words: List[str], initrd: Optional[Path] = None,
         memory_mib: int = COURSE_MIB) -> Dict[str, Outcome]:
    """The outcome of each thing that one boot began. Raises PoweredOff."""
    token = secrets.token_hex(8)
    words = [manager.word, "run=conform", f"token={token}", *words]
    result = _boot(qemu.Machine(manager.image, memory_mib, words=words, initrd=initrd,
                                count_instructions=True), token)
    lines = console.kernel_lines(result.output)
    outcomes: Dict[str, Outcome] = {}
    outcome, has_ended = Outcome(), False
    for line in lines:
        sender, key, rest = (line.split(" ", 2) + ["", ""])[:3]
        if sender != token:
            outcome.printed += [line] if line else []
        elif key == "begin":
            outcome = outcomes[rest] = Outcome()
        elif key == "end":
            has_ended = True
            break
        else:
            try:
                _read_record(outcome, key, rest)
            except (ValueError, LookupError):
                break  # Only a damaged kernel garbles a record.
    if result.status == console.EXIT_REFUSED and (not outcomes or initrd is not None):
        raise UserError(lines[-1].replace("slubcore: ", "", 1))
    if not has_ended and result.status == 0:
        raise PoweredOff()
    if not outcomes:
        raise UserError(f"the conformance suite did not start: {result.stopped or lines[-1]}")
    if not outcome.is_complete:
        outcome.finding = _damage(result)
    return outcomes


def run_cases(manager: Manager, policy: str, cases: Sequence[str]) -> Dict[str, Optional[Finding]]:
    """What each case found, or None. A failure may do damage, so the rest get a new machine."""
    findings: Dict[str, Optional[Finding]] = {}
    while len(findings) < len(cases):
        left = cases[len(findings):]
        outcomes = _run(manager, [f"policy={policy}", "cases=" + ",".join(left)])
        if list(outcomes) != list(left[:len(outcomes)]):
            outcomes = {left[0]: Outcome(_damage(qemu.Result(1, "")))}
        findings.update((case, outcome.finding) for case, outcome in outcomes.items())
    has_limits = policy == "buddy" or (
        manager.build is not None and manager.build.variable_bytes > MOST_BYTES_WITHOUT_A_TABLE)
    # Any other fault would show there too, and be blamed on the size of RAM.
    if LARGE_RAM_CASE in cases and not any(findings.values()) and not has_limits:
        again = _run(manager, [f"policy={policy}", f"cases={LARGE_RAM_CASE}"], None, LARGE_MIB)
        findings[LARGE_RAM_CASE] = again.popitem()[1].finding
    return findings


def run_own_check(manager: Manager, memory_mib: int = COURSE_MIB) -> Outcome:
    return _run(manager, [], memory_mib=memory_mib).popitem()[1]


def memory_for(regions: List[Tuple[int, int]]) -> int:
    """The MiB of the machine that a finding with these regions came from."""
    is_large = any(first + count > COURSE_MIB * PAGES_PER_MIB for first, count in regions)
    return LARGE_MIB if is_large else COURSE_MIB


def replay(manager: Manager, policy: str, workload: trace.Trace) -> Outcome:
    """Judges a trace under the rules and in the regions that its notes give."""
    words = [f"policy={policy}"]
    if "rules" in workload.notes:
        words.append("rules=" + "".join(workload.notes["rules"].split())[:20])
    regions = [(int(first), int(count)) for first, count
               in re.findall(r"(\d+)\+(\d+)", workload.notes.get("regions", ""))]
    words.append("arena=" + ",".join(f"{first},{first + count}" for first, count in regions))
    with tempfile.TemporaryDirectory() as folder:
        initrd = Path(folder, "trace")
        initrd.write_bytes(workload.encode())
        outcome = _run(manager, words, initrd, memory_for(regions)).popitem()[1]
    if outcome.finding is not None and outcome.has_replayed:
        outcome.finding.ops = list(islice(workload, outcome.finding.step))
    return outcome
