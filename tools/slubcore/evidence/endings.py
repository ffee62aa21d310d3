"""The evidence for a call that panics, crashes or never returns."""

from itertools import islice

from .events import BRANCH, CALL, GAP, JUMP, LOAD, RESULT, STORE, Call, Event
from .facts import PAGE_CALLS, Facts
from .misuse import Misuse

ENDLESS_DEPTH = 100  # of calls
LAST_EVENTS = 2000  # of a loop that never ends


class Endings(Misuse):
    def page_call(self, event: Event) -> str:
        """`alloc_pages`, `free_pages`, or "" for any other event."""
        name = self.record.build.name_at.get(event.address, "") if event.kind == CALL else ""
        return PAGE_CALLS.get(name, "")

    def _panic(self, call: Call, last: Event) -> Facts:
        decision = next(self.decisions(call), None)
        if decision is None or self.record.line_of(decision.branch) != self.record.line_of(last):
            yield self.fact("panic", last, f"{self.setting(last)}gives up")
        yield from self.deciding(call)
        for side in (decision.branch.source, decision.branch.other_source) if decision else ():
            yield from self.origin(side, "what is tested")

    def _bad_pointer(self, call: Call, origin: int) -> Facts:
        inputs = self.inputs(origin)
        for result in (each for each in inputs if each.kind == RESULT and each.value == 0):
            if name := self.page_call(self.record[result.source]):
                yield self.fact("origin", result, f"{self.setting(result)}gets NULL from {name}")
        trail = self.trail(origin)
        for link in self.reads_among(trail)[:1]:
            yield from self.read("link", link)
        yield from islice(self.origin(origin, "that address"), 3)
        yield from self.deciding(call)

    def _crash(self, call: Call, last: Event) -> Facts:
        depth = sum(1 for _ in self.record.frames(last))
        if depth >= ENDLESS_DEPTH:
            inner = next(self.record.frames(last))
            yield self.fact("crash", inner, f"calls {self.names.function(inner)}, {depth} deep")
            yield from self.deciding(call)
        elif last.kind in (LOAD, STORE) and not last.has_ended:
            name = self.names.of(last)
            yield self.fact("crash", last, f"{'writes' if last.kind == STORE else 'reads'} "
                            f"{name if name.text else 'past the end of the stack'}, and crashes")
            yield from self._bad_pointer(call, last.other_source)
        elif last.kind == CALL:
            yield self.fact("crash", last, f"calls {self.names.function(last)}, which crashes")
            yield from self._bad_pointer(call, last.source)

    def _hang(self, call: Call, gap: Event) -> Facts:
        recent = range(max(call.enter.number, gap.number - LAST_EVENTS), gap.number)
        turns = [each for each in map(self.record.__getitem__, recent)
                 if each.kind in (BRANCH, JUMP) and each.address - self.code_start <= each.place]
        for turn in sorted(turns, key=lambda each: (each.frame, -each.place))[:1]:
            rounds = self.record.places[call.enter.number:gap.number].count(turn.place)
            yield self.fact("hang", turn, f"has gone round {rounds} times when the record ends")
            yield from self.deciding(call, turns[-1].number + 1)
        for inner in islice(self.record.frames(self.record[gap.number - 1]), ENDLESS_DEPTH,
                            ENDLESS_DEPTH + 1):
            yield self.fact("hang", inner, f"calls {self.names.function(inner)}, more than "
                            f"{ENDLESS_DEPTH} deep")

    def ending(self, kind: str, call: Call) -> Facts:
        last = self.record[len(self.record) - 1]
        if last.kind == GAP:
            return self._hang(call, last) if kind == "hang" else iter(())
        if last.kind == CALL and self.names.function(last) == "__panic":
            return self._panic(call, last)
        return self._crash(call, last) if kind == "crash" else iter(())
