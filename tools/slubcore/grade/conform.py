"""Runs the conformance suite in QEMU and reads its records. kern/grade/records.c writes them."""

import re
import secrets
import tempfile
import time
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Callable, Dict, List, Optional, Sequence, Tuple

from .. import console, qemu, trace
from ..build.managers import Manager
from ..errors import UserError
from .rubric import LEAST_LARGEST

# The kernel's watchdog ends a hang, and reports many times a second. These bounds are for a file
# that has masked interrupts, or has damaged the kernel.
PATIENCE_SECONDS = 2
LONGEST_INTERRUPTION = 48 << 10  # characters between two records
LONGEST_BOOT_SECONDS = 1200
MOST_STALLS = 3  # after so many of those, the cases that are left fail unseen

COURSE_MIB = 128
# One case is run again with more pages than 16 bits can count, but not on a buddy system or a file
# with a static table: those may have been sized for the course's machine.
LARGE_RAM_CASE, LARGE_MIB = "unused_pages", 320
MOST_BYTES_WITHOUT_A_TABLE = 59 << 10  # student.ld pads them with 56 KiB
PAGES_PER_MIB = 256

FIRST_CALLS = "-/first_calls"


class PoweredOff(Exception):
    """The file switched the machine off, so nothing that was printed can be believed."""


@dataclass
class Finding:
    kind: str
    expected: str = ""
    happened: str = ""
    call: str = ""  # the subject's function that was called last
    address: Optional[int] = None  # that was returned, written to or trapped at
    site: str = ""  # what lies there; see kern/grade/verdict.h
    values: Optional[Tuple[int, int]] = None  # the one that was wanted, and the one that came
    step: int = 0  # counted from 1; 0 is the subject's start
    rules: int = 0  # see judge.h and object_judge.h in kern/grade
    regions: List[Tuple[int, int]] = field(default_factory=list)  # first page and count
    frames: List[int] = field(default_factory=list)  # code addresses, innermost first
    # For the last few steps: the place of the block or -1, and then the layer's count of pages.
    outcomes: Dict[int, Tuple[int, int]] = field(default_factory=dict)
    ops: Optional[List[trace.Op]] = None  # None if the kernel could not tell them
    is_minimal: bool = False  # no call can be dropped, and no size made smaller
    figures: Dict[str, int] = field(default_factory=dict)  # those that came with it
    steer: str = ""  # the detours that it was found on; see kern/grade/detour.h
    detours: List[str] = field(default_factory=list)  # others, which would change its sequence
    last_size: Optional[int] = None  # its largest size fails up to here, if that ends soon


Findings = Dict[str, Optional[Finding]]  # by run; None for a pass


@dataclass(eq=False)
class Failure:
    run: str  # CASE, or CASE/SCENARIO
    finding: Finding

    @property
    def length(self) -> float:
        return float("inf") if self.finding.ops is None else len(self.finding.ops)

    @property
    def sizes(self) -> List[int]:
        return [op.size for op in self.finding.ops or [] if op.kind != trace.FREE]

    @property
    def largest_size(self) -> int:
        return max(self.sizes, default=0)

    @property
    def last_size(self) -> int:
        """What the failing call asked for, or 0."""
        return self.finding.ops[-1].size if self.finding.ops else 0

    @property
    def has_freed(self) -> bool:
        return len(self.sizes) < len(self.finding.ops or [])


@dataclass
class Outcome:
    finding: Optional[Finding] = None  # None for a pass
    printed: List[str] = field(default_factory=list)  # by the file
    op_words: List[str] = field(default_factory=list)
    is_complete: bool = False
    has_replayed: bool = False  # it got past the survey, to the trace's own operations
    figures: Dict[str, int] = field(default_factory=dict)


@dataclass
class _Boot:
    outcomes: List[Tuple[str, Outcome]]
    is_finished: bool  # no case is left
    has_stalled: bool


def layer_of(manager: Manager) -> str:
    if manager.word.startswith("layer="):
        return manager.word.partition("=")[2]
    has_objects = manager.build is not None and manager.build.objects is not None
    return trace.OBJECT if has_objects else trace.PAGE


def _converse(machine: qemu.Machine, token: str) -> qemu.Result:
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
    ops: List[trace.Op] = []
    for word in words:
        first, count, stride = [*map(int, word[1:].split(",")), 1, 0][:3]
        for number in (first + i * stride for i in range(min(count, trace.MAX_OPERATIONS))):
            ops.append(trace.Op(trace.ALLOC, ids.setdefault(len(ops), len(ids)), number % 2**64)
                       if word[0] == "a" else trace.Op(trace.FREE, ids[number]))
    return ops


def _read_finding(finding: Finding, outcome: Outcome, key: str, rest: str) -> None:
    words = rest.split()
    if key in ("call", "expected", "happened"):
        setattr(finding, key, rest)
    elif key == "address":
        finding.address, finding.site = int(words[0], 16), words[1]
    elif key == "values":
        finding.values = int(words[0]), int(words[1])
    elif key == "region":
        finding.regions.append((int(words[0]), int(words[1]) - int(words[0])))
    elif key == "frames":
        finding.frames = [int(word, 16) for word in words]
    elif key == "outcomes":
        for step, place, count in (map(int, word.split(",")) for word in words):
            finding.outcomes[step] = (place, count)
    elif key == "ops":
        outcome.op_words += words
    elif key == "told":
        finding.ops, finding.is_minimal = _sequence(outcome.op_words), words[0] == "1"
        finding.last_size = int(words[1]) if int(words[1]) != trace.SIZE_MAX else None
    elif key == "detours":
        finding.detours = words


def _read_record(outcome: Outcome, key: str, rest: str) -> None:
    words = rest.split()
    if key == "passed":
        outcome.is_complete = True
    elif key == "replaying":
        outcome.has_replayed = True
    elif key == "finding":
        outcome.finding = Finding(words[0], step=int(words[1]), rules=int(words[2]),
                                  figures=outcome.figures)
        outcome.is_complete = True
    elif key == "figure":
        outcome.figures[words[0]] = int(words[1])
    elif outcome.finding is not None:
        _read_finding(outcome.finding, outcome, key, rest)


def _damage(result: qemu.Result) -> Finding:
    """For a boot that ended with no word from the suite."""
    if result.stopped:
        return Finding("hang", "every call to return", f"the machine was stopped: {result.stopped}")
    last_words = re.findall(r"^(?:kernel panic|slubcore:) .*", result.output, re.M)[:1]
    return Finding("crash", "the file to write only to its own variables, pages and descriptors",
                   " ".join(["the kernel itself broke down.", *last_words]))


def _machine(manager: Manager, words: List[str], initrd: Optional[Path],
             memory_mib: int) -> qemu.Machine:
    words = [manager.word, "run=conform", f"layer={layer_of(manager)}", *words]
    return qemu.Machine(manager.image, memory_mib, words=words, initrd=initrd,
                        count_instructions=True)


def _boot(manager: Manager, words: List[str], initrd: bytes = b"",
          memory_mib: int = COURSE_MIB) -> _Boot:
    """The outcome of each thing that one boot began. Raises PoweredOff."""
    token = secrets.token_hex(8)
    with tempfile.NamedTemporaryFile() as file:
        file.write(initrd)
        file.flush()
        result = _converse(_machine(manager, [f"token={token}", *words],
                                    Path(file.name) if initrd else None, memory_mib), token)
    lines = console.kernel_lines(result.output)
    boot, outcome, has_ended = _Boot([], False, result.stopped is not None), Outcome(), False
    for line in lines:
        sender, key, rest = (line.split(" ", 2) + ["", ""])[:3]
        if sender != token:
            outcome.printed += [line] if line else []
        elif key == "begin":
            outcome = Outcome()
            boot.outcomes.append((re.sub(r"/-$", "", rest.replace(" ", "/")), outcome))
        elif key == "finished":
            boot.is_finished = True
        elif key == "end":
            has_ended = True
            break
        else:
            try:
                _read_record(outcome, key, rest)
            except (ValueError, LookupError):
                break  # Only a damaged kernel garbles a record.
    if result.status == console.EXIT_REFUSED and (not boot.outcomes or initrd):
        raise UserError(lines[-1].replace("slubcore: ", "", 1))
    if not has_ended and result.status == 0:
        raise PoweredOff()
    if not boot.outcomes and not boot.is_finished:
        raise UserError(f"the conformance suite did not start: {result.stopped or lines[-1]}")
    if not outcome.is_complete:
        outcome.finding = _damage(result)
    return boot


def _run(manager: Manager, words: List[str], runs: Sequence[str],
         is_enough: Callable[[str, Finding], bool], until: str = "") -> Findings:
    """A boot may end at a failure, and what is left then gets a new machine."""
    findings: Findings = {}
    names = ",".join(run.rpartition("/")[2] for run in runs)
    stalls = 0
    while runs and runs[-1] not in findings and not any(
            finding and is_enough(run, finding) for run, finding in findings.items()):
        boot = _boot(manager, [*words, f"cases={names}", f"skip={len(findings)}",
                               f"until={'' if findings else until}"])
        fresh = {run: outcome.finding for run, outcome in boot.outcomes if run not in findings
                 and (run in (FIRST_CALLS, *runs) or run.partition("/")[0] in runs)}
        findings.update(fresh)
        stalls += boot.has_stalled
        if len(fresh) < max(len(boot.outcomes), 1) or stalls == MOST_STALLS:
            last = boot.outcomes[-1][1].finding if boot.outcomes else None
            findings.update({run: last or _damage(qemu.Result(1, ""))
                             for run in runs if run not in findings})
    return findings


def run_cases(manager: Manager, policy: str, cases: Sequence[str], with_scenarios: bool = False,
              largest: int = LEAST_LARGEST) -> Findings:
    """What each run found, or None. After a failure of FIRST_CALLS nothing else is run."""
    words = [f"policy={policy}", f"largest={largest}", *["scenarios"] * with_scenarios]
    return _run(manager, words, cases, lambda run, _: run == FIRST_CALLS)


def run_again(manager: Manager, policy: str, largest: int, runs: Sequence[str],
              detours: Sequence[str], until: str,
              is_enough: Callable[[str, Finding], bool]) -> Findings:
    """Makes some runs on detours. `is_enough` may end that, at a failure of the kind `until`."""
    words = [f"policy={policy}", f"largest={largest}", "steer=" + ",".join(detours)]
    return {run: finding and replace(finding, steer=",".join(detours))
            for run, finding in _run(manager, words, runs, is_enough, until).items()}


def run_in_large_ram(manager: Manager, policy: str,
                     detours: Sequence[str] = ()) -> Optional[Finding]:
    """What LARGE_RAM_CASE finds there. Any fault that has no detour would show there too."""
    has_table = manager.build and manager.build.variable_bytes > MOST_BYTES_WITHOUT_A_TABLE
    if policy == "buddy" or has_table:
        return None
    words = [f"policy={policy}", f"cases={LARGE_RAM_CASE}", "steer=" + ",".join(detours)]
    finding = _boot(manager, words, b"", LARGE_MIB).outcomes[0][1].finding
    return finding and replace(finding, steer=",".join(detours))


def run_own_check(manager: Manager, memory_mib: int = COURSE_MIB) -> Outcome:
    return _boot(manager, [], memory_mib=memory_mib).outcomes[0][1]


def measure(manager: Manager) -> Dict[str, int]:
    """The figures of kern/grade/object/measure.c: as many as it lived to tell."""
    return _boot(manager, ["measure"]).outcomes[0][1].figures


def memory_for(regions: List[Tuple[int, int]]) -> int:
    """The MiB of the machine that a finding with these regions came from."""
    is_large = any(first + count > COURSE_MIB * PAGES_PER_MIB for first, count in regions)
    return LARGE_MIB if is_large else COURSE_MIB


def as_trace(finding: Finding, layer: str, policy: str, largest: int) -> trace.Trace:
    """The finding's calls, with notes that say how to judge them."""
    notes = {"policy": policy} if layer == trace.PAGE else {"largest": str(largest)}
    notes.update(rules=str(finding.rules),
                 regions=",".join(f"{first}+{count}" for first, count in finding.regions))
    notes.update({"steer": finding.steer} if finding.steer else {})
    # A fault at the start needs no operation, but a trace must have one.
    return trace.Trace("fault", layer, finding.ops or [trace.Op(trace.ALLOC, 0, 1)], notes)


def _regions(workload: trace.Trace) -> List[Tuple[int, int]]:
    return [(int(first), int(count)) for first, count
            in re.findall(r"(\d+)\+(\d+)", workload.notes.get("regions", ""))]


def _judging(policy: str, workload: trace.Trace) -> List[str]:
    """The words for the rules and the regions that a trace's notes give."""
    bounds = ",".join(f"{first},{first + count}" for first, count in _regions(workload))
    return [f"policy={policy}", f"arena={bounds}",
            *(f"{key}=" + "".join(workload.notes[key].split())[:200]
              for key in ("rules", "largest", "steer") if key in workload.notes)]


def words_for(manager: Manager, policy: str, workload: trace.Trace) -> Tuple[List[str], int]:
    """The words and the MiB of a machine that replays the trace, for a program of another's."""
    return ([manager.word, f"layer={layer_of(manager)}", *_judging(policy, workload)],
            memory_for(_regions(workload)))


def replaying_machine(manager: Manager, policy: str, workload: trace.Trace,
                      initrd: Path) -> qemu.Machine:
    """The machine that `replay` boots, for a debugger. It writes the trace to `initrd`."""
    initrd.write_bytes(workload.encode())
    return _machine(manager, _judging(policy, workload), initrd, memory_for(_regions(workload)))


def replay(manager: Manager, policy: str, workload: trace.Trace, shrinks: bool = False,
           more_words: Sequence[str] = ()) -> Outcome:
    """Judges a trace on a new machine, under the rules and in the regions that its notes give."""
    words = [*_judging(policy, workload), *["shrink"] * shrinks, *more_words]
    outcome = _boot(manager, words, workload.encode(),
                    memory_for(_regions(workload))).outcomes[0][1]
    if outcome.finding is not None:
        outcome.finding.steer = workload.notes.get("steer", "")
        if outcome.finding.ops is None and outcome.has_replayed:
            outcome.finding.ops = list(islice(workload, outcome.finding.step))
    return outcome
