"""Names addresses and values as the student would: `pages[7].property`, `&lists[3]`, `NULL`."""

from bisect import bisect_right
from typing import Iterator, NamedTuple, Optional, Tuple

from ..debuginfo import VOID, Type
from ..trace import PAGE_SIZE, SIZE_MAX
from .events import CONSTANT, ENTER, JOIN, LOAD, RETURN, STORE, Event, Record
from .second_build import PADDING

RAM = 0xffffffc080000000  # see kern/arch/layout.h
PAGE_FLAGS = {1: "PG_reserved", 2: "PG_property", 3: "PG_reserved and PG_property"}


class Name(NamedTuple):
    text: str
    type: Type = VOID
    spelling: str = ""  # for bytes in a page, how the code reached them: `slab->free`

    def __str__(self) -> str:
        return f"{self.spelling} ({self.text})" if self.spelling else self.text


def is_students_name(text: str) -> bool:
    """The macros of our headers and of the course's have variables too: `entry_`, `__m_pa`."""
    return text != "" and not text.endswith("_") and not text.startswith("__")


def number(value: int) -> str:
    if SIZE_MAX - value <= 4 * PAGE_SIZE:
        return "SIZE_MAX" + f" - {SIZE_MAX - value}" * (value != SIZE_MAX)
    return str(value) if value < 1 << 24 else hex(value)


def _part(text: str, whole: Type, offset: int, size: int, is_target: bool = False) -> Name:
    """The item or member at this offset. A pointer's target is the outermost that has its size."""
    is_exact = offset == 0 and whole.kind != "array" and (
        size in (0, whole.size) if is_target else size >= whole.size > 0)
    if is_exact and (is_target or size > 8 or whole.kind not in ("struct", "union")):
        return Name(text, whole)
    if whole.kind == "array" and whole.target is not None and whole.target.size:
        if offset == 0 and size >= whole.size > 8 and not is_target:
            return Name(text, whole)
        index, rest = divmod(offset, whole.target.size)
        return _part(f"{text}[{index}]", whole.target, rest, size, is_target)
    fitting = [each for each in whole.members if each.offset <= offset and (
        offset < each.offset + each.type.size or each.type.kind == "array" and not each.type.count)]
    if fitting:
        member = min(fitting, key=lambda each: each.type.size < size)
        return _part(text + f".{member.name}" * bool(member.name), member.type,
                     offset - member.offset, size, is_target)
    return Name(text, whole) if offset == 0 else Name(f"byte {offset} of {text}")


class Names:
    def __init__(self, record: Record):
        self._record, self._build = record, record.build
        self._starts = [each.address for each in self._build.variables]
        self.page_pointer = Type("pointer", size=8, target=self._build.page_type)
        self.are_in_hex = False  # for values that are addresses and page numbers of any machine
        self._borrowed = {self._build.address_of.get(each.name, 0): each
                          for unit in self._build.units for each in unit.symbols
                          if each.parameters is None and not each.is_defined and each.type.members
                          and each.name in self._build.address_of}
        spelt = {ours: theirs for theirs, ours in self._build.renames.items()}
        self._kernels = {address: spelt.get(name, name)
                         for address, name in self._build.name_at.items()}

    # --- Addresses ---

    def variable_near(self, address: int) -> Optional[Tuple[str, Type, int]]:
        """The student's variable that holds it, or whose padding does, and the offset in that."""
        at = bisect_right(self._starts, address + PADDING) - 1
        if at < 0:
            return None
        variable = self._build.variables[at]
        offset = address - variable.address
        return (variable.name, variable.type,
                offset) if offset < variable.type.size + PADDING else None

    def is_descriptor(self, address: int) -> bool:
        index = (address - self._record.descriptors) // self._build.page_type.size
        return self._record.descriptors != 0 and -1 <= index <= self._record.page_count

    def descriptor_of(self, address: int) -> int:
        return self._record.descriptors + (address - RAM) // PAGE_SIZE * self._build.page_type.size

    def is_in_a_page(self, address: int) -> bool:
        return (self._build.address_of["kernel_end"] <= address
                < RAM + self._record.page_count * PAGE_SIZE and not self.is_descriptor(address))

    def is_kernels(self, address: int) -> bool:
        """Whether it is a constant of the compiler's, or the kernel's variable, as `npage` is."""
        marks = self._build.address_of
        return (marks["kernel_start"] <= address < marks["kernel_end"]
                and self._variable(address) is None)

    def _variable(self, address: int) -> Optional[Tuple[str, Type, int]]:
        """The student's, or a structure that the file declares and the kernel defines for it."""
        return self.variable_near(address) or next(
            ((each.name, each.type, address - start) for start, each in self._borrowed.items()
             if 0 <= address - start < each.type.size), None)

    def at(self, address: int, size: int, is_target: bool = False) -> Optional[Name]:
        if variable := self._variable(address):
            return _part(*variable, size, is_target)
        if self.is_descriptor(address):
            return _part("pages", Type("array", target=self._build.page_type),
                         address - self._record.descriptors, size, is_target)
        if self.is_in_a_page(address):
            return Name("page {} + {}".format(*divmod(address - RAM, PAGE_SIZE)))
        return Name(self._kernels[address]) if address in self._kernels else None

    def function(self, call: Event) -> str:
        """The one that a CALL or an ENTER goes to."""
        return self._kernels.get(self._target(call), f"address {self._target(call):#x}")

    def _target(self, call: Event) -> int:
        return self._build.code_start + call.place if call.kind == ENTER else call.address

    def _local(self, access: Event) -> Optional[Name]:
        for call, _ in zip(self._record.frames(access), range(8)):
            function = self._build.functions.get(self._target(call))
            offset = (access.address - call.size + (1 << 31)) % (1 << 32) - (1 << 31)
            for each in [*(function.parameters or []), *function.locals] if function else []:
                if 0 <= offset - each.offset < each.type.size:
                    return _part(each.name, each.type, offset - each.offset, access.size)
        return None

    def _pointers(self, origin: int, may_index: bool = True) -> Iterator[Tuple[Event, bool]]:
        """The variables that an address was taken from, and whether an index was added since."""
        while 0 < origin < CONSTANT:
            event = self._record[origin]
            if event.kind == JOIN and may_index:
                for side in (event.source, event.other_source):
                    yield from ((each, True) for each, _ in self._pointers(side, False))
            if event.kind not in (LOAD, STORE, RETURN):
                return
            if event.kind != RETURN and self._record.line_at(event.place) is not None and (
                    not event.is_local or is_students_name(self.of(event).text)):
                yield event, False
                return
            origin = event.source

    def _spelling(self, access: Event, depth: int) -> Optional[Name]:
        for pointer, is_indexed in self._pointers(access.other_source) if depth < 2 else ():
            name = self.of(pointer, depth + 1)
            target, offset = name.type.target, access.address - pointer.value
            if name.type.kind != "pointer" or target is None or not target.size:
                continue
            text = name.spelling or name.text
            is_open = any(each.type.kind == "array" and not each.type.count
                          for each in target.members)
            if target.members and (0 <= offset < target.size or is_open and offset > 0):
                part = _part(text + "\0", target, offset, access.size)
                return part._replace(text=part.text.replace("\0.", "->") if "\0." in part.text
                                     else part.text.replace(text + "\0", "*" + text))
            if is_indexed and abs(offset) < 1 << 27 or access.size == target.size and offset >= 0:
                return _part(text, Type("array", target=target), offset, access.size)
        return None

    def of(self, access: Event, depth: int = 0) -> Name:
        """What a LOAD or a STORE touches. Its text is "" for a slot of the compiler's."""
        if access.is_local:
            return self._local(access) or Name("")
        name = self.at(access.address, access.size) or Name(f"address {access.address:#x}")
        if name.type is VOID and (spelling := self._spelling(access, depth)):
            name = Name(name.text, spelling.type, spelling.text)
        if access.size > 8 and access.size != name.type.size:
            start = self.at(access.address, 0, True) or name
            return Name(f"{access.size} bytes from {start.text}")
        return name

    # --- Values ---

    def value(self, value: int, kind: Type = VOID, size: int = 8) -> str:
        if kind.kind == "pointer" and value == 0:
            return "NULL"
        if kind.is_signed and value >> (8 * size - 1):
            return str(value % (1 << 8 * size) - (1 << 8 * size))
        if self.are_in_hex:
            return hex(value) if value >= 1 << 16 else str(value)
        wanted = kind.target.size if kind.kind == "pointer" and kind.target is not None else 0
        target = self.at(value, wanted, True) if value >= RAM else None
        if target is not None:
            return target.text if " " in target.text else f"&{target.text}"
        return hex(value) if kind.kind in ("pointer", "float") else number(value)

    def content(self, access: Event, value: Optional[int] = None) -> str:
        """What an access read or wrote, or else `value` as if it had."""
        name, value = self.of(access), access.value if value is None else value
        if access.size > 8:
            is_copy = access.kind == LOAD or value != value % 256 * (SIZE_MAX // 255) or (
                0 < access.source < CONSTANT and self._record[access.source].size == access.size)
            return "a copy" if is_copy else f"bytes of {value % 256:#x}" if value else "zeroes"
        if self.is_descriptor(access.address) and name.text.endswith("].flags") and (
                value in PAGE_FLAGS):
            return f"{value} ({PAGE_FLAGS[value]})"
        return self.value(value, name.type, access.size)

    def result(self, event: Event) -> str:
        """Of a RETURN."""
        function = self._build.functions.get(self._target(self._record[event.frame]))
        return self.value(event.value, function.type if function else VOID)
