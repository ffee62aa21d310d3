"""Boots the second build, and reads its record. kern/grade/evidence/events.h has the form."""

import struct
import tempfile
from bisect import bisect_left
from dataclasses import replace
from functools import cached_property
from itertools import compress, count
from pathlib import Path
from typing import Iterator, List, NamedTuple, Optional, Sequence, Tuple

from .. import qemu
from .second_build import SecondBuild
from .source import Line

GAP, ENTER, CALL, RETURN, RESULT, BRANCH, JUMP, LOAD, STORE, JOIN, EDGE = range(11)
ALLOCATED_PAGE, LIVE_OBJECT, RETURNED_PAGE, FOREIGN_PAGE = range(1, 5)
CONSTANT = 1 << 31

MOST_EVENTS = 1_100_000
PATIENCE_SECONDS = 4
_READY = "the record is ready"
_WORKSPACE, _COVERAGE_START, _HEADER_BYTES = 24 << 20, 4096, 260 << 10
_HEADER, _TRIP = struct.Struct("<5Q32s"), struct.Struct("<16sqII")
_EVENT = struct.Struct("<3Q6I2B2?4x")
_KIND_OFFSET = 48


class Event(NamedTuple):
    number: int
    address: int
    value: int
    other: int
    place: int
    size: int
    source: int
    other_source: int
    writer: int
    frame: int
    kind: int
    stray: int
    is_local: bool
    has_ended: bool


class Trip(NamedTuple):
    """A check that did not hold."""

    kind: str
    value: int
    place: int
    event: int  # the next one; 0 if the file was running unrecorded


class Call(NamedTuple):
    """Of the file, by the kernel."""

    step: int  # of the trace, from 1; 0 is the file's start
    enter: Event
    end: int  # the number of the first event after it


def _word(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("ascii", "replace")


class Record:
    def __init__(self, build: SecondBuild, header: bytes, events: bytes):
        self.build, self._events = build, events
        *numbers, failure = _HEADER.unpack_from(header)
        _, trip_count, self.descriptors, self.page_count, self.failed_step = map(int, numbers)
        self.failure = _word(failure)  # the kind of verdict, or "" for a pass
        trips = _TRIP.iter_unpack(header[_HEADER.size:][:min(trip_count, 8) * _TRIP.size])
        self.trips = [Trip(_word(kind), *rest) for kind, *rest in trips]
        self.has_run = header[_COVERAGE_START:]  # by place // 4
        self.kinds = events[_KIND_OFFSET::_EVENT.size]
        self.strays = events[_KIND_OFFSET + 1::_EVENT.size]
        self.gaps = list(self.numbers_of(GAP))

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, number: int) -> Event:
        return Event(number, *_EVENT.unpack_from(self._events, number * _EVENT.size))

    # A whole column is far quicker to search than the events are.
    @cached_property
    def addresses(self) -> List[int]:
        return memoryview(self._events).cast("Q")[::_EVENT.size // 8].tolist()

    @cached_property
    def places(self) -> List[int]:
        return memoryview(self._events).cast("I")[6::_EVENT.size // 4].tolist()

    @cached_property
    def frame_numbers(self) -> List[int]:
        return memoryview(self._events).cast("I")[11::_EVENT.size // 4].tolist()

    def numbers_of(self, kind: int, first: int = 1, end: Optional[int] = None) -> Iterator[int]:
        while (first := self.kinds.find(kind, first, end)) >= 0:
            yield first
            first += 1

    def backwards(self, kind: int, first: int, end: int) -> Iterator[Event]:
        while (end := self.kinds.rfind(kind, first, end)) >= 0:
            yield self[end]

    @cached_property
    def calls(self) -> List[Call]:
        enters = [each for each in map(self.__getitem__, self.numbers_of(ENTER)) if not each.frame]
        ends = [each.number for each in enters[1:]] + [len(self)]
        return [Call(each.address, each, end) for each, end in zip(enters, ends)]

    def frames(self, event: Event) -> Iterator[Event]:
        """The calls that are in progress at the event, innermost first."""
        while 0 < event.frame < event.number:
            event = self[event.frame]
            yield event

    def step_of(self, event: Event) -> int:
        return [event, *self.frames(event)][-1].address

    def line_of(self, event: Event) -> Optional[Line]:
        """In a helper, it is the caller's line."""
        line = self.line_at(event.place - 4 * (event.kind == RESULT))
        callers = (self.line_at(each.place) for each in self.frames(event) if each.kind == CALL)
        return line or next(filter(None, callers), None)

    def line_at(self, place: int) -> Optional[Line]:
        return self.build.code[place // 4].line if 0 <= place < self.build.code_size else None

    def first_access(self, ranges: Sequence[Tuple[int, int]],
                     kinds: Sequence[int] = (LOAD, STORE)) -> Optional[Event]:
        """The first one that starts in any of these ranges of addresses."""
        low, high = min(ranges, default=(0, 0))[0], max((end for _, end in ranges), default=0)
        near = sorted(each for each in set(self.addresses) if low <= each < high)
        wanted = {each for start, end in ranges
                  for each in near[bisect_left(near, start):bisect_left(near, end)]}
        hits = compress(range(len(self)), map(wanted.__contains__, self.addresses))
        return next((self[each] for each in hits if self.kinds[each] in kinds),
                    None) if wanted else None

    def stores_to(self, address: int, first: int = 1, end: Optional[int] = None) -> List[Event]:
        hits = compress(count(first), map(address.__eq__, self.addresses[first:end]))
        return [self[each] for each in hits if self.kinds[each] == STORE]


def equip(machine: qemu.Machine, build: SecondBuild, most_events: int) -> qemu.Machine:
    """The machine with the second build for its kernel, and with more RAM for the record."""
    extra_mib = (_WORKSPACE + _HEADER_BYTES + most_events * _EVENT.size >> 20) + 2
    return replace(
        machine, kernel=build.image, memory_mib=machine.memory_mib + extra_mib, readable_ram=True,
        words=[*machine.words, f"ram_mib={machine.memory_mib}", f"record={most_events}",
               f"record_at={qemu.RAM_START + (machine.memory_mib << 20)}",
               f"record_pages={build.pages_variable}", f"record_page={build.page_type.size}"])


def read(guest: qemu.Guest, build: SecondBuild, memory_mib: int) -> Optional[Record]:
    """What the guest has recorded so far. `memory_mib` is without the record's RAM."""
    start = (memory_mib << 20) + _WORKSPACE
    header = guest.read_ram(start, _HEADER_BYTES)
    length = _HEADER.unpack_from(header)[0] if header else 0
    events = (guest.read_ram(start + _HEADER_BYTES, length * _EVENT.size)
              if 0 < length <= MOST_EVENTS else b"")
    return Record(build, header, events) if events else None


def take(build: SecondBuild, words: Sequence[str], memory_mib: int, initrd: bytes,
         most_events: int) -> Optional[Record]:
    """Boots with these words. None if the kernel does not live to hand its record over."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(initrd)
        file.flush()
        machine = qemu.Machine(build.image, memory_mib, words=list(words), count_instructions=True,
                               initrd=Path(file.name) if initrd else None)
        with qemu.Guest(equip(machine, build, most_events), PATIENCE_SECONDS, 1 << 20) as guest:
            printed = ""
            try:
                while _READY not in printed and (piece := guest.read()):
                    printed = printed[-len(_READY):] + piece
            except qemu.Stopped:
                return None
            return read(guest, build, memory_mib) if _READY in printed else None
