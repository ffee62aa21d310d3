"""Reads the allocations and frees in a dump of Linux's `kmem` trace events.

A line ends in `event: key=value ...`. What comes before that differs between ftrace's layouts,
trace-cmd and perf, so it is ignored. Fields come and go between versions, so they are read by key.
"""

import re
from typing import Dict, Iterator, NamedTuple, Optional

from .lines import LineError, content, excerpt

_OBJECT_ALLOCS = ("kmalloc", "kmalloc_node", "kmem_cache_alloc", "kmem_cache_alloc_node")
_OBJECT_EVENTS = _OBJECT_ALLOCS + ("kfree", "kmem_cache_free")
_PAGE_EVENTS = ("mm_page_alloc", "mm_page_free")
_EVENT = re.compile(r"(?<![^\s:])(%s)(?::(?=.*=)|\s+(?=\w+=))(.*)"
                    % "|".join(_OBJECT_EVENTS + _PAGE_EVENTS))
_FIELD = re.compile(r"\b(\w+)=\s*([^\s=]*)(?!\S)")  # older kernels pad (null) with spaces
# What else a dump holds: other events, losses, ftrace's stack frames and perf's, and a banner.
_ASIDE = re.compile(r":(\s|$)|^(cpu:\s*\d+\s+\[.*\]$|=>|[0-9a-f]+\s.*\)$|"
                    r"cpus=\d+$|cpu\s+\d+\s+is\s+empty$|version\s+=)")
_NULLS = ("(null)", "(nil)")
_NO_PAGE = (-1, 2**32 - 1, 2**64 - 1)
_MAX_ORDER = 63


class Event(NamedTuple):
    line: int
    address: int  # a pointer, which Linux may have hashed, or a page frame number
    size: Optional[int]  # bytes or pages; None for a free


def is_dump(source: str) -> bool:
    if source[:100].lower().split()[:2] == ["#", "tracer:"]:
        return True
    return any(_EVENT.search(line.lower()) for _, line in content(source))


def events(source: str, pages: bool) -> Iterator[Event]:
    """One layer's events, less failed allocations and frees of NULL. Raises LineError."""
    for number, original in content(source):
        line = original.lower()
        match = _EVENT.search(line)
        if match is None:
            if not _ASIDE.search(line):
                raise LineError(number, f"expected `... event: key=value ...`: {excerpt(original)}")
        elif match[1] in (_PAGE_EVENTS if pages else _OBJECT_EVENTS):
            fields = dict(_FIELD.findall(match[2]))
            event = (_page_event if pages else _object_event)(number, match[1], fields)
            if event is not None:
                yield event


def _field(line: int, fields: Dict[str, str], key: str, base: int, least: int = 0,
           most: int = 2**64 - 1) -> int:
    if key not in fields:
        raise LineError(line, f"the event has no {key}=")
    word = fields[key]
    try:
        value = 0 if word in _NULLS else int(word, 16 if word.startswith("0x") else base)
        if least <= value <= most:
            return value
    except ValueError:
        pass
    hint = "; boot Linux with no_hash_pointers" if "ptrval" in word else ""
    raise LineError(line, f"{excerpt(word)} is not a valid {key}{hint}")


def _object_event(line: int, name: str, fields: Dict[str, str]) -> Optional[Event]:
    pointer = _field(line, fields, "ptr", 16)
    size = _field(line, fields, "bytes_req", 10) if name in _OBJECT_ALLOCS else None
    # Linux answers every request for no bytes with one shared pointer, and allocates nothing.
    return Event(line, pointer, size) if pointer != 0 and size != 0 else None


def _page_event(line: int, name: str, fields: Dict[str, str]) -> Optional[Event]:
    frame = _field(line, fields, "pfn", 10, least=-1)
    order = _field(line, fields, "order", 10, most=_MAX_ORDER)
    page = fields.get("page", "unknown")
    # A failure prints as no page at frame 0. Some converters hide every page, but keep its frame.
    if frame in _NO_PAGE or (frame == 0 and (page in _NULLS or not page.strip("0x"))):
        return None
    return Event(line, frame, 1 << order if name == "mm_page_alloc" else None)
