"""Names a fault, and says where such a one usually lies.

A title has no numbers and no file's name in it, so that a class's faults can be counted by it.
"""

from typing import Dict, Tuple

from .. import trace
from . import conform, explain, faults
from .faults import Failure

Diagnosis = Tuple[str, str]  # a title, and advice

_ABRUPT = ("panic", "crash", "hang")

_BOTH: Dict[str, Diagnosis] = {
    "crash": ("it crashes", ""),
    "panic": ("it panics on a valid call", ""),
    "hang": ("a call never returns", ""),
    "slow": ("it is too slow to finish", ""),
    "no_memory": ("it fails when memory runs out",
                  "return NULL when no block is found, or when alloc_pages does"),
    "physical": ("a physical address is used as a pointer", "add va_pa_offset, as KADDR does"),
    "dirty": ("it relies on free memory being zero",
              "a page may come with old data; set every field, and end every chain"),
}
_PAGES: Dict[str, Diagnosis] = {
    "contents": ("it writes to pages that are allocated",
                 "keep no state in a page that is allocated, nor hand out those that hold yours"),
    "count": ("the free count is wrong",
              "charge a block once and a refusal nothing, and let its free give back that charge"),
    "large": ("it fails in a large RAM",
              "a length, a count or an index of pages[] may need more than 16 bits"),
    "lost": ("the last page is left out", "look for an off-by-one in init_memmap"),
    "merging": ("freed pages are not merged, or are lost",
                "check merging on both sides, and both links after each insertion"),
    "odd_request": ("it fails on a size that is no power of two",
                    "a request may be for any number of pages; round it up yourself"),
    "overlap": ("it hands out a page twice",
                "check the start and length of each block that you split or merge, and its links"),
    "oversized": ("a request that is too large does not get NULL",
                  "compare n with what you can serve before you round it or store it in an int, "
                  "and return NULL"),
    "placement": ("it picks another block than its policy does", ""),
    "range": ("it hands out pages that it was not given", ""),
    "refusal": ("it refuses a request that it could serve",
                "check exact fits, and the remainder of each block that you split"),
    "regions": ("it fails with several regions",
                "init_memmap is called once for each; keep the earlier ones, and merge across no "
                "hole"),
    "rounded_free": ("it expects a free to be given the rounded count",
                     "free_pages is given the count that alloc_pages was given, {size}, and not "
                     "the rounded {rounded}; round it up again yourself"),
    "stranded": ("it counts pages as free that it cannot hand out",
                 "check exact fits, remainders of one, each region's ends, and charges for "
                 "rounding"),
    "tie": ("a tie does not go to the lowest address",
            "scan in address order, and replace the best so far only with a strictly smaller "
            "block"),
    "unused": ("it leaves much of RAM unused",
               "init_memmap is called once for each region, and n is seldom a power of two"),
}
_OBJECTS: Dict[str, Diagnosis] = {
    "above_largest": ("it panics at a size that it does not serve", "return NULL instead"),
    "alignment": ("an object is misaligned", "round each header and each slot up to 8 bytes"),
    "contents": ("it writes to a live object",
                 "a header, a bitmap or a free slot's link lies where an object does"),
    "descriptor": ("a struct Page * is used as the page's memory",
                   "a page's memory is at KADDR(page2pa(page))"),
    "evicted": ("a slab goes back while it holds live objects",
                "check the count of objects in use, and which slab a free is charged to"),
    "foreign_page": ("it frees a page that it never had",
                     "an address's descriptor is pa2page(PADDR(address))"),
    "hoard": ("pages never go back", "call free_pages once a slab is empty; a few may be kept"),
    "large_damage": ("a large object is mishandled",
                     "a free must tell a large object from a slab's, and know its count of pages; "
                     "count the header in that"),
    "late_write": ("it writes to a page after giving it back",
                   "unlink a slab and clear its header before you call free_pages"),
    "leak": ("a large object's pages do not go back", "keep its count of pages for the free"),
    "limit": ("it serves too few sizes", ""),
    "no_pages": ("it asks for no pages", "check the size before you round it up"),
    "overlap": ("two live objects overlap",
                "check the size class, where the slots start, and the free list or bitmap"),
    "oversized": ("a size near SIZE_MAX does not get NULL",
                  "compare the size with a limit before you add a header or round it up"),
    "packing": ("small objects waste their pages", "cut each page into many slots of one size"),
    "page_count": ("it frees the wrong number of pages", "keep the count that you allocated"),
    "page_twice": ("it frees a page twice", "take a slab off its list when it goes back"),
    "range": ("an object lies outside the allocator's pages",
              "check how a page's address is worked out, and that the header is counted in a "
              "slab's slots and in a large object's pages"),
    "refusal": ("it refuses a size that it could serve",
                "check the size classes, that a full slab leaves the partial list, and any "
                "fixed limit on slabs"),
    "static": ("its objects lie in a static array", "take each slab from alloc_pages"),
    "reuse": ("freed slots are not used again",
              "a slab with a free slot belongs on the partial list"),
}


def _page_topic(failure: Failure) -> str:
    finding, ops = failure.finding, failure.finding.ops or []
    if conform.memory_for(finding.regions) != conform.COURSE_MIB:
        return "large"
    size = ops[0].size if ops else 0
    if size & (size - 1) and finding.kind in _ABRUPT:
        if [op.kind for op in ops] == [trace.ALLOC, trace.FREE]:
            return "rounded_free"
        if len(ops) == 1 and size == 3:
            return "odd_request"
    has_freed = any(op.kind == trace.FREE for op in ops)
    return "merging" if finding.kind == "refusal" and has_freed else finding.kind


def _object_topic(failure: Failure) -> str:
    ops = failure.finding.ops or []
    is_lone_free = [op.kind for op in ops] == [trace.ALLOC, trace.FREE] and ops[0].size > 512
    kind = failure.finding.kind
    if len(ops) == 1 and failure.finding.site == "image":
        return "static"
    return "large_damage" if is_lone_free and kind in _ABRUPT else kind


def diagnose(failure: Failure, fault: faults.Fault, layer: str) -> Diagnosis:
    """`failure` is the one of the fault's that is shown."""
    cases = {each.case for each in fault.failures}
    if failure.finding.kind in _ABRUPT and not cases & {"basics", "slabs", "coalescing"} and any(
            each.name == "exhaustion/running_out" for each in fault.failures):
        topic = "no_memory"
    elif failure.finding.site == "physical":
        topic = "physical"
    elif failure.finding.site == "stale":
        topic = "dirty"
    elif layer == trace.OBJECT and failure.finding.kind == "crash" and (
            faults.is_oversized(failure, layer) and failure.last_size < 1 << 30):
        topic = "no_memory"
    elif layer == trace.OBJECT and failure.finding.kind == "panic" and cases == {"huge_requests"}:
        topic = "above_largest"
    elif failure.finding.kind == "huge" or (
            failure.length == 1 and faults.is_oversized(failure, layer)):
        topic = "oversized"
    elif all(each.finding.rules & explain.RULE_DIRTY for each in fault.failures):
        topic = "dirty" if any(not each.finding.rules & explain.RULE_CONTENTS
                               for each in fault.failures) else failure.finding.kind
    elif all(len(each.finding.regions) > 1 for each in fault.failures):
        topic = "regions"
    else:
        topic = _page_topic(failure) if layer == trace.PAGE else _object_topic(failure)
    known = {**_BOTH, **(_PAGES if layer == trace.PAGE else _OBJECTS)}
    title, advice = known.get(topic, (topic, ""))
    size = failure.finding.ops[0].size if failure.finding.ops else 1
    return title, advice.format(size=size, rounded=1 << (size - 1).bit_length())
