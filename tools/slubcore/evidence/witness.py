"""What the grader and the viewer ask about a student's file."""

import re
import struct
import textwrap
from functools import cached_property, wraps
from itertools import islice
from pathlib import Path
from typing import Any, Callable, List, NamedTuple, Optional, Sequence, Set, Tuple, TypeVar, cast

from .. import trace
from ..build.managers import Manager
from ..errors import MissingTool, UserError
from ..grade import conform
from . import events, listing, misuse, unrun
from .events import Record
from .facts import Fact
from .inquiry import Inquiry
from .page_init import PageInit
from .second_build import SecondBuild
from .source import Line, Sources

# This bounds the time for all of a file's faults together. A boot takes as long as so many events.
EVENTS_OF_A_REPORT, EVENTS_OF_A_BOOT = 1_500_000, 200_000
MOST_WARNINGS, RANGES_SHOWN = 2, 12
PROBE_REGION = "16384+1100"  # free RAM even after the largest image

Method = TypeVar("Method", bound=Callable[..., Any])


class Evidence(NamedTuple):
    facts: List[Fact] = []
    lines: List[str] = []  # for a report

    @property
    def place(self) -> str:
        return str(self.facts[0].line) if self.facts else ""

    @property
    def title(self) -> str:
        """One that the first fact proves, or ""."""
        return self.facts[0].title if self.facts else ""


def _or_else(nothing: Callable[[], object]) -> Callable[[Method], Method]:
    """A file may write anywhere, even over its record. That must not end its grading."""
    def guard(method: Method) -> Method:
        @wraps(method)
        def guarded(*arguments: Any) -> Any:
            try:
                return method(*arguments)
            except (LookupError, ValueError, ArithmeticError, RuntimeError, struct.error):
                return nothing()
        return cast(Method, guarded)
    return guard


def tell(facts: Sequence[Fact], sources: Sources, label: str) -> List[str]:
    lines = []
    for number, fact in enumerate(facts):
        assert fact.line is not None
        if number == 0 or fact.line != facts[number - 1].line:
            lead = f"{label:>8}:" if number == 0 else " " * 9
            lines.append(f"{lead} {fact.line}  {sources.quote(fact.line)}")
        lines += textwrap.wrap(fact.text, 98, initial_indent=" " * 12, subsequent_indent=" " * 14,
                               break_on_hyphens=False)
    return lines


def _until(workload: trace.Trace, step: int) -> trace.Trace:
    """The record saves room for the last step, so the failing one should be that."""
    return trace.Trace(workload.name, workload.layer, islice(workload, step), workload.notes)


def _probe(layer: str) -> trace.Trace:
    """Calls that reach both ends of a file's tables: each size class, and a full and empty RAM."""
    if layer == trace.PAGE:
        sizes = [1, 2, 3, 5, 8, 16, 33, 64, 256, 512, 1024, 512, 128, 2048, 1 << 14, 1 << 15]
    else:
        sizes = [1, *(each for power in range(3, 13) for each in (1 << power, (1 << power) + 1)),
                 *[500] * 12, 3 * trace.PAGE_SIZE]
    ids = range(len(sizes))
    taking = [trace.Op(trace.ALLOC, each, sizes[each]) for each in ids]
    giving = [trace.Op(trace.FREE, each, 0) for each in (*ids[::2], *ids[1::2])]
    return trace.Trace("probe", layer, taking + giving, {"regions": PROBE_REGION, "rules": "0"})


class Witness:
    """Builds only when asked. A file that does not build or run this way just has no evidence."""

    def __init__(self, manager: Manager, policy: str, folder: Path):
        self._manager, self._policy, self._folder = manager, policy, folder
        self._events_left = EVENTS_OF_A_REPORT
        self._misused: Set[Optional[Line]] = set()

    @cached_property
    def build(self) -> Optional[SecondBuild]:
        try:
            return SecondBuild(self._manager, self._folder) if self._manager.build else None
        except MissingTool:
            raise
        except UserError:
            return None

    def record(self, words: Sequence[str], memory_mib: int = conform.COURSE_MIB,
               initrd: bytes = b"", most_events: int = events.MOST_EVENTS) -> Optional[Record]:
        """Of a boot with these words, whose program calls kern/grade/evidence/recorder.h."""
        if self.build is None:
            return None
        return events.take(self.build, words, memory_mib, initrd, most_events)

    def _replay(self, workload: trace.Trace, most_events: int) -> Optional[Record]:
        words, memory_mib = conform.words_for(self._manager, self._policy, workload)
        return self.record([*words, "run=record"], memory_mib, workload.encode(), most_events)

    @_or_else(Evidence)
    def on_fault(self, workload: trace.Trace, step: int) -> Evidence:
        """The trace failed at this step in the build that is marked."""
        if self._events_left <= 0:
            return Evidence()
        most = min(max(self._events_left - EVENTS_OF_A_BOOT, EVENTS_OF_A_BOOT), events.MOST_EVENTS)
        record = self._replay(_until(workload, step), most)
        self._events_left -= EVENTS_OF_A_BOOT + (len(record) if record else most)
        if record is None:
            return Evidence()
        is_repeated = bool(record.failure) and record.failed_step == step
        facts = Inquiry(record, workload).evidence(is_repeated)
        self._misused |= {each.line for each in facts if each.kind in misuse.TRIPS}
        return Evidence(facts, tell(facts, record.build.sources, "evidence"))

    @_or_else(Evidence)
    def on_page_init(self, case: str, finding: conform.Finding) -> Evidence:
        if self._events_left <= 0:
            return Evidence()
        record = self.record([self._manager.word, "run=conform", f"cases={case}"])
        self._events_left -= EVENTS_OF_A_BOOT + len(record or ())
        if record is None or not record.calls or record.failure not in (finding.kind, "stop"):
            return Evidence()
        facts = PageInit(record, finding.figures).evidence(finding.kind)
        return Evidence(facts, tell(facts, record.build.sources, "evidence"))

    @_or_else(list)
    def warnings(self) -> List[str]:
        """For a file with no fault: its stray accesses in a few dozen calls."""
        record = self._replay(_probe(conform.layer_of(self._manager)), EVENTS_OF_A_BOOT)
        if record is None or not misuse.may_have_any(record):
            return []
        strays = [each._replace(text=re.sub(r"^in step \d+, ", "", each.text))
                  for each in misuse.Misuse(record).misuses() if each.kind in ("stray", "bounds")]
        lines = tell(strays[:MOST_WARNINGS], record.build.sources, "warning")
        return ["It touches memory that is not its own. That costs no marks.", *lines] * bool(lines)

    @_or_else(lambda: ([], []))
    def on_own_test(self, has_passed: bool) -> Tuple[List[str], List[str]]:
        """Lines for the notes and for the appendix. `has_passed` is for the marked build."""
        words = [self._manager.word, f"layer={conform.layer_of(self._manager)}", "run=record"]
        record = self.record(words, most_events=1) if has_passed else None
        lines = unrun.statements(record) if record is not None and not record.failure else {}
        if record is None or len(lines) < 2 or not any(lines.values()):
            return [], []
        missed = [line for line, has_run in lines.items() if not has_run]
        ranges = unrun.ranges(set(missed), list(lines))
        more = " and more" if len(ranges) > RANGES_SHOWN else ""
        shown = [f"  It never ran {len(missed)} of the file's {len(lines)} lines: "
                 f"{', '.join(ranges[:RANGES_SHOWN])}{more}." if missed
                 else f"  It ran all of the file's {len(lines)} lines."]
        shown += [f"  It even made the mistake at {line}, and checked nothing that shows it."
                  for line in (record.line_at(trip.place) for trip in record.trips)
                  if line in self._misused]
        appendix = [f"  {line}: {record.build.sources.quote(line)}" for line in missed]
        return shown, ["The lines that its own test never ran:", *appendix, ""] * bool(missed)

    @_or_else(lambda: None)
    def listing(self, workload: trace.Trace) -> Optional[listing.Json]:
        """See listing.py."""
        record = self._replay(workload, events.MOST_EVENTS)
        if record and record.failure and record.gaps and 0 < record.failed_step < len(workload):
            record = self._replay(_until(workload, record.failed_step), events.MOST_EVENTS)
        if record is None:
            return None
        return listing.listing(record, Inquiry(record, workload).evidence(bool(record.failure)))
