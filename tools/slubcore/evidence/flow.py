"""What a branch keeps from running: the code that only its other way leads to."""

from typing import Dict, FrozenSet, List, NamedTuple, Set, Tuple

from .second_build import SecondBuild
from .source import Line

_WRITERS = {"memset", "memcpy", "memmove"}


class Skipped(NamedTuple):
    lines: List[Line]  # in order
    callees: FrozenSet[str]  # with theirs, and so on
    does_write: bool  # to anything but the stack

    @property
    def is_a_complaint(self) -> bool:
        """The failing side of an assertion, or of one of the compiler's checks."""
        return not self.does_write and any(each == "__panic" or each.startswith("__ubsan_")
                                           for each in self.callees) and len(self.lines) <= 1


class Flow:
    """Instructions are numbered as in SecondBuild.code."""

    def __init__(self, build: SecondBuild):
        self._build, self._code = build, build.code
        self._bodies: Dict[str, List[int]] = {}
        self._known: Dict[Tuple[int, int], Skipped] = {}
        for number, each in enumerate(self._code):
            self._bodies.setdefault(each.function, []).append(number)

    def _reach(self, start: int, branch: int) -> Set[int]:
        """Up to the function's end, or the next round of a loop."""
        reached, waiting = {branch}, [start]
        while waiting:
            number = waiting.pop()
            if number in reached or not 0 <= number < len(self._code):
                continue
            each = self._code[number]
            if each.function == self._code[branch].function:
                reached.add(number)
                waiting += [] if each.target is None else [each.target // 4]
                waiting += [number + 1] * (each.mnemonic not in ("j", "ret")
                                           and each.callee != "__panic")
        return reached

    def _skipped(self, branch: int, taken: int, other: int) -> Skipped:
        own = [each for each in self._reach(other, branch) - self._reach(taken, branch)
               if not self._build.is_note(4 * each)]
        everything = list(own)
        callees: Set[str] = set()
        for number in everything:  # which grows
            callee = self._code[number].callee
            if callee and callee not in callees:
                callees.add(callee)
                everything += self._bodies.get(callee, [])
        return Skipped(sorted(filter(None, {self._code[each].line for each in own})),
                       frozenset(callees), bool(callees & _WRITERS)
                       or any(self._code[each].does_write for each in everything))

    def other_way(self, place: int, next_place: int) -> int:
        return place + 4 if next_place != place + 4 else self._code[place // 4].target or 0

    def skipped(self, place: int, next_place: int) -> Skipped:
        """By the branch at `place`, when it went on to `next_place`."""
        if (place, next_place) not in self._known:
            other = self.other_way(place, next_place)
            self._known[place, next_place] = self._skipped(place // 4, next_place // 4, other // 4)
        return self._known[place, next_place]
