"""Puts events into words. Every sentence says what the record holds, and none says why."""

from itertools import islice
from typing import Iterable, Iterator, List, NamedTuple, Optional, Tuple

from .events import CALL, LOAD, RETURN, STORE, Call, Event
from .provenance import Decision, Provenance, is_reached
from .source import Line

MOST_LINES = 4
MOST_WRITES = 5000  # of one address, that are followed back
# The page layer's functions, as an object allocator's file reaches them.
PAGE_CALLS = {"file_alloc_pages": "alloc_pages", "file_take": "alloc_pages",
              "file_free_pages": "free_pages", "file_give": "free_pages"}


class Fact(NamedTuple):
    kind: str  # one word
    line: Optional[Line]  # None if no line of the student's led there
    text: str  # goes on from the line: "reads nr_free, which is 7"
    event: int  # 0 if the record has none for it
    title: str = ""  # for a fault of which this is the first fact


Facts = Iterator[Fact]


def choose(candidates: Iterable[Fact]) -> List[Fact]:
    """The first facts, as far as four lines go, with those of one line together."""
    chosen: List[Fact] = []
    for fact in candidates:
        kinds = [each.kind for each in chosen if each.line == fact.line]
        if fact.line is None or any(each.event == fact.event for each in chosen):
            continue
        if not kinds and len({each.line for each in chosen}) == MOST_LINES:
            break
        adds = fact.kind in ("writer", "crash") or (*kinds, fact.kind) in (
            ("hang", "test"), ("refusal", "test"), ("crash", "link"))
        if not kinds or len(kinds) == 1 and adds and fact.kind not in kinds:
            chosen.append(fact)
    order = [each.line for each in chosen]
    return sorted(chosen, key=lambda each: order.index(each.line))


class Teller(Provenance):
    def fact(self, kind: str, event: Event, text: str, title: str = "") -> Fact:
        return Fact(kind, self.record.line_of(event), text, event.number, title)

    def when(self, event: Event) -> str:
        step = self.record.step_of(event)
        return f"in step {step}" if step else "at the start"

    def called_from(self, event: Event) -> str:
        """For a line in a function that has several callers."""
        calls = (each for each in self.record.frames(event) if each.kind == CALL)
        own = [each for each in calls if self.record.line_at(each.address - self.code_start)]
        code = self.record.build.code
        if not own or sum(each.callee == self.names.function(own[0]) for each in code) < 2:
            return ""
        caller, line = self.record.line_of(own[0]), self.record.line_of(event)
        if caller is None or line is None:
            return ""
        return f", called from {f'line {caller.number}' if caller.file == line.file else caller}"

    def setting(self, event: Event) -> str:
        """The words that open a fact: "in step 2, called from line 40, "."""
        return f"{self.when(event)}{self.called_from(event)}, "

    def change(self, store: Event) -> str:
        name, new = self.names.of(store), self.names.content(store)
        if store.size > 8:
            return f"fills {name} with {new}"
        if store.is_local or store.other == store.value:
            return f"sets {name} to {new}"
        return f"changes {name} from {self.names.content(store, store.other)} to {new}"

    def write(self, kind: str, store: Event) -> Fact:
        return self.fact(kind, store, f"{self.setting(store)}{self.change(store)}")

    def last_write(self, read: Event, names_reader: bool = False) -> List[Fact]:
        """`names_reader` is for a fact that may be shown without the read."""
        store = self.writer(read, over_gaps=True)
        if store is None:
            return []
        last = "last on record" if self.has_gap(store.number, read.number) else "last"
        name, line = self.names.of(read), self.record.line_of(read)
        words = f"is the {last} to write {name.spelling or name.text}"
        if names_reader and line is not None:
            words += f" before line {line.number} reads it"
            words += f" {self.when(read)}" * (self.when(read) != self.when(store))
        if self.names.of(store).text != name.text or store.size > 8:
            change = f"it {self.change(store)}"
        elif store.other == store.value:
            change = f"it writes {self.names.content(store)}"
        else:
            change = f"from {self.names.content(store, store.other)} to {self.names.content(store)}"
        return [self.fact("writer", store, f"{self.setting(store)}{words}: {change}")]

    def other_write(self, read: Event) -> List[Fact]:
        """For a counter, whose last write is only half of the story: the other line's."""
        store = self.writer(read)
        for _ in range(MOST_WRITES):
            earlier = self.writer(store) if store else None
            if store is None or earlier is None:
                break
            if earlier.place != store.place:
                return [self.write("earlier", earlier)]
            store = earlier
        return []

    def holding(self, read: Event) -> str:
        """Such as "nr_free, which is 7". It says so if the file did not put that there."""
        words = str(self.names.of(read))
        words += f", which is {self.names.content(read)}" * (read.size <= 8)
        if read.kind != LOAD or self.writer(read, over_gaps=True) is not None:
            return words
        if self.has_gap(read.writer, read.number):
            return f"{words} (its last write is not on record)"
        if read.writer:
            return f"{words} (not what the file last wrote there)"
        return f"{words} (no line of the file has written it)"

    def read(self, kind: str, read: Event) -> List[Fact]:
        """The read, and the write that it found."""
        return [self.fact(kind, read, f"reads {self.holding(read)}"), *self.last_write(read)]

    # --- Decisions ---

    def decider(self, decision: Decision) -> Optional[Event]:
        """Of its reads, the one that says most: an item or a member, and lately written."""
        def worth(read: Event) -> Tuple[bool, bool, int]:
            return is_reached(read), self.names.of(read).type.kind != "pointer", read.writer
        return max(decision.reads[:4], key=worth) if decision.reads else None

    def _skipping(self, decision: Decision, line: Line) -> str:
        lines = [each for each in decision.skipped.lines if each.file == line.file and each != line]
        later = [each for each in lines if each > line] or lines
        return f", and so does not go on to line {later[0].number}" if later else ""

    def test(self, decision: Decision, tells_skipped: bool = False) -> List[Fact]:
        """The test with the values that decided it, and then the writes of those."""
        branch, read = decision.branch, self.decider(decision)
        operands = [each for each in self.operands(branch.source, branch.other_source)
                    if not self.names.is_kernels(each.address)]
        operands = sorted({each.address: each for each in operands}.values(),
                          key=lambda each: each != read)[:2]
        if read in operands and self.names.of(operands[0]).type.kind == "pointer":
            operands = operands[:1]  # A link's value names what it is compared with.
        words = ", and ".join(map(self.holding, operands))
        if read is not None and read not in operands and (len(operands) < 2 or is_reached(read)):
            words = f"{words}, and comes from " if len(operands) == 1 else "what comes from "
            words += self.holding(read)
        line = self.record.line_of(branch)
        words = f"tests {words}" if words else "makes this test"
        words += self._skipping(decision, line) if tells_skipped and line else ""
        return [self.fact("test", branch, self.setting(branch) + words),
                *(self.last_write(read) if read else []),
                *(self.write("ingredient", each) for each in operands
                  if not read and each.kind == STORE and self.is_assignment(each))]

    def deciding(self, call: Call, before: Optional[int] = None) -> Facts:
        """The last test, and the last that looked at the file's memory."""
        decisions = self.decisions(call, before)
        for last in islice(decisions, 1):
            facts = self.test(last)
            yield from facts[:2 if last.reads else 1]
            for other in islice((each for each in decisions if each.reads), not last.reads):
                yield from self.test(other)
            yield from facts

    # --- Values ---

    def ingredients(self, *origins: int) -> Facts:
        """The assignments and the reads that these values were computed from."""
        inputs = self.inputs(*origins)
        reads = self.reads_among(inputs)
        for each in inputs:
            if each in reads:
                yield from self.last_write(each, True) or self.read("ingredient", each)
            elif self.is_assignment(each):
                yield self.write("ingredient", each)

    def _is_passing(self, event: Event) -> bool:
        """Whether it stores an argument that one line of the student's passed to a function."""
        return (event.kind == STORE and event.source < event.frame and self.is_variable(event)
                and self.record.kinds[event.frame] == CALL and not self.is_assignment(event))

    def birth(self, trail: List[Event], what: str) -> Optional[Fact]:
        """The first line that had the value."""
        for event in reversed(trail):
            setting, becomes = self.setting(event), f", which becomes {what}"
            if event.kind == RETURN and self.record.line_at(event.place):
                return Fact("origin", self.line_of_return(event),
                            f"{setting}returns {self.names.result(event)}", event.number)
            if self.is_assignment(event):
                return self.fact("origin", event, setting + self.change(event) + becomes)
            if self._is_passing(event):
                call = self.record[event.frame]
                passing = f"passes {self.names.content(event)} to {self.names.function(call)}"
                return self.fact("origin", call, f"{self.setting(call)}{passing}, and that becomes "
                                 + what)
        return None

    def origin(self, origin: int, what: str) -> Facts:
        """Where a value was worked out, the last link that carried it, and its ingredients."""
        trail = self.trail(origin)
        if born := self.birth(trail, what):
            yield born
        for link in self.reads_among(trail)[:1]:
            yield from self.read("link", link)
        yield from self.ingredients(trail[-1].number if trail else origin)
