"""The record as the viewer shows it: each call as its visits to lines, with long loops folded.

    listing  files [name, lines], calls, facts [file, line, text, visit], failed_step, cut
    call     step, function, visits
    visit    id, file, line, function, depth, accesses; a fold also has `folded` and `lines`
    access   store, name, value, old, local, stray, writer [visit, file, line, step]

A file is an index into `files`. `folded` counts the rounds that are left out.
"""

from bisect import bisect_right
from collections import Counter
from typing import Any, Dict, Iterator, List, Optional, Sequence, Tuple

from .events import (BRANCH, CALL, ENTER, GAP, JUMP, LOAD, RESULT, RETURN, STORE, Call, Event,
                     Record)
from .facts import Fact
from .misuse import STRAYS
from .provenance import Provenance
from .source import Line

ROUNDS_KEPT = 2  # at each end of a loop
MOST_EVENTS_OF_A_CALL = 2000
MOST_VISITS = 20000

Json = Dict[str, Any]
Span = Tuple[int, int]  # of events


def _loops(record: Record, call: Call) -> Iterator[List[int]]:
    """For each run of a loop, the events at which it jumps back."""
    start, places, targets = record.build.code_start, record.places, record.addresses
    running: Dict[Tuple[int, int], List[int]] = {}  # by frame and place
    for number in sorted(each for kind in (BRANCH, JUMP)
                         for each in record.numbers_of(kind, call.enter.number, call.end)
                         if targets[each] - start <= places[each]):
        frame, place = record.frame_numbers[number], places[number]
        for key in [key for key in running if key[0] > frame
                    or key[0] == frame and targets[number] - start <= key[1] < place]:
            yield running.pop(key)
        running.setdefault((frame, place), []).append(number)
    yield from running.values()


def _folds(record: Record, call: Call, kept: Sequence[int]) -> List[Span]:
    """The spans to leave out, in order. None of them holds an event of `kept`."""
    spans = []
    for turns in _loops(record, call):
        edges = [ROUNDS_KEPT - 1, len(turns) - ROUNDS_KEPT]
        edges += [at for at in (bisect_right(turns, each) - 1 for each in kept)
                  if edges[0] < at < edges[1]]
        edges.sort()
        spans += [(turns[after + 1] + 1, turns[before] + 1)
                  for after, before in zip(edges, edges[1:]) if before - after > 2]
    folds: List[Span] = []
    for start, end in sorted(spans, key=lambda span: (span[0], -span[1])):
        if not folds or start >= folds[-1][1]:
            folds.append((start, end))
    bounds = [call.enter.number, *(each for fold in folds for each in fold), call.end]
    shown = [each for start, end in zip(bounds[::2], bounds[1::2]) for each in range(start, end)]
    if len(shown) <= MOST_EVENTS_OF_A_CALL:
        return folds
    half = MOST_EVENTS_OF_A_CALL // 2
    wanted = sorted({*shown[:half], *shown[-half:], *set(kept).intersection(shown)})
    return [(one + 1, other) for one, other in zip(wanted, wanted[1:]) if other > one + 1]


class _Lister(Provenance):
    def __init__(self, record: Record, facts: Sequence[Fact]):
        super().__init__(record)
        self.files = list(record.build.sources.files)
        self.facts = {each.event: each for each in facts}
        self.visit_of: Dict[int, Json] = {}  # by event
        self.writers: List[Tuple[Json, Event]] = []

    def place(self, line: Optional[Line]) -> Json:
        return {"file": self.files.index(line.file), "line": line.number} if line else {}

    def _access(self, event: Event) -> Optional[Json]:
        name = self.names.of(event)
        if event.is_local and not self.is_variable(event):
            return None
        is_stray = event.number in self.facts and self.facts[event.number].kind == "stray"
        access = {"store": event.kind == STORE, "name": str(name), "local": event.is_local,
                  "value": self.names.content(event) if event.has_ended else "(crashed)",
                  "stray": STRAYS[event.stray][0][3:] if event.stray else
                  "past the end of an array" * is_stray, "writer": None}
        writer = self.writer(event)
        if event.is_local and writer is not None and writer.number < event.frame:
            writer = None  # The slot was another function's.
        if event.kind == STORE:
            is_known = event.size <= 8 and event.has_ended and (writer or not event.is_local)
            access["old"] = self.names.content(event, event.other) if is_known else ""
        if writer is not None:
            self.writers.append((access, writer))
        return access

    def _visit(self, visits: List[Json], place: int, event: Event, is_new: bool) -> bool:
        """Begins a visit to the place's line, unless the latest is one. False in a helper."""
        instruction = self.record.build.code[place // 4]
        if instruction.line is not None and (
                is_new or not visits or "folded" in visits[-1]
                or (visits[-1]["key"] != (instruction.line, event.frame))):
            depth = sum(1 for _, _ in zip(self.record.frames(event), range(100))) - 1
            visits.append({**self.place(instruction.line), "function": instruction.function,
                           "depth": depth, "accesses": [], "key": (instruction.line, event.frame)})
        return instruction.line is not None

    def _fold(self, visits: List[Json], start: int, end: int) -> None:
        record = self.record
        runs = Counter(record.places[start:end])
        lines = sorted(filter(None, {record.line_at(place) for place in runs}))
        if visits and lines:
            visits.append({**visits[-1], "accesses": [],
                           "folded": runs[record.places[end - 1]],
                           "lines": [list(self.place(line).values()) for line in lines]})

    def visits(self, call: Call) -> List[Json]:
        record, visits = self.record, []  # type: Record, List[Json]
        folds = dict(_folds(record, call, list(self.facts)))
        number, at, has_turned = call.enter.number, call.enter.place, False
        while number < call.end and (event := record[number]).kind != GAP:
            if number in folds:
                self._fold(visits, number, folds[number])
                number = folds[number]
                last = record[number - 1]
                at = (last.address - self.code_start if last.kind in (BRANCH, JUMP)
                      else record[number].place)
                continue
            number += 1
            if event.kind in (ENTER, RESULT):
                at = event.place
                continue
            for place in range(at, event.place + 4, 4) if 0 <= at <= event.place else ():
                # The compiler puts its own calls, which note blocks, on a line of its choice.
                if not record.build.is_note(place):
                    has_turned &= not self._visit(visits, place, event, has_turned)
            at = event.place
            if visits:
                self.visit_of[event.number] = visits[-1]
                if event.kind in (LOAD, STORE) and (access := self._access(event)):
                    visits[-1]["accesses"].append(access)
            if event.kind in (BRANCH, JUMP, CALL, RETURN):
                at = event.address - self.code_start
                has_turned = event.kind in (BRANCH, JUMP) and at <= event.place
        return visits

    def finish(self, calls: List[Json]) -> None:
        for number, visit in enumerate(each for call in calls for each in call["visits"]):
            visit["id"] = number
            del visit["key"]
        for access, store in self.writers:
            if line := self.record.line_of(store):
                access["writer"] = {"visit": self.visit_of.get(store.number, {}).get("id"),
                                    **self.place(line), "step": self.record.step_of(store)}

    def visit_for(self, fact: Fact, calls: List[Json]) -> Optional[int]:
        """A `return` is a visit earlier than its event."""
        number: Optional[int] = self.visit_of.get(fact.event, {}).get("id")
        visits = [each for call in calls for each in call["visits"]]
        near = range(number, max(number - 3, -1), -1) if number is not None else ()
        return next((each for each in near
                     if self.place(fact.line).items() <= visits[each].items()), number)


def listing(record: Record, facts: Sequence[Fact] = ()) -> Json:
    """Too long a run keeps its start and its evidence, and a failed one its last steps."""
    lister = _Lister(record, facts)
    cited = {record.step_of(record[each.event]) for each in facts if each.event}
    order = -1 if record.failure else 1
    by_worth = sorted(record.calls,
                      key=lambda call: (call.step not in {0, *cited}, order * call.step))
    listed: Dict[Call, List[Json]] = {}
    total = 0
    for call in by_worth:
        if total >= MOST_VISITS and call.step != next(reversed(listed)).step:
            break
        listed[call] = lister.visits(call)
        total += len(listed[call]) + 1
    calls = [{"step": call.step, "function": lister.names.function(call.enter),
              "visits": listed[call]} for call in record.calls if listed.get(call)]
    lister.finish(calls)
    is_cut = len(listed) < len(record.calls) or record.gaps
    return {"files": [{"name": name, "lines": lines}
                      for name, lines in record.build.sources.files.items()],
            "calls": calls, "failed_step": record.failed_step if record.failure else None,
            "facts": [{**lister.place(each.line), "text": each.text,
                       "visit": lister.visit_for(each, calls)} for each in facts],
            "cut": "The run is too long to show whole, so some steps lack their lines."
                   * bool(is_cut)}
