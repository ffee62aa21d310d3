"""Chooses the events that bear on a failure. Each kind of verdict asks one of a few questions:

where the count came from, what made the call give up, or where its result came from.
"""

from itertools import chain, islice
from typing import Callable, Dict, Iterator, List, Optional

from .. import trace
from .endings import Endings
from .events import CALL, FOREIGN_PAGE, GAP, RETURN, STORE, Call, Event, Record
from .facts import PAGE_CALLS, Fact, Facts, choose
from .misuse import STRAYS
from .names import number
from .provenance import Decision, is_reached

MOST_MISUSES = 2
EVENTS_SEARCHED = 20000  # from the end of a call


class Inquiry(Endings):
    def __init__(self, record: Record, workload: trace.Trace):
        super().__init__(record)
        self._layer, self._ops = workload.layer, list(islice(workload, record.failed_step))
        self._calls = [each for each in record.calls[-20:] if each.step == record.failed_step]

    def _call_of(self, step: int) -> Optional[Call]:
        """The allocation or the free, if all of it is on record."""
        call = next((each for each in self.record.calls if each.step == step), None)
        return call if step and call and self.returning(call) else None

    def _latest(self, kind: int, call: Call) -> Iterator[Event]:
        return self.record.backwards(kind, max(call.enter.number, call.end - EVENTS_SEARCHED),
                                     call.end)

    # --- The request, and the calls before ---

    def _test_of_request(self, call: Call) -> Optional[Decision]:
        """The one on the largest block or class that was looked at, or else the last."""
        def size(decision: Decision) -> int:
            read = self.decider(decision)
            return read.value if read and is_reached(read) and read.value < 1 << 32 else -1
        tests = [each for each in self.decisions(call) if each.is_on_request]
        return max(tests, key=size) if tests else None

    def _testing_request(self, call: Call) -> Facts:
        if decision := self._test_of_request(call):
            yield from self.test(decision)

    def _narrowing(self, call: Call) -> Facts:
        """Where the request first becomes a number too small for it."""
        request = self._ops[-1].size if self._ops else 0
        if request < 1 << 31:
            return
        least = request >> 24  # A count of pages is smaller than its size, but not by so much.
        stores = islice(self.record.numbers_of(STORE, call.enter.number, call.end), 300)
        for store in map(self.record.__getitem__, stores):
            inputs = self.inputs(store.source) if store.is_local and store.value < least else []
            if call.enter in inputs and not self.reads_among(inputs) and self.names.of(store).text:
                place = store if self.is_assignment(store) else self.record[store.frame]
                yield self.fact("narrowing", place, f"{self.change(store)}, which comes from the "
                                f"request for {number(request)}")
                return

    def _left_undone(self) -> Facts:
        """The last tests that kept a write from happening, in the last free and the call before."""
        frees = [step for step, op in enumerate(self._ops[:-1], 1) if op.kind == trace.FREE]
        tests: List[List[Fact]] = []
        steps = sorted({len(self._ops) - 1, *frees[-1:]})
        for call in filter(None, map(self._call_of, steps)):
            latest: Dict[str, Decision] = {}
            for each in self.decisions(call):
                latest.setdefault(f"{each.branch.place}{self.called_from(each.branch)}", each)
            omissions = [each for each in latest.values()
                         if each.skipped.does_write and not each.chosen.does_write]
            tests += [self.test(each, True) for each in omissions[:2 // len(steps)]]
        yield from (each[0] for each in tests)
        yield from (fact for each in tests for fact in each[1:2] if fact.kind == "writer")

    def _last_writes(self, call: Optional[Call]) -> Facts:
        stores = self._latest(STORE, call) if call else ()
        yield from islice((self.write("ingredient", each) for each in stores
                           if not each.is_local), 20)

    def _refusal(self, call: Call) -> Facts:
        result = self.returning(call)
        if result is None or result.value != 0:
            return
        last = next(each for each in reversed([result, *self.trail(result.source)])
                    if each.kind == RETURN)
        yield Fact("refusal", self.line_of_return(last), "returns NULL", last.number)
        searching = [each for each in self.decisions(call, last.number)
                     if any(map(is_reached, each.reads))]
        test = self._test_of_request(call) if self._layer == trace.PAGE else None
        if test not in searching:
            test = searching[0] if searching else None
        read = self.decider(test) if test else None
        if test is None or read is None:
            yield from self.deciding(call, last.number)
        elif self._layer != trace.PAGE or self._ops[-1].size <= read.value < 1 << 32:
            yield from self.test(test)
        elif self.names.of(read).type.kind != "pointer":
            yield from self.last_write(read, True)
        yield from self._left_undone()
        yield from self.test(test)[:1] if test else ()
        yield from islice(self._last_writes(self._call_of(call.step - 1)), 1)
        yield from self.deciding(call, last.number)

    # --- The result ---

    def _length(self, call: Call, result: Event) -> Facts:
        """The last write of what the call tested on its way to the result."""
        reads = [read for read in map(self.decider, self.decisions(call))
                 if read and is_reached(read) and read.writer < call.enter.number
                 and self.names.of(read).type.kind != "pointer"]
        near = [each for each in reads if self.is_same(each.address, result.value)]
        for read in (near or reads)[:1]:
            yield from self.last_write(read, True)
            if store := self.writer(read):
                yield from islice(self.ingredients(store.source), 1)

    def _index(self, call: Call) -> Facts:
        """The assignment that chose which link the call's result was read from."""
        result = self.returning(call)
        for link in self.reads_among(self.trail(result.number) if result else [])[:1]:
            indices = [each for each in self.inputs(link.other_source) if self.is_assignment(each)
                       and self.names.of(each).type.kind == "integer"]
            for index in indices[:1]:
                fact = self.birth(self.trail(index.number), "the index of the list")
                yield fact or self.write("index", index)
                # If a loop counted it up, the test that ended the loop.
                born = self.record[fact.event if fact else index.number]
                ends = [each for each in self.decisions(call) if each.branch.frame
                        == born.frame != index.frame and each.branch.number > born.number]
                yield from self.test(ends[0])[:1] if ends else ()

    def _holder(self, start: int, length: int) -> Optional[Call]:
        """The earlier call whose live block or object has some of these descriptors or bytes."""
        unit = self.record.build.page_type.size if self._layer == trace.PAGE else 1
        live = {op.id: (step, op) for step, op in enumerate(self._ops[:-1], 1)}
        for step, op in [each for each in live.values() if each[1].kind != trace.FREE][-200:]:
            call = self._call_of(step)
            other = self.record[call.end - 1].value if call else 0
            if other - length * unit < start < other + op.size * unit:
                return call
        return None

    def _block(self, call: Call, result: Event) -> Facts:
        trail = self.trail(result.number)
        born = self.birth(trail, "the result")
        length = self._length(call, result)
        yield from islice(length, 1)
        yield from [born] if born else []
        yield from self._index(self._holder(result.value, self._ops[-1].size) or call)
        yield from length
        if born is not None:
            yield from islice(self.ingredients(self.record[born.event].source), 1)
            earlier = self._call_of(self.record.step_of(self.record[born.event]))
            yield from islice(self.deciding(earlier, born.event), 1) if earlier else ()
        for link in self.reads_among(trail)[:1]:
            yield from self.last_write(link, True)
        yield from self.ingredients(trail[-1].number)

    def _too_small(self, call: Optional[Call]) -> Facts:
        """The test that settled on a size below the request's."""
        test = self._test_of_request(call) if call else None
        read = self.decider(test) if test else None
        if call and test and read and is_reached(read) and (
                read.value < self._ops[call.step - 1].size):
            yield from self.test(test)

    def _offsets(self, trail: List[Event]) -> Facts:
        """The lines that moved a pointer within its page, and what they moved it by."""
        stores = [each for each in reversed(trail) if self.is_assignment(each)]
        moves = {self.record.line_of(store): store for before, store in reversed(list(zip(
            stores, stores[1:]))) if store.value != before.value}
        for store in sorted(moves.values())[:3]:
            yield self.write("offset", store)
            yield from (self.write("ingredient", each) for each in self.operands(store.source)
                        if self.is_assignment(each) and self.names.of(each).type.kind == "integer")

    def _object(self, call: Call, result: Event) -> Facts:
        trail = self.trail(result.number, self.record.failure == "descriptor")
        links = self.reads_among(trail)
        if self.record.failure == "descriptor":
            trail = [each for each in trail if each.kind != STORE and each is trail[0]
                     or each.kind == STORE and self.names.of(each).type.target not in (
                         None, self.record.build.page_type)]
        born = self.birth(trail, "the result")
        if born and (self.record.failure == "descriptor" or self.record.strays.count(FOREIGN_PAGE)
                     or not self.names.is_in_a_page(result.value)):
            yield born
        holder = self._holder(result.value, self._ops[-1].size)
        yield from islice(self._too_small(holder or call), 1)
        for event in self._page_calls(call)[:1] if not links else ():
            yield self._calling(event)
            yield from islice(self.ingredients(event.source), 2)
        for link in links[:1] if self.record.failure == "overlap" else ():
            yield from self.last_write(link, True)
            yield from self._length(call, result)
        yield from self._offsets(trail)
        yield from self.origin(result.number, "the result")

    def _result(self, call: Call) -> Facts:
        if self._ops and (result := self.returning(call)):
            yield from self._narrowing(call)
            yield from (self._block if self._layer == trace.PAGE else self._object)(call, result)

    def _choice(self, call: Call) -> Facts:
        """The assignment that picked the result, and the test that led there."""
        result = self.returning(call)
        trail = self.trail(result.number if result else 0)
        if born := self.birth(trail, "the result"):
            yield born
            earlier = self._call_of(self.record.step_of(self.record[born.event]))
            if earlier is not None and earlier.step != call.step:
                yield from islice(self.deciding(earlier, born.event), 2)
        for pick in [each for each in trail if each.number > call.enter.number and each.is_local
                     and self.is_assignment(each)][:2]:
            yield from islice(self.deciding(call, pick.number), 1)
            yield self.write("choice", pick)
        yield from self._result(call)

    def _huge(self, call: Call) -> Facts:
        return chain(self._narrowing(call), islice(self._testing_request(call), 1),
                     self._index(call), self._result(call))

    # --- The count ---

    def _count(self, call: Call) -> Facts:
        result = self.returning(self._calls[-1])
        if result is None:
            return
        reads = self.reads(result.source)
        if not reads:
            yield Fact("count", self.line_of_return(result),
                       f"returns {self.names.result(result)} as the count", result.number)
            yield from self.ingredients(result.source)
            return
        read = max(reads, key=lambda each: each.writer)
        stores = self.record.stores_to(read.address, call.enter.number, read.number)
        words = f"gives {self.names.of(read)} as the count" if read.value == result.value else (
            f"makes the count of {result.value} from {self.holding(read)}"
            + ", among others" * (len({each.address for each in reads}) > 1))
        if not stores:
            is_whole = not self.has_gap(call.enter.number, read.number)
            words += f"; no line wrote it {self.when(read)}" * is_whole
            yield self.fact("count", read, words)
            yield from self.last_write(read)
            yield from self.deciding(call)
            return
        yield self.fact("count", read, words)
        # The start's first store only clears it.
        for store in {each.place: each for each in stores[-2000:]
                      if each.value != each.other or call.step}.values():
            times = sum(each.place == store.place for each in stores)
            fact = self.write("count", store)
            yield fact._replace(text=fact.text + f" (one of {times} writes)" * (times > 1))
        if call.step and (earlier := self.writer(stores[0])):
            yield self.write("count", earlier)
        yield from self.ingredients(stores[-1].source)

    def _stranded(self, call: Call) -> Facts:
        count = list(islice(self._count(call), 2))
        return chain(count[1:], self._refusal(call), count)

    # --- An object allocator's pages ---

    def _page_calls(self, call: Call) -> List[Event]:
        return [each for each in self._latest(CALL, call) if self.page_call(each)]

    def _calling(self, event: Event) -> Fact:
        page = self.names.value(event.value, self.names.page_pointer)
        arguments = (number(event.value) if self.page_call(event) == "alloc_pages"
                     else f"{page}, {number(event.other)}")
        return self.fact("pages", event,
                         f"{self.setting(event)}calls {self.page_call(event)}({arguments})")

    def _bad_page_call(self, call: Call) -> Facts:
        kind = self.record.failure
        for event in self._page_calls(call)[:1]:
            yield self._calling(event)
            yield from self._narrowing(call)
            if kind == "page_twice":
                earlier = (each for each in self.record.backwards(CALL, 1, event.number)
                           if each.value == event.value and self.page_call(each) == "free_pages")
                yield from map(self._calling, islice(earlier, 1))
            elif kind != "evicted":
                is_first = self.page_call(event) == "alloc_pages" or kind == "foreign_page"
                yield from self.origin(event.source if is_first else event.other_source,
                                       "that argument")
            else:
                yield from self._counter(call, event.number)
            yield from self.deciding(call, event.number)

    def _counter(self, call: Call, before: int) -> Facts:
        """The last test of the file's memory, and both lines that change what it tested."""
        for decision in islice((each for each in self.decisions(call, before) if each.reads), 1):
            yield from self.test(decision)
            yield from self.other_write(self.decider(decision) or decision.reads[0])

    def _keeping(self, call: Call) -> Facts:
        """A call after which too many pages are held."""
        if not self._ops or self._ops[-1].kind != trace.FREE:
            yield from self._left_undone()
            yield from self._refusal(call)
        elif self._page_calls(call):
            yield from self._bad_page_call(call)
        for decision in islice((each for each in self.decisions(call) if any(
                PAGE_CALLS.get(name) == "free_pages" for name in each.skipped.callees)), 1):
            yield from self.test(decision, True)
        for fact in islice(self._last_writes(call), not self._page_calls(call)):
            yield fact._replace(kind="pages", text=f"{fact.text}. That is the call's last write, "
                                "and it gives no page back")
        yield from islice(self.deciding(call), 1)

    def _growing(self, call: Call) -> Facts:
        """An allocation that should not have needed pages."""
        for event in self._page_calls(call)[-1:]:
            tests = [self.test(each) for each in islice(
                (each for each in self.decisions(call, event.number)
                 if any(map(is_reached, each.reads))), 1)]
            yield from (each[0] for each in tests)
            yield from islice(self._left_undone(), 2)
            yield from (fact for each in tests for fact in each[1:])
            frees = [step for step, op in enumerate(self._ops, 1) if op.kind == trace.FREE]
            yield from islice(self._last_writes(self._call_of(frees[-1]) if frees else None), 1)
            yield self._calling(event)

    def _damage(self, call: Call) -> Facts:
        """The stray access has been told. This is where its address came from."""
        strays = sorted(filter(lambda each: each > 0, map(self.record.strays.find, STRAYS)))
        for stray in map(self.record.__getitem__, strays[:1]):
            yield from islice(self.origin(stray.other_source, "that address"), 1)
            address = stray.other if stray.size > 8 else stray.address
            if self._layer != trace.PAGE:
                yield from islice(self._too_small(self._holder(address, 1)), 1)
            elif holder := self._holder(self.names.descriptor_of(address), 1):
                trail = self.trail(holder.end - 1)
                if born := self.birth(trail, "the block that has that page"):
                    yield born
                    yield from islice(self.ingredients(self.record[born.event].source), 1)
            yield from self.origin(stray.other_source, "that address")

    # --- The answer ---

    def _on_the_failure(self) -> Facts:
        kind = self.record.failure
        if not self._calls or self.record.kinds[-1] == GAP and kind != "hang":
            return iter(())
        if kind in ("panic", "crash", "hang"):
            return chain(self._narrowing(self._calls[0]), self.ending(kind, self._calls[-1]))
        questions: Dict[str, Callable[[Call], Facts]] = {
            "count": self._count, "unused": self._count, "lost": self._count,
            "stranded": self._stranded, "refusal": self._refusal, "limit": self._refusal,
            "huge": self._huge, "placement": self._choice, "tie": self._choice,
            "contents": self._damage, "late_write": self._damage, "stray": self._damage,
            "leak": self._keeping, "hoard": self._keeping,
            "reuse": self._growing, "packing": self._growing,
            **dict.fromkeys(("no_pages", "page_count", "page_twice", "foreign_page", "evicted"),
                            self._bad_page_call)}
        return questions.get(kind, self._result)(self._calls[0])

    def evidence(self, is_repeated: bool = True) -> List[Fact]:
        """`is_repeated` is whether it failed at the step at which the marked build did."""
        misuses = self.misuses()
        start = self._calls[0].enter.number if self._calls else 0
        # A shift that overflows an int is usually harmless, so only the failing call's counts.
        telling = [each for each in misuses if each.kind != "shift_overflow" or each.event >= start]
        return choose(chain(telling[:MOST_MISUSES], self._on_the_failure() if is_repeated else ()))
