"""Workloads: read from `.rep` files and ftrace dumps, saved as `.rep`, encoded for the kernel.

A `.rep` file is the malloc lab's format: a header, then `a ID BYTES`, `r ID BYTES` and `f ID`.
Here it may also hold `#` comments, and a comment of the form `# key: value` is kept as a note.
kern/trace/trace.h describes the encoded form.
"""

import os
import re
import struct
from itertools import islice
from pathlib import Path
from typing import Dict, Iterable, Iterator, List, NamedTuple, Optional, Set, Tuple

from . import ROOT, ftrace, text
from .errors import UserError
from .lines import LineError, content, excerpt

WORKLOADS = ROOT / "tests" / "workloads"
OBJECT, PAGE = LAYERS = ("object", "page")
ALLOC, FREE, RESIZE = range(3)
PAGE_SIZE = 4096
SIZE_MAX = 2**64 - 1
MAX_OPERATIONS = 10_000_000

_LETTERS = "afr"
_NOTHING = -1  # the kind of a line that the header counts, and that asks nothing of an allocator
_KINDS = {"a": ALLOC, "f": FREE, "r": RESIZE, "w": _NOTHING}
_MAGIC = b"SLUBTRC1"
_HEADER = struct.Struct("<8sIIQ")
_OP = struct.Struct("<IIQ")
_NOTE = re.compile(r"^[^\S\n]*#[^\S\n]*([A-Za-z][\w-]*):[^\S\n](.*)", re.MULTILINE)
_REGIONS = re.compile(r"[0-9]+\+[0-9]+(,[0-9]+\+[0-9]+)*")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")  # the header's unused lines differ between courses
_LIKE_AN_OP = re.compile(r"[A-Za-z]\s+[-+]?\d\S*(\s+\S+)?")
_NEITHER = "neither a .rep trace nor a text dump of Linux's kmem events (see docs/traces.md)"
_MAX_DIGITS = 30  # more than any size has, and few enough to convert quickly
_TOO_LONG = f"a trace is limited to {MAX_OPERATIONS:,} operations"
_SIZELESS = "this line has no size, so it takes the previous size"
_NULL_FREE = "this id has not been allocated, so the line is skipped as a free of NULL"
_LEAK = "this id is still in use, so its earlier block leaks, and goes by a spare id"


class Op(NamedTuple):
    kind: int  # ALLOC, FREE or RESIZE
    id: int
    size: int = 0  # bytes on the object layer, pages on the page layer


class Trace:
    """A sequence of operations on one layer. Iterate over it for its Ops."""

    def __init__(self, name: str, layer: str, ops: Iterable[Op] = (),
                 notes: Optional[Dict[str, str]] = None):
        self.name = name
        self.layer = layer
        self.notes = dict(notes or {})
        self.remarks: Dict[int, str] = {}  # the comment after an operation, by its number from 1
        self.id_count = 0
        self._packed = bytearray()  # a tuple for each of millions of operations would take GiBs
        for op in ops:
            self.append(*op)

    def __len__(self) -> int:
        return len(self._packed) // _OP.size

    def __iter__(self) -> Iterator[Op]:
        return map(Op._make, _OP.iter_unpack(self._packed))

    def __getitem__(self, index: int) -> Op:
        return Op._make(_OP.unpack_from(self._packed, index * _OP.size))

    def __setitem__(self, index: int, op: Op) -> None:
        _OP.pack_into(self._packed, index * _OP.size, *op)
        self.id_count = max(self.id_count, op.id + 1)

    def append(self, kind: int, id: int, size: int = 0) -> None:
        self._packed += _OP.pack(kind, id, size)
        if id >= self.id_count:
            self.id_count = id + 1

    @property
    def unit(self) -> int:
        """The bytes in one unit of an Op's size."""
        return PAGE_SIZE if self.layer == PAGE else 1

    def encode(self) -> bytes:
        """The form that the kernel takes as its initrd."""
        layer = LAYERS.index(self.layer)
        return _HEADER.pack(_MAGIC, layer, self.id_count, len(self)) + self._packed

    def kernel_words(self) -> List[str]:
        """What the notes add to the kernel's command line."""
        return [f"regions={self.notes['regions']}"] if "regions" in self.notes else []

    def peak_bytes(self) -> int:
        """The most that is live at once, if every request succeeds."""
        sizes = [0] * self.id_count
        live = peak = 0
        for _, id, size in _OP.iter_unpack(self._packed):
            live += size - sizes[id]
            sizes[id] = size
            peak = max(peak, live)
        return peak * self.unit

    def save(self, path: Path) -> None:
        """Write a `.rep` file that loads as this trace, whatever the file is called."""
        notes = {**self.notes, "layer": self.layer}
        lines = [f"# {key}: {' '.join(value.split())}" for key, value in notes.items()]
        lines += map(str, (self.peak_bytes(), self.id_count, len(self), 1))
        for kind, id, size in self:
            lines.append(f"f {id}" if kind == FREE else f"{_LETTERS[kind]} {id} {size * self.unit}")
        path.write_bytes("".join(line + "\n" for line in lines).encode("utf-8", "replace"))


def find(path: Path) -> Path:
    """The file itself or, if there is none, the project's workload of that name."""
    workloads = {name: file for file in WORKLOADS.glob("*.rep") for name in (file.stem, file.name)}
    return path if os.path.exists(path) else workloads.get(str(path), path)


def load(path: Path, layer: Optional[str] = None) -> Trace:
    """Read a `.rep` file or an ftrace dump. Raises UserError, with the file and the line.

    The layer is the first of: the argument; a `layer` note; `page` if the file's name starts with
    `page-`; `object`.
    """
    if layer and layer.lower() not in LAYERS:
        raise UserError(f"LAYER={layer} is not a layer; valid values: {', '.join(LAYERS)}")
    try:
        source = text.read(path)
    except text.NotText as error:
        raise UserError(f"{error}: it is {_NEITHER}") from None
    is_dump = not _is_rep(source)
    if is_dump and not ftrace.is_dump(source):
        raise UserError(f"{path}: this is {_NEITHER}")
    named = PAGE if path.name.lower().startswith("page-") else OBJECT
    try:
        notes = {} if is_dump else _read_notes(source)
        trace = Trace(path.stem, (layer or notes.get("layer") or named).lower(), notes=notes)
        if is_dump:
            _read_dump(source, trace)
        else:
            for number, remark in _read_rep(source, trace):
                text.mention(f"{path}:{number}: {remark}")
    except LineError as error:
        raise UserError(f"{path}:{error.line}: {error}") from None
    if len(trace) == 0:
        hint = f" on the {trace.layer} layer; LAYER= chooses the other" if is_dump else ""
        raise UserError(f"{path}: the trace has no operations{hint}")
    return trace


def _is_rep(source: str) -> bool:
    """Judged loosely, so that a trace with a mistake near its top gets an error that names it."""
    top = [line.partition("#")[0].strip() for _, line in islice(content(source), 24)]
    body = [line for line in top if not _NUMBER.fullmatch(line)]
    if not body:
        return len(top) <= 4 and not ftrace.is_dump(source)
    are_ops = [bool(_LIKE_AN_OP.fullmatch(line)) for line in body]
    return are_ops[0] or 2 * sum(are_ops) >= len(body)


def _read_notes(source: str) -> Dict[str, str]:
    notes = {}
    for match in _NOTE.finditer(source) if "#" in source else ():
        key, value = match[1].lower(), match[2].strip()
        expected = None
        if key == "layer":
            value = value.lower()
            expected = None if value in LAYERS else " or ".join(LAYERS)
        elif key == "regions":
            value = "".join(value.split())
            expected = None if _REGIONS.fullmatch(value) else "a list such as 4096+64,4200+32"
        if expected:
            raise LineError(source.count("\n", 0, match.start()) + 1,
                            f"the {key} note must be {expected}, not {excerpt(value)}")
        notes[key] = value
    return notes


class _Header(NamedTuple):
    """A trace written by hand may leave its header out, and is then held to the limits alone."""

    length: int = 0
    id_count: int = MAX_OPERATIONS
    op_count: int = MAX_OPERATIONS
    op_count_line: int = 0


def _read_header(source: str) -> _Header:
    header: List[Tuple[int, str]] = []
    for number, line in content(source):
        word = line.partition("#")[0].strip()
        if len(header) == 4 or not _NUMBER.fullmatch(word) or len(word) > _MAX_DIGITS:
            break
        header.append((number, word))
    if not header:
        return _Header()
    if len(header) not in (2, 4):
        raise LineError(number, "a header is four lines (or two) with one number each, "
                        f"but this one ends after {len(header)}")
    counts = header[1:3] if len(header) == 4 else header
    for count_line, word in counts:
        if not word.isdecimal():
            raise LineError(count_line, f"a count must be a whole number, not {excerpt(word)}")
    (_, id_count), (count_line, op_count) = ((line, int(word)) for line, word in counts)
    if op_count > MAX_OPERATIONS:
        raise LineError(count_line, f"{_TOO_LONG}, and this one has {op_count:,}")
    return _Header(len(header), id_count, op_count, count_line)


def _parse_op(number: int, line: str) -> Tuple[int, int, Optional[int]]:
    """The kind, the id, and the size in bytes if the line gives one."""
    letter, *values = line.partition("#")[0].split()
    kind = _KINDS.get(letter.lower())
    if kind == FREE and values == ["-1"]:  # free(NULL)
        return _NOTHING, 0, None
    digits = "".join(values)
    if kind is None or len(values) > (1 if kind == FREE else 2) or not digits.isdecimal():
        raise LineError(number, f"expected `a ID BYTES`, `r ID BYTES` or `f ID`: {excerpt(line)}")
    if len(digits) > 2 * _MAX_DIGITS:
        raise LineError(number, f"a number is too large: {excerpt(line)}")
    return kind, int(values[0]), int(values[1]) if len(values) == 2 else None


def _read_rep(source: str, trace: Trace) -> List[Tuple[int, str]]:
    """Fills in the trace. Returns what the user should know of how it was read, by line."""
    header = _read_header(source)
    if header.length == 0 and source.count("\n") >= MAX_OPERATIONS:
        # Counting is much quicker than parsing, so the refusal comes sooner.
        for number, _ in islice(content(source), MAX_OPERATIONS, None):
            raise LineError(number, _TOO_LONG)
    body = islice(content(source), header.length, None)
    findings = _read_ops(islice(body, header.op_count), header, trace)
    for number, _ in islice(body, 1):
        findings.append((number, f"the header counts {header.op_count:,} operations, so the rest "
                         f"was left out: {1 + sum(1 for _ in body):,} more, from this line on"))
    return findings


def _read_ops(body: Iterable[Tuple[int, str]], header: _Header,
              trace: Trace) -> List[Tuple[int, str]]:
    id_limit, unit = min(header.id_count, MAX_OPERATIONS), trace.unit
    used: Set[int] = set()
    live: Set[int] = set()
    emptied: Set[int] = set()  # resized to 0, which frees: an `f` may follow, or an `a`
    leaks: Set[int] = set()  # the index of each operation that takes a live block's id
    oddities: Dict[str, List[int]] = {_SIZELESS: [], _NULL_FREE: [], _LEAK: []}
    count, last_size = 0, None
    for count, (number, line) in enumerate(body, 1):
        kind, id, size = _parse_op(number, line)
        if kind == _NOTHING:
            continue
        if id >= id_limit:
            raise LineError(number, f"id {id} is out of range: ids must be below {id_limit}")
        if kind == FREE and id not in used:
            oddities[_NULL_FREE].append(number)
            continue
        if kind == FREE and id not in live:
            raise LineError(number, f"id {id} is freed twice")
        if kind == ALLOC and id in live and id not in emptied:
            oddities[_LEAK].append(number)
            leaks.add(len(trace))
        if kind == RESIZE and id not in live:  # realloc(NULL, size)
            kind = ALLOC
        emptied.discard(id)
        if kind == FREE:
            live.remove(id)
            trace.append(FREE, id)
        else:
            if size is None:
                oddities[_SIZELESS].append(number)
            else:
                last_size = -(-size // unit)
            if last_size is None:
                raise LineError(number, f"expected a size, as none came before: {excerpt(line)}")
            if last_size > SIZE_MAX:
                raise LineError(number, f"the size does not fit in a size_t: {excerpt(line)}")
            used.add(id)
            live.add(id)
            if kind == RESIZE and last_size == 0:
                emptied.add(id)
            trace.append(kind, id, last_size)
        if "#" in line:
            trace.remarks[len(trace)] = line.partition("#")[2].strip()
    if header.length and count < header.op_count:
        raise LineError(header.op_count_line, f"the header promises {header.op_count} operations, "
                        f"but the file ends after {count}")
    if leaks:
        _rename_leaked(trace, leaks, used)
    return sorted((lines[0], remark + _likewise(len(lines) - 1))
                  for remark, lines in oddities.items() if lines)


def _likewise(others: int) -> str:
    return f"; likewise on {others:,} later line{'s' * (others > 1)}" if others else ""


def _rename_leaked(trace: Trace, leaks: Set[int], used: Set[int]) -> None:
    """Gives each leaked block an id of its own, so that it stays allocated to the end."""
    spare = (id for id in range(MAX_OPERATIONS) if id not in used)
    renamed: Dict[int, int] = {}
    for index in reversed(range(len(trace))):
        kind, id, size = trace[index]
        if id in renamed:
            trace[index] = Op(kind, renamed.pop(id) if kind == ALLOC else renamed[id], size)
        if index in leaks:
            renamed[id] = next(spare)


def _read_dump(source: str, trace: Trace) -> None:
    """Turn addresses into ids, which are reused so that the kernel's table stays small."""
    live: Dict[int, int] = {}
    spare: List[int] = []
    for number, address, size in ftrace.events(source, pages=trace.layer == PAGE):
        # An allocation at a live address means that the dump lost the free. A free of an unknown
        # address is of something allocated before the dump began.
        if address in live:
            spare.append(live.pop(address))
            trace.append(FREE, spare[-1])
        if size is not None:
            live[address] = spare.pop() if spare else trace.id_count
            trace.append(ALLOC, live[address], size)
        if len(trace) > MAX_OPERATIONS:
            raise LineError(number, _TOO_LONG)
