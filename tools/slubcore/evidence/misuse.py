"""What is wrong whether or not a call fails: stray accesses, and failed checks."""

from itertools import islice
from typing import Iterator, List, Optional, Tuple

from ..debuginfo import Type
from .events import (ALLOCATED_PAGE, CALL, EDGE, FOREIGN_PAGE, LIVE_OBJECT, LOAD, RETURNED_PAGE,
                     STORE, Event, Record, Trip)
from .facts import Fact, Teller
from .second_build import PADDING

EDGES_FOLLOWED, EVENTS_AFTER_AN_EDGE = 50, 60
OUT_OF_BOUNDS = "an array index is out of bounds"

# The most telling first. Each has a title, which students who share the fault share, and words.
TRIPS = {
    "list_itself": ("an entry is added to a list after itself",
                    "adds an entry after itself. It was inserted already, and the loop went on to "
                    "it: is a `break` missing?"),
    "list_twice": ("an entry is added to a list twice", "adds an entry that is on this list"),
    "list_swapped": ("the arguments of list_add are swapped",
                     "adds an entry that is linked already, at a position that is not on its "
                     "list. In ucore the position comes first: list_add(position, new_entry)"),
    "list_elsewhere": ("an entry is added while it is on another list",
                       "adds an entry that is still on another list"),
    "list_position": ("an entry is added at a place that is on no list",
                      "adds at a position whose neighbours do not link back to it"),
    "list_unlinked": ("an entry is deleted that is on no list",
                      "deletes an entry whose neighbours do not link back to it"),
    "list_pointer": ("a list operation is given a bad pointer",
                     "gives a list operation a pointer to no memory"),
    "bounds": (OUT_OF_BOUNDS, "uses the index {}, which is outside the array"),
    "division": ("a division by zero", "divides by 0"),
    "shift": ("a shift by more bits than the type has",
              "shifts by {} bits, which is more than the type has"),
    "shift_overflow": ("a shift overflows a signed type",
                       "shifts by {} bits, which overflows an int; 1UL is wider than 1"),
}
# Where a stray access lies, and the titles for a read and for a write.
STRAYS = {
    ALLOCATED_PAGE: ("in a page that is allocated", "it keeps its own data in allocated pages", ""),
    LIVE_OBJECT: ("in a live object", "it reads a live object as its own data", ""),
    RETURNED_PAGE: ("in a page that it has given back", "it uses a page after giving it back", ""),
    FOREIGN_PAGE: ("in a page that it was never given", "", ""),
}


def _verb(access: Event) -> str:
    return "writes" if access.kind == STORE else "reads"


def _padding(record: Record) -> List[Tuple[int, int]]:
    return [bounds for each in record.build.variables if each.type.size
            for bounds in ((each.address - PADDING, each.address),
                           (each.address + each.type.size,
                            each.address + each.type.size + PADDING))]


def may_have_any(record: Record) -> bool:
    """Cheap, since it needs no disassembly."""
    return bool(record.trips or record.strays.strip(b"\0") or EDGE in record.kinds
                or record.first_access(_padding(record)))


def _ends_an_array(whole: Type, offset: int, length: int) -> bool:
    """Whether the offset lies where an array of this length in `whole` would have one more item."""
    if whole.kind == "array" and whole.target is not None and whole.target.size and offset >= 0:
        index, rest = divmod(offset, whole.target.size)
        return index == length == whole.count or any(
            _ends_an_array(whole.target, rest + back * whole.target.size, length)
            for back in (0, 1) if 0 <= index - back < whole.count)
    return any(_ends_an_array(each.type, offset - each.offset, length) for each in whole.members)


class Misuse(Teller):
    def _trip(self, trip: Trip) -> List[Fact]:
        title, words = TRIPS[trip.kind]
        call = self.record[trip.event - 1] if 1 < trip.event <= len(self.record) else None
        if call is None or call.kind != CALL:
            return [Fact(trip.kind, self.record.line_at(trip.place), words.format(trip.value), 0,
                         title)]
        if not trip.kind.startswith("list_"):
            words = self.setting(call) + words.format(trip.value)
            return [self.fact(trip.kind, call, words, title)]
        entry = call.value if trip.kind in ("list_position", "list_unlinked") else call.other
        words = self.setting(call) + words
        if trip.kind != "list_pointer":
            name = self.names.value(entry, Type("pointer", target=Type("struct", size=16)))
            words = words.replace("an entry" if "an entry" in words else "a position",
                                  f"{name}," if " that " in words or "whose" in words else name, 1)
        return [self.fact(trip.kind, call, words.replace(", that ", ", which "), title)]

    def _in_pages(self) -> Iterator[Fact]:
        for kind, (where, *titles) in STRAYS.items():
            number = self.record.strays.find(kind)
            if number > 0:
                access = self.record[number]
                name = self.names.of(access)
                reach = (f", and so {self.names.value(access.other)}"
                         * (access.size > 8 and access.other != access.address))
                yield self.fact("stray", access, f"{self.setting(access)}{_verb(access)} {name}"
                                f"{reach}, {where}", titles[access.kind == STORE])

    def _past_a_variable(self) -> Iterator[Fact]:
        access = self.record.first_access(_padding(self.record))
        near = self.names.variable_near(access.address) if access else None
        if access is not None and near is not None:
            name, whole, offset = near
            what = (f"{self.names.of(access)}, but {name} has {whole.count} items"
                    if whole.kind == "array"
                    else f"byte {offset} of {name}, which has {whole.size} bytes")
            yield self.fact("stray", access, f"{self.setting(access)}{_verb(access)} {what}",
                            OUT_OF_BOUNDS)

    def _access_through(self, edge: Event) -> Optional[Event]:
        """An `&array[length]` is sound until it is followed."""
        for number in range(edge.number, min(edge.number + EVENTS_AFTER_AN_EDGE, len(self.record))):
            access = self.record[number]
            near = self.names.variable_near(access.address)
            if access.kind in (LOAD, STORE) and near and _ends_an_array(
                    near[1], near[2], edge.value) and edge.source in (
                    each.number for each in self.inputs(access.other_source)):
                return access
        return None

    def _past_a_member(self) -> Iterator[Fact]:
        for number in islice(self.record.numbers_of(EDGE), EDGES_FOLLOWED):
            edge = self.record[number]
            if access := self._access_through(edge):
                yield self.fact("stray", access, f"{self.setting(access)}{_verb(access)} item "
                                f"{edge.value} of an array of {edge.value}, and so "
                                f"{self.names.of(access)}", OUT_OF_BOUNDS)
                return

    def misuses(self) -> List[Fact]:
        """Of lists, only the first, since it causes the later ones. Doubtful shifts come last."""
        trips = [fact for trip in self.record.trips if trip.kind in TRIPS
                 for fact in self._trip(trip) if fact.line]
        of_lists = [each for each in trips if each.kind.startswith("list_")]
        first_kind = [each for each in of_lists if each.kind == of_lists[0].kind]
        found = [*self._in_pages(), *self._past_a_variable(), *self._past_a_member(),
                 *first_kind[:2], *(each for each in trips if each not in of_lists)]
        found.sort(key=lambda each: (each.kind.startswith("shift"), each.event or len(self.record)))
        return list({each.line: each for each in reversed(found) if each.line}.values())[::-1]
