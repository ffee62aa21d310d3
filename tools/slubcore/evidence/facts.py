"""Puts events into words. Every sentence says what the record holds, and none says why."""

from typing import List, NamedTuple, Optional

from .events import CALL, LOAD, Event, Record
from .provenance import Provenance
from .source import Line


class Fact(NamedTuple):
    kind: str  # one word
    line: Optional[Line]  # None if no line of the student's led there
    text: str  # goes on from the line: "reads nr_free, which is 7"
    event: int  # 0 if the record has none for it
    title: str = ""  # for a fault of which this is the first fact


class Teller(Provenance):
    def __init__(self, record: Record):
        super().__init__(record)
        self.last_step = record.failed_step if record.failure else -1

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

    def change(self, store: Event) -> str:
        name, new = self.names.of(store), self.names.content(store)
        if store.size > 8:
            return f"fills {name} with {new}"
        if store.is_local or store.other == store.value:
            return f"sets {name} to {new}"
        return f"changes {name} from {self.names.content(store, store.other)} to {new}"

    def write(self, kind: str, store: Event) -> Fact:
        return self.fact(kind, store,
                         f"{self.change(store)}, {self.when(store)}{self.called_from(store)}")

    def last_write(self, read: Event) -> List[Fact]:
        store = self.writer(read, over_gaps=True)
        if store is None:
            return []
        last = "last write on record" if self.has_gap(store.number, read.number) else "last write"
        name, change = self.names.of(read), self.change(store)
        if self.names.of(store).text == name.text:
            change = change.replace(f" {self.names.of(store)} ", " it ", 1)
        return [self.fact("writer", store, f"is the {last} of {name.spelling or name.text}, "
                          f"{self.when(store)}{self.called_from(store)}: {change}")]

    def reading(self, read: Event) -> str:
        words = f"reads {self.names.of(read)}"
        words += f", which is {self.names.content(read)}" * (read.size <= 8)
        if self.writer(read, over_gaps=True) is not None:
            return words
        if self.has_gap(read.writer, read.number):
            return f"{words}; its last write is not on record"
        if read.writer:
            return f"{words}, and not what the file last wrote there"
        return f"{words}, and which no line of the file has written"

    def read(self, kind: str, read: Event, lead: str = "") -> List[Fact]:
        """The read, and the write that it found."""
        assert read.kind == LOAD
        return [self.fact(kind, read, lead + self.reading(read)), *self.last_write(read)]
