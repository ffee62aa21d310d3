"""Chooses the events that bear on a failure. Each kind of verdict asks one of a few questions:

where the count came from, what made the call give up, or where its result came from.
"""

from itertools import chain, islice
from operator import attrgetter
from typing import Callable, Dict, Iterable, Iterator, List, Optional, Set

from .. import trace
from .events import (BRANCH, CALL, CONSTANT, GAP, JUMP, LOAD, RESULT, RETURN, STORE, Call,
                     Event, Record)
from .facts import Fact
from .misuse import Misuse
from .names import is_students_name, number
from .provenance import Decision
from .source import Line

MOST_LINES, MOST_MISUSES = 4, 2
EVENTS_SEARCHED = 20000  # from the end of a call
_TAKING = ("alloc_pages", "file_take")
_GIVING = ("free_pages", "file_give")

Facts = Iterator[Fact]


def _first(facts: Iterable[Fact], count: int) -> List[Fact]:
    return list(islice(facts, count))


class Inquiry(Misuse):
    def __init__(self, record: Record, workload: trace.Trace):
        super().__init__(record)
        self._layer, self._ops = workload.layer, list(islice(workload, record.failed_step))
        self._calls = [each for each in record.calls[-20:] if each.step == record.failed_step]

    def _first_call_of(self, step: int) -> Optional[Call]:
        return next((each for each in self.record.calls if each.step == step), None)

    def _latest(self, kind: int, call: Call, before: Optional[int] = None) -> Iterator[Event]:
        end = before or call.end
        return self.record.backwards(kind, max(call.enter.number, end - EVENTS_SEARCHED), end)

    # --- Decisions ---

    def _freshest(self, reads: Iterable[Event]) -> Optional[Event]:
        """The one that was written last, and so has most to do with the last calls."""
        return max(reads, key=attrgetter("writer"), default=None)

    def _comparison(self, decision: Decision) -> str:
        """An operand of 0 or 1 may be the outcome of a comparison, and no value of the file's."""
        branch = decision.branch
        return "compares {} with {}".format(*(
            str(each - (1 << 64)) if -4096 < each - (1 << 64) and not decision.is_on_request
            else self.names.value(each) for each in (branch.value, branch.other)))

    def _deciding(self, call: Call, before: Optional[int] = None) -> Facts:
        """The last test that looked at the file's memory, and the write that it found."""
        decisions = list(islice(self.decisions(call, before), 40))
        if decisions and not decisions[0].reads:
            values = [f"{self.names.of(each)} is {self.names.content(each)}"
                      for each in self.inputs(decisions[0].branch.source,
                                              decisions[0].branch.other_source)[:3]
                      if each.kind == STORE and is_students_name(self.names.of(each).text)
                      and each.frame == decisions[0].branch.frame]
            yield self.fact("test", decisions[0].branch, "makes the last test before that"
                            + f", where {' and '.join(dict.fromkeys(values[:2]))}" * bool(values))
        for decision in islice((each for each in decisions if each.reads), 1):
            yield from self.read("test", self._freshest(decision.reads[:3]) or decision.reads[0])

    def _tests_of_request(self, call: Call) -> Facts:
        tests = [each for each in self.decisions(call) if each.is_on_request]
        read = self._freshest(each.reads[0] for each in tests if each.reads)
        if read is not None:
            yield from self.read("test", read, "to test the request, ")
        for test in tests[:1]:
            yield self.fact("test", test.branch, "makes the last test of the request")

    def _last_free(self) -> Facts:
        """What the latest free looked at last, apart from what it had just written itself."""
        steps = [step for step, op in enumerate(self._ops, 1) if op.kind == trace.FREE]
        call = self._first_call_of(steps[-1]) if steps else None
        if call is None:
            return
        lines: Set[Optional[Line]] = set()
        for decision in self.decisions(call):
            line = self.record.line_of(decision.branch)
            if line not in lines and (decision.reads or not lines):
                lead = f"in step {call.step}, the free's last test" + " here" * bool(lines)
                lines.add(line)
                if not decision.reads:
                    yield self.fact("free", decision.branch, f"{lead} {self._comparison(decision)}")
                    continue
                older = [each for each in decision.reads if each.writer < call.enter.number]
                yield from self.read("free", (older or decision.reads)[0], lead + " ")

    # --- Values ---

    def _origin(self, origin: int, what: str) -> Facts:
        """Where a pointer was worked out, and the last link that carried it."""
        trail = self.trail(origin)
        stores = [each for each in trail if self.is_assignment(each)]
        if self.names.is_descriptor(trail[0].value if trail else 0) and self._layer != trace.PAGE:
            stores = [each for each in stores if self.names.of(each).type.target is None
                      or self.names.of(each).type.target is not self.record.build.page_type]
        links = self.reads_among(trail)
        first = next((each for each in reversed(trail) if each.kind == RETURN or each in stores
                      or each.kind == STORE and each.is_local and not self.is_assignment(each)
                      and each.source < each.frame and self.record.line_at(each.place)
                      and is_students_name(self.names.of(each).text)), None)
        if first is not None and first.kind == RETURN:
            yield Fact("origin", self.line_of_return(first), f"{what} comes from here: it returns "
                       f"{self.names.result(first)}, {self.when(first)}", first.number)
        elif first is not None and first not in stores:
            call = self.record[first.frame]
            if call.kind == CALL:
                yield self.fact("origin", call, f"{what} comes from here: it passes "
                                f"{self.names.content(first)} to {self.names.function(call)}, "
                                f"{self.when(first)}")
        elif first is not None:
            yield self.fact("origin", first, f"{what} comes from here: it {self.change(first)}, "
                            f"{self.when(first)}{self.called_from(first)}")
        for link in links[:1]:
            yield from self.read("link", link)
        earlier = first and self._first_call_of(self.record.step_of(first))
        if first and earlier and earlier.step and first.number < earlier.end:
            yield from self._deciding(earlier, first.number)
        for each in trail[-1:]:
            yield from self._ingredients(each)

    def _ingredients(self, event: Event) -> Facts:
        """The assignments and the reads that a value was computed from."""
        inputs = self.inputs(event.number)[1:]
        reads = self.reads_among(inputs)
        for each in inputs:
            if each in reads:
                yield from self.last_write_of(each)
            elif self.is_assignment(each):
                yield self.write("ingredient", each)

    def last_write_of(self, read: Event) -> Facts:
        store = self.writer(read)
        yield self.write("writer", store) if store else self.fact("read", read, self.reading(read))

    def _lengths(self, call: Call, result: Event) -> Facts:
        """The last writes of what the call tested on its way to the result."""
        reads = [read for each in self.decisions(call) for read in each.reads[:1]
                 if read.writer < call.enter.number and read.other_source < CONSTANT
                 and self.names.of(read).type.kind != "pointer"]
        near = [each for each in reads if self._is_same(each.address, result.value)]
        if read := self._freshest(near or reads):
            yield from self.read("test", read)

    def _result(self, call: Call) -> Facts:
        result = self.returning(call)
        if result is None:
            return
        origin = self._origin(result.source, "the result")
        yield from _first(origin, 1)
        yield from reversed(list(self._lengths(call, result)))
        yield from origin
        yield from self._tests_of_request(call)

    def _choice(self, call: Call) -> Facts:
        """The assignment that picked the result, and the test that led there."""
        result = self.returning(call)
        picks = [each for each in self.trail(result.source if result else 0)
                 if each.number > call.enter.number and each.is_local and self.is_assignment(each)]
        for pick in picks[:2]:
            yield self.write("choice", pick)
            yield from _first(self._deciding(call, pick.number), 1)
        yield from self._result(call)

    def _narrowing(self, call: Call) -> Facts:
        """Where the request first becomes a number too small for it."""
        request = self._ops[-1].size if self._ops else 0
        least = request if self._layer == trace.PAGE else request // (2 * trace.PAGE_SIZE)
        stores = islice(self.record.numbers_of(STORE, call.enter.number, call.end), 300)
        for store in map(self.record.__getitem__, stores):
            if store.is_local and store.value < least and self.names.of(store).text and (
                    call.enter in self.inputs(store.source)):
                place = store if self.is_assignment(store) else self.record[store.frame]
                yield self.fact("narrowing", place, f"{self.change(store)}, which comes from the "
                                f"request for {number(request)}")
                return

    def _steering(self, call: Call) -> Facts:
        """The assignments that chose which link the result was read from."""
        result = self.returning(call)
        for link in self.reads_among(self.trail(result.source if result else 0))[:1]:
            inputs = self.inputs(link.other_source)
            yield from _first((self.write("index", each) for each in inputs
                               if self.is_assignment(each)), 1)

    def _huge(self, call: Call) -> Facts:
        return chain(self._narrowing(call), self._steering(call), self._tests_of_request(call),
                     self._result(call))

    def _bad_block(self, call: Call) -> Facts:
        return chain(self._narrowing(call), _first(self._result(call), 3), self._steering(call),
                     self._tests_of_request(call))

    def _refusal(self, call: Call) -> Facts:
        result = self.returning(call)
        if result is None or result.value != 0:
            return
        trail = [result, *self.trail(result.source)]
        last = next(each for each in reversed(trail) if each.kind == RETURN)
        deciding = self._deciding(call, last.number)
        yield Fact("refusal", self.line_of_return(last), "returns NULL", last.number)
        if any(op.kind == trace.FREE for op in self._ops):
            yield from _first(self._last_free(), 2)
        yield from _first(self._tests_of_request(call), 2)
        yield from deciding

    # --- The count ---

    def _count(self, call: Call) -> Facts:
        result = self.returning(self._calls[-1])
        if result is None:
            return
        reads = self.reads(result.source)
        first = self._calls[0].enter.number
        read = self._freshest(reads)
        words = f"returns {self.names.result(result)}"
        if read is None:
            yield Fact("count", self.line_of_return(result), words, result.number)
            return
        stores = self.record.stores_to(read.address, first, read.number)
        name = self.names.of(read)
        words = f"the count is {name}" if read.value == result.value else (
            f"the count of {result.value} comes from {name}"
            + ", among others" * (len({each.address for each in reads}) > 1))
        if not stores:
            yield self.fact("count", read, f"{words}, which no line wrote {self.when(read)}")
            yield from self.last_write(read)
            yield from self._deciding(call)
            return
        yield self.fact("count", read, words)
        by_line = {self.record.line_of(each): each for each in stores[-2000:]}
        for line, store in by_line.items():
            times = sum(each.place == store.place for each in stores)
            fact = self.write("count", store)
            yield fact._replace(text=fact.text + f"; it wrote it {times} times" * (times > 1))
        if (earlier := self.writer(stores[0])) is not None:
            yield self.write("count", earlier)
        yield from self._ingredients(stores[-1])

    # --- Ending abruptly ---

    def _last_event(self) -> Event:
        return self.record[len(self.record) - 1]

    def _panic(self, call: Call) -> Facts:
        last = self._last_event()
        if last.kind == CALL:
            yield self.fact("panic", last, "gives up")
            yield from self._deciding(call)
            for decision in islice(self.decisions(call), 1):
                for side in (decision.branch.source, decision.branch.other_source):
                    yield from self._origin(side, "the value")

    def _crash(self, call: Call) -> Facts:
        last = self._last_event()
        depth = sum(1 for _ in self.record.frames(last))
        if last.kind in (LOAD, STORE) and not last.has_ended and not last.is_local and depth < 100:
            verb = "writes to" if last.kind == STORE else "reads"
            yield self.fact("crash", last, f"{verb} {self.names.of(last)}, and crashes")
            yield from self._bad_pointer(call, last.other_source)
        elif depth >= 100:
            inner = next(self.record.frames(last))
            yield self.fact("crash", inner, f"calls {self.names.function(inner)}, {depth} deep")
            yield from self._deciding(call)
        elif last.kind == CALL:
            yield self.fact("crash", last, f"calls {self.names.function(last)}, which crashes")
            yield from self._bad_pointer(call, last.source)

    def _bad_pointer(self, call: Call, origin: int) -> Facts:
        inputs = self.inputs(origin)
        for result in (each for each in inputs if each.kind == RESULT and each.value == 0):
            name = self._page_call(self.record[result.source])
            yield self.fact("origin", result, f"gets NULL from {name or 'the kernel'}")
        for read in self.reads_among(inputs)[:1]:
            yield from self.read("link", read)
        yield from self._origin(origin, "the address")
        yield from self._deciding(call)

    def _hang(self, call: Call) -> Facts:
        end = next((each for each in self.record.gaps if each > call.enter.number), None)
        if end is None:
            return
        recent = [self.record[each] for each in range(max(call.enter.number, end - 2000), end)]
        backwards = [each for each in recent if each.kind in (BRANCH, JUMP)
                     and each.address - self.code_start <= each.place]
        for turn in sorted(backwards, key=lambda each: (each.frame, -each.place))[:1]:
            rounds = self.record.places[call.enter.number:end].count(turn.place)
            yield self.fact("hang", turn, f"has gone round {rounds} times when the record ends")
        decisions = list(islice(self.decisions(call, end), 20))
        for read in islice((each.reads[0] for each in decisions if each.reads), 1):
            yield from self.read("test", read)
        for decision in decisions[:1]:
            yield from islice((self.write("ingredient", each) for each in self.inputs(
                decision.branch.source, decision.branch.other_source)
                if self.is_assignment(each)), 2)

    # --- An object allocator's pages ---

    def _page_call(self, event: Event) -> str:
        name = self.names.function(event) if event.kind == CALL else ""
        return "alloc_pages" if name in _TAKING else "free_pages" if name in _GIVING else ""

    def _page_calls(self, call: Call) -> List[Event]:
        return [each for each in self._latest(CALL, call) if self._page_call(each)]

    def _telling_call(self, event: Event) -> Fact:
        page = self.names.value(event.value, self.names.page_pointer)
        arguments = (number(event.value) if self._page_call(event) == "alloc_pages"
                     else f"{page}, {number(event.other)}")
        return self.fact("pages", event, f"calls {self._page_call(event)}({arguments}), "
                         f"{self.when(event)}{self.called_from(event)}")

    def _bad_page_call(self, call: Call) -> Facts:
        for event in self._page_calls(call)[:1]:
            yield self._telling_call(event)
            yield from self._narrowing(call)
            is_taking = self._page_call(event) == "alloc_pages"
            if self.record.failure == "page_twice":
                earlier = (each for each in self.record.backwards(CALL, 1, event.number)
                           if each.value == event.value and self._page_call(each) == "free_pages")
                yield from map(self._telling_call, islice(earlier, 1))
            elif self.record.failure != "evicted":
                is_page = is_taking or self.record.failure == "foreign_page"
                yield from self._origin(event.source if is_page else event.other_source,
                                        "the argument")
            yield from self._deciding(call, event.number)

    def _keeping(self, call: Call) -> Facts:
        """A free that should have given pages back."""
        if self._page_calls(call):
            yield from self._bad_page_call(call)
            return
        decision = next(self.decisions(call), None)
        if decision is not None:
            yield self.fact("test", decision.branch,
                            f"makes the last test of step {call.step}, which gives no page back")
        yield from self._deciding(call)
        yield from _first((self.write("write", each) for each in self._latest(STORE, call)
                           if self.is_assignment(each)), 2)

    def _growing(self, call: Call) -> Facts:
        """An allocation that should not have needed pages."""
        for event in self._page_calls(call)[-1:]:
            deciding = self._deciding(call, self._entry_of(event, call).number)
            yield from _first((each for each in deciding if each.kind != "writer"), 1)
            yield from _first(self._last_free(), 2)
            yield self._telling_call(event)
            yield from deciding

    def _entry_of(self, event: Event, call: Call) -> Event:
        """The outermost call on the way to the event that no test in its caller follows."""
        return [event, *(each for each in self.record.frames(event) if each.kind == CALL)][-1]

    def _hoarding(self, call: Call) -> Facts:
        if self._ops and self._ops[-1].kind == trace.FREE:
            return self._keeping(call)
        return chain(self._last_free(), self._refusal(call))

    def _damage(self, call: Call) -> Facts:
        """The stray access has been told. This is where its address came from."""
        strays = (self.record.strays.find(kind) for kind in range(1, 5))
        for stray in sorted(each for each in strays if each > 0)[:1]:
            yield from self._origin(self.record[stray].other_source, "the address")
        if self._layer != trace.PAGE:
            yield from self._tests_of_request(call)

    # --- The answer ---

    def _on_the_failure(self) -> Facts:
        questions: Dict[str, Callable[[Call], Facts]] = {
            "count": self._count, "unused": self._count, "lost": self._count,
            "stranded": lambda call: chain(_first(self._count(call), 2), self._refusal(call)),
            "refusal": self._refusal, "limit": self._refusal, "huge": self._huge,
            "panic": self._panic, "crash": self._crash, "hang": self._hang,
            "placement": self._choice, "tie": self._choice,
            "contents": self._damage, "late_write": self._damage,
            "leak": self._keeping, "hoard": self._hoarding,
            "reuse": self._growing, "packing": self._growing,
            **dict.fromkeys(("no_pages", "page_count", "page_twice", "foreign_page", "evicted"),
                            self._bad_page_call)}
        kind = self.record.failure
        is_cut = self.record.kinds[-1] == GAP
        if not self._calls or is_cut and kind != "hang":
            return iter(())
        is_abrupt = kind in ("panic", "crash", "hang")
        return questions.get(kind, self._bad_block)(self._calls[-1 if is_abrupt else 0])

    def evidence(self, is_repeated: bool = True) -> List[Fact]:
        """The facts of up to four lines. `is_repeated` is whether it failed as when marked."""
        misuses = self.misuses()
        grave = [each for each in misuses if not each.kind.startswith("shift")][:MOST_MISUSES]
        shifts = [each for each in misuses if each.kind.startswith("shift")
                  and each.event >= (self._calls[0].enter.number if self._calls else 0)][:1]
        chosen: List[Fact] = []
        for fact in chain(grave, shifts, self._on_the_failure() if is_repeated else ()):
            lines = {each.line for each in chosen}
            if fact.line is None or any(each.event == fact.event for each in chosen):
                continue
            if fact.line not in lines and len(lines) == MOST_LINES:
                break
            kinds = [each.kind for each in chosen if each.line == fact.line]
            if not kinds or len(kinds) == 1 and fact.kind not in (*kinds, "ingredient", "write"):
                chosen.append(fact)
        order = [each.line for each in chosen]
        return sorted(chosen, key=lambda each: order.index(each.line))
