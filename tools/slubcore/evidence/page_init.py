"""The evidence for a fault of a student's page_init. grade/page_init.py lists the kinds."""

from itertools import chain, islice
from typing import Dict, List

from .endings import Endings
from .events import CALL, GAP, STORE, Event, Record
from .facts import Fact, Facts, choose

COURSE_OFFSET = 0xffffffff40000000  # see kern/grade/page_init/course_machine.h
VARIABLES = {"offset": "va_pa_offset", "npage": "npage", "descriptors": "pages",
             "descriptors_in_kernel": "pages"}


class PageInit(Endings):
    def __init__(self, record: Record, figures: Dict[str, int]):
        super().__init__(record)
        self.names.are_in_hex = True
        self._figures = figures
        self._call = record.calls[-1]
        self._givings = [each for each in map(record.__getitem__, record.numbers_of(CALL))
                         if self.names.function(each) == "recording_init_memmap"]

    def setting(self, event: Event) -> str:
        """There is only the one call."""
        return (self.called_from(event)[2:] + ", ") * bool(self.called_from(event))

    def _variable(self, name: str) -> Facts:
        address = {each.name: each.address for each in self.record.build.variables}.get(name, 0)
        stores = self.record.stores_to(address)
        if stores:
            yield self.write("writer", stores[-1])
            yield from self.ingredients(stores[-1].source)
        elif read := self.record.first_access([(address, address + 1)]):
            yield from self.read("read", read)
        elif result := self.returning(self._call):
            yield self.fact("read", result, f"returns, and no line has written {name}")

    def _giving(self, call: Event, start_first: bool) -> Facts:
        """The file's own init_memmap only passes the call on."""
        outer = next((each for each in self.record.frames(call) if each.kind == CALL
                      and self.names.function(each) == "init_memmap"), call)
        base = self.names.at(call.value, 0, True)
        yield self.fact("giving", outer, f"calls init_memmap("
                        f"{f'&{base.text}' if base else hex(call.value)}, {call.other})")
        origins = [call.source, call.other_source][::1 if start_first else -1]
        for origin in origins:
            yield from sorted(islice(self.ingredients(origin), 3),
                              key=lambda each: each.kind == "writer")
        yield from self.deciding(self._call, outer.number)

    def _reserving(self) -> Facts:
        end = self._givings[0].number
        stores = (each for each in self.record.backwards(STORE, 1, end)
                  if self.names.is_descriptor(each.address))
        last = next(stores, None)
        if last is None:
            fact = next(self._giving(self._givings[0], True))
            yield fact._replace(text=fact.text + " before any line has written a descriptor")
            return
        first = self.record.first_access([(self.record.descriptors, last.address + 1)], [STORE])
        fact = self.write("writer", last)
        yield fact._replace(text=f"{fact.text}. That is the last write of a descriptor before "
                            f"init_memmap, and the first is of {self.names.of(first or last)}")
        for decision in [each for each in self.decisions(self._call, end)
                         if each.branch.number > last.number][-1:]:
            yield from self.test(decision)
        yield from self.ingredients((first or last).other_source)

    def _stray(self) -> Facts:
        start, end = (self._figures.get(f"wrong_{each}", 0) + COURSE_OFFSET
                      for each in ("start", "end"))
        if store := self.record.first_access([(start - 7, end)], [STORE]):
            yield self.fact("stray", store, f"writes {self.names.of(store)}")
            yield from islice(self.deciding(self._call, store.number), 1)
            yield from self.ingredients(store.other_source)
        yield from self.ending("crash", self._call)

    def evidence(self, kind: str) -> List[Fact]:
        if kind in ("crash", "panic", "hang"):
            return choose(self.ending(kind, self._call))
        if self.record.kinds[-1] == GAP:
            return []
        if kind in VARIABLES:
            return choose(self._variable(VARIABLES[kind]))
        if kind == "stray_write":
            return choose(self._stray())
        if not self._givings:
            return choose(self.deciding(self._call))
        if kind == "unreserved":
            return choose(self._reserving())
        is_at_the_end = self._figures.get("wrong_end", 0) + 4096 > self._figures.get("ram_end", 0)
        giving = self._giving(self._givings[-1], not is_at_the_end and kind != "empty_region")
        if kind in ("goes_on", "empty_region"):
            return choose(chain(islice(giving, 1), islice(self.deciding(self._call), 1), giving))
        return choose(giving)
