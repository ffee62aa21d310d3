"""Follows values back through the record: where they came from, and what they decided."""

import heapq
from itertools import islice
from typing import Iterator, List, NamedTuple, Optional

from ..trace import PAGE_SIZE
from .events import (BRANCH, CONSTANT, ENTER, JOIN, JUMP, LOAD, RESULT, RETURN, STORE, Call, Event,
                     Record)
from .flow import Flow, Skipped
from .names import Names, is_students_name
from .source import Line

MOST_INPUTS = 200  # events that one value is followed back through
LONGEST_TRAIL = 5000
MOST_DECISIONS = 300  # the last of a call


class Decision(NamedTuple):
    branch: Event
    reads: List[Event]  # of the file's memory, that its operands came from; the latest first
    is_on_request: bool  # an operand comes from the call's arguments
    skipped: Skipped
    chosen: Skipped  # what the other way would have skipped


def is_reached(access: Event) -> bool:
    """Whether it goes through a pointer or an index, and not to a plain variable."""
    return 0 < access.other_source < CONSTANT


class Provenance:
    def __init__(self, record: Record):
        self.record, self.names = record, Names(record)
        self.code_start, self._flow = record.build.code_start, Flow(record.build)

    def has_gap(self, start: int, end: int) -> bool:
        return any(start < each < end for each in self.record.gaps)

    def writer(self, access: Event, over_gaps: bool = False) -> Optional[Event]:
        """The store whose value the access found, unless something outside the file came later."""
        if not access.writer or not over_gaps and self.has_gap(access.writer, access.number):
            return None
        store = self.record[access.writer]
        found = access.value if access.kind == LOAD else access.other
        start = max(store.address, access.address)
        size = min(store.address + store.size, access.address + access.size) - start
        if store.size > 8 or access.size > 8:
            is_filled = self.names.content(store) != "a copy" and store.size > 8 >= access.size
            found >>= 8 * (start - access.address)
            return None if is_filled and found % 256 != store.value % 256 else store
        difference = (store.value >> 8 * (start - store.address)
                      ^ found >> 8 * (start - access.address))
        return store if difference % (1 << 8 * size) == 0 else None

    def _sources(self, event: Event) -> List[int]:
        if event.kind == LOAD:
            store = self.writer(event) if event.is_local else None
            return [store.number] if store else []
        if event.kind == RESULT:
            return [event.source] * (self.record.kinds[event.source] == RETURN)
        return [event.source, event.other_source][:1 + (event.kind in (JOIN, BRANCH, ENTER))]

    def inputs(self, *origins: int) -> List[Event]:
        """What these values were computed from, the latest first, as far back as the reads."""
        found: List[Event] = []
        waiting = sorted(-each for each in origins if 0 < each < CONSTANT)
        while waiting and len(found) < MOST_INPUTS:
            event = self.record[-heapq.heappop(waiting)]
            if not found or event.number < found[-1].number:
                found.append(event)
                for source in self._sources(event):
                    if 0 < source < event.number:
                        heapq.heappush(waiting, -source)
        return found

    def reads_among(self, events: List[Event]) -> List[Event]:
        return [each for each in events if each.kind == LOAD and not each.is_local
                and not self.names.is_kernels(each.address)]

    def reads(self, *origins: int) -> List[Event]:
        return self.reads_among(self.inputs(*origins))

    def is_variable(self, event: Event) -> bool:
        """Whether it is an access to a local variable of the student's."""
        return (event.is_local and self.record.line_at(event.place) is not None
                and is_students_name(self.names.of(event).text))

    def is_assignment(self, event: Event) -> bool:
        """Whether it is a store that the student wrote, and not the passing of an argument."""
        if event.kind != STORE or not event.is_local:
            return event.kind == STORE
        call = self.record[event.frame]
        start = call.place if call.kind == ENTER else call.address - self.code_start
        # The prologue ends with the call that notes the function's first block.
        is_in_prologue = not any(each.callee for each in
                                 self.record.build.code[start // 4:event.place // 4][:40])
        return not is_in_prologue and self.is_variable(event)

    def trail(self, origin: int, is_memory: bool = False) -> List[Event]:
        """The way by which a pointer or a number came, through variables and memory alike.

        It goes back to where the value was first worked out. A small offset leaves it the same.
        With `is_memory`, so does any within pages[], which is being used as a page.
        """
        found: List[Event] = []
        while 0 < origin < CONSTANT and len(found) < LONGEST_TRAIL:
            event = self.record[origin]
            if found and not (self.names.is_descriptor(event.value) if is_memory
                              else self.is_same(event.value, found[0].value)):
                break
            found.append(event)
            if event.kind == LOAD:
                sources = [store.number] if (store := self.writer(event)) else []
            else:
                sources = [each for each in self._sources(event) if 0 < each < event.number]
            origin = min(sources, default=0,
                         key=lambda each: abs(self.record[each].value - event.value))
        return found

    def is_same(self, one: int, other: int) -> bool:
        if self.names.is_descriptor(other):
            size, first = self.record.build.page_type.size, self.record.descriptors
            return (one - first) // size == (other - first) // size
        return abs(one - other) <= PAGE_SIZE if self.names.is_in_a_page(other) else one == other

    def _decision(self, call: Call, branch: Event) -> Decision:
        inputs = self.inputs(branch.source, branch.other_source)
        reads, is_on_request = self.reads_among(inputs), call.enter in inputs
        # A function that answers with a constant has made the real test itself.
        for answer in [each for each in inputs[:4] if each.kind == RETURN and not reads
                       and each.source >= CONSTANT and each.frame > branch.frame][:1]:
            inner = next(self.decisions(call, answer.number), None)
            if inner is not None and inner.branch.number > answer.frame:
                reads, is_on_request = inner.reads, inner.is_on_request
        way = branch.address - self.code_start
        other_way = self._flow.other_way(branch.place, way)
        return Decision(branch, reads, is_on_request, self._flow.skipped(branch.place, way),
                        self._flow.skipped(branch.place, other_way))

    def decisions(self, call: Call, before: Optional[int] = None) -> Iterator[Decision]:
        """The call's tests, the latest first. Assertions that held and helpers' own are not."""
        branches = self.record.backwards(BRANCH, call.enter.number, before or call.end)
        for branch in islice(branches, MOST_DECISIONS):
            decision = self._decision(call, branch)
            is_the_panics = decision.chosen.is_a_complaint and "__panic" in decision.chosen.callees
            is_a_check = decision.skipped.is_a_complaint or decision.chosen.is_a_complaint
            if is_the_panics or not is_a_check and (
                    self.record.line_at(branch.place) or self._ends_the_record(branch)):
                yield decision

    def _ends_the_record(self, branch: Event) -> bool:
        return self.record.kinds.find(RETURN, branch.number) < 0

    def operands(self, *origins: int, depth: int = 0) -> List[Event]:
        """The reads and the named local variables that an expression has in it."""
        found = []
        for event in (self.record[each] for each in origins if 0 < each < CONSTANT):
            if event.kind == LOAD and not event.is_local or self.is_variable(event):
                found.append(event)
            elif event.kind != ENTER and depth < 8:
                found += self.operands(*self._sources(event), depth=depth + 1)
        return found

    def returning(self, call: Call) -> Optional[Event]:
        last = self.record[call.end - 1]
        return last if last.kind == RETURN and last.frame == call.enter.number else None

    def line_of_return(self, event: Event) -> Optional[Line]:
        """The `return` statement, and not the brace at which every one of them ends."""
        record, code = self.record, self.record.build.code
        if event.source >= CONSTANT:
            return record.line_at(event.source - CONSTANT) or record.line_of(event)
        before = record[event.number - 1 - (record.kinds[event.number - 1] == LOAD)]
        places = [before.place] * (before.kind == JUMP) + [
            place for place in range(event.place, max(event.place - 400, 0), -4)
            if code[place // 4].function == code[event.place // 4].function]
        return next((line for line in map(record.line_at, places)
                     if line and "return" in record.build.sources.text(line)),
                    record.line_of(event))
