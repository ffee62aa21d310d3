"""What each kind of fault is called, where it usually lies, its harm, and the cases that pay.

All of it goes by a failure's fields and by the detour that avoids it. A title has no numbers and
no file's name in it, so that a class's faults can be counted by it.
"""

from typing import Dict, List, NamedTuple, Optional, Sequence, Tuple

from .. import trace
from .conform import COURSE_MIB, Failure, memory_for
from .layers import Layer
from .marks import Harm, case_of

FEW_CALLS = 12
LEAST_ORDINARY_REGION = 200  # pages; a few ordinary calls cannot fill it
EVERYTHING_TOGETHER = "random_use"  # its full run pays for any fault that a valid call meets


class Kind(NamedTuple):
    harm: Optional[Harm]  # a detour's row may leave this and the title to the failure's
    owners: str  # the cases whose own property it breaks
    title: str = ""
    advice: str = ""


SLIGHT, SERVICE, DAMAGE = Harm.SLIGHT, Harm.SERVICE, Harm.DAMAGE

_BOTH = {
    "crash": Kind(DAMAGE, "basics", "it crashes"),
    "panic": Kind(DAMAGE, "basics", "it panics on a valid call"),
    "hang": Kind(DAMAGE, "basics", "a call never returns"),
    "slow": Kind(SERVICE, "", "it is too slow to finish"),
    "stray": Kind(DAMAGE, "basics", "it writes outside the memory that it was given",
                  "keep your tables in your own pages or variables, and check their bounds"),
    "physical": Kind(DAMAGE, "basics", "a physical address is used as a pointer",
                     "add va_pa_offset, as KADDR does"),
    "zeroed": Kind(None, "contents", "it relies on free memory being zero",
                   "a page may come with old data; set every field, and end every chain"),
}
_NO_MEMORY = Kind(None, "exhaustion", "it fails when memory runs out",
                  "return NULL when no block is found, or when alloc_pages does")
_COUNT = Kind(SERVICE, "free_count", "the free count is wrong",
              "charge a block once and a refusal nothing, and let its free give back that charge")
_TOO_LARGE = Kind(SLIGHT, "huge_requests", "a request that is too large does not get NULL",
                  "compare n with what you can serve before you round it or store it in an int, "
                  "and return NULL")
_USES_LIVE_PAGES = Kind(DAMAGE, "contents", "it keeps data of its own in pages that it hands out",
                        "never read or write a page that is allocated, nor hand out one that "
                        "holds your tables")

KINDS: Dict[str, Dict[str, Kind]] = {trace.PAGE: {
    **_BOTH,
    "contents": _USES_LIVE_PAGES,
    "count": _COUNT,
    "count_of_largest": _COUNT._replace(
        title="the free count is that of the largest block, and not of all",
        advice="the root of a tree is no count; keep one of your own"),
    "large_ram": Kind(SERVICE, "unused_pages", "it fails in a large RAM",
                      "a length, a count or an index of pages[] may need more than 16 bits"),
    "lost": Kind(SLIGHT, "unused_pages", "the last page is left out",
                 "look for an off-by-one in init_memmap"),
    "merging": Kind(SERVICE, "coalescing", "freed pages are not merged, or are lost",
                    "check merging on both sides, and both links after each insertion"),
    "other_descriptor": Kind(SERVICE, "regions", "it writes to a descriptor outside its regions",
                             "a region's last descriptor is base[n - 1]; look for `<= n`"),
    "overlap": Kind(DAMAGE, "basics", "it hands out a page twice",
                    "check the start and length of each block that you split or merge, and its "
                    "links"),
    "oversized": _TOO_LARGE,
    "placement": Kind(SLIGHT, "", "it picks another block than its policy does"),
    "range": Kind(DAMAGE, "basics", "it hands out pages that it was not given"),
    "refusal": Kind(SERVICE, "splitting", "it refuses a request that it could serve",
                    "check exact fits, and the remainder of each block that you split"),
    "stranded": Kind(SERVICE, "exhaustion free_count",
                     "it counts pages as free that it cannot hand out",
                     "check exact fits, remainders of one, each region's ends, and charges for "
                     "rounding"),
    "tie": Kind(SLIGHT, "", "a tie does not go to the lowest address",
                "scan in address order, and replace the best so far only with a strictly smaller "
                "block"),
    "unused": Kind(SLIGHT, "unused_pages", "it leaves much of RAM unused",
                   "init_memmap is called once for each region, and n is seldom a power of two"),
    # Detours.
    "aligned": Kind(None, "regions", "it fails when init_memmap's region is not aligned",
                    "a region may start at any page; align the blocks that init_memmap cuts in "
                    "the way that a free looks for their buddies"),
    # A manager that has lost sight of a block cannot pick it, which is no fault of its policy.
    "any_placement": Kind(None, "placement"),
    "any_refusal": Kind(None, "splitting exhaustion"),
    "band": Kind(None, "splitting"),
    "even_region": Kind(None, "small_ram", "it fails when a region's length is no power of two",
                        "what lies between the region's end and the next power of two is not free"),
    "even_size": Kind(None, "basics", "it fails on a size that is no power of two",
                      "a request may be for any number of pages, and free_pages is given the "
                      "count that alloc_pages was, not the rounded one; round both up yourself"),
    "larger": _TOO_LARGE._replace(harm=None, owners="huge_requests splitting"),
    "loose": Kind(None, "splitting", "it fails when a request fits a free block exactly, or nearly",
                  "check exact fits, remainders of one, and the very last free page"),
    "no_frees": Kind(None, "basics coalescing exhaustion many_blocks"),
    "no_merging": Kind(None, "coalescing"),
    "not_last": Kind(None, "coalescing"),
    "one_region": Kind(None, "regions", "it fails with several regions",
                       "init_memmap is called once for each; keep the earlier ones, and merge "
                       "across no hole"),
    "roomy": Kind(None, "small_ram"),
    "servable": _NO_MEMORY,
    "sparing": Kind(None, "exhaustion splitting"),
    "unfenced": Kind(None, "regions contents"),
    "unfilled": _USES_LIVE_PAGES,
}, trace.OBJECT: {
    **_BOTH,
    "above_largest": Kind(SERVICE, "huge_requests large_objects",
                          "it panics at a size that it does not serve", "return NULL instead"),
    "alignment": Kind(SERVICE, "alignment", "an object is misaligned",
                      "round each header and each slot up to 8 bytes"),
    "contents": Kind(DAMAGE, "contents", "it writes to a live object",
                     "a header, a bitmap or a free slot's link lies where an object does"),
    "descriptor": Kind(DAMAGE, "basics", "a struct Page * is used as the page's memory",
                       "a page's memory is at KADDR(page2pa(page))"),
    "evicted": Kind(DAMAGE, "slabs page_calls", "a slab goes back while it holds live objects",
                    "check the count of objects in use, and which slab a free is charged to"),
    "foreign_page": Kind(DAMAGE, "page_calls", "it frees a page that it never had",
                         "an address's descriptor is pa2page(PADDR(address))"),
    "hoard": Kind(SLIGHT, "release", "pages never go back",
                  "call free_pages once a slab is empty; a few may be kept"),
    "late_write": Kind(SERVICE, "page_calls", "it writes to a page after giving it back",
                       "unlink a slab and clear its header before you call free_pages"),
    "leak": Kind(SERVICE, "large_objects", "a large object's pages do not go back",
                 "keep its count of pages for the free"),
    "limit": Kind(SERVICE, "sizes", "it serves too few sizes"),
    "no_pages": Kind(SLIGHT, "page_calls", "it asks for no pages",
                     "check the size before you round it up"),
    "overlap": Kind(DAMAGE, "basics", "two live objects overlap",
                    "check the size class, where the slots start, and the free list or bitmap"),
    "oversized": Kind(SLIGHT, "huge_requests", "a size near SIZE_MAX does not get NULL",
                      "compare the size with a limit before you add a header or round it up"),
    "packing": Kind(SLIGHT, "packing", "small objects waste their pages",
                    "cut each page into many slots of one size"),
    "page_count": Kind(DAMAGE, "page_calls", "it frees the wrong number of pages",
                       "keep the count that you allocated"),
    "page_twice": Kind(DAMAGE, "page_calls", "it frees a page twice",
                       "take a slab off its list when it goes back"),
    "range": Kind(DAMAGE, "basics", "an object lies outside the allocator's pages",
                  "check how a page's address is worked out, that a page which goes back leaves "
                  "your lists, and that the header is counted in slots and in large objects"),
    "refusal": Kind(SERVICE, "sizes", "it refuses a size that it could serve",
                    "check the size classes, that a full slab leaves the partial list, and any "
                    "fixed limit on slabs"),
    "reuse": Kind(SLIGHT, "reuse", "freed slots are not used again",
                  "a slab with a free slot belongs on the partial list"),
    "static": Kind(DAMAGE, "basics", "its objects lie in a static array",
                   "take each slab from alloc_pages"),
    # Detours.
    "ample": _NO_MEMORY,
    "band": Kind(None, "sizes"),
    "few": Kind(None, "slabs reuse release"),
    "larger": Kind(None, "large_objects", "a large object is mishandled",
                   "a free must tell a large object from a slab's, and know its count of pages; "
                   "count the header in that"),
    "no_frees": Kind(None, "basics contents slabs reuse release"),
    "not_empty": Kind(None, "slabs release"),
    "not_full": Kind(None, "slabs"),
    "unfilled": Kind(None, "contents"),
}}


def own_kind(failure: Failure, layer: Layer) -> str:
    """The kernel's word, or a finer one that the other fields bear out."""
    finding, kinds = failure.finding, KINDS[layer.name]
    kind = "range" if finding.kind == "huge" else finding.kind
    is_harmful = kinds[kind].harm == DAMAGE or kind == "no_pages"
    for finer, applies in (
            ("large_ram", memory_for(finding.regions) != COURSE_MIB),
            ("oversized", is_harmful and failure.last_size > (
                layer.largest_owed if failure.length == 1 else layer.largest_possible)),
            ("physical", finding.site == "physical"),
            ("other_descriptor", kind == "stray" and finding.site == "other_descriptor"),
            ("static", kind == "range" and finding.site == "image" and failure.length == 1),
            ("above_largest", kind == "panic" and failure.length == 1
             and failure.last_size > layer.small_sizes),
            ("merging", kind == "refusal" and failure.has_freed)):
        if applies and finer in kinds:
            return finer
    return kind


def agree(one: Failure, other: Failure, layer: Layer) -> bool:
    """Whether two shrunk sequences end in the same way.

    Two assertions are two ways. So are a failure that needs only one ordinary size, and any other.
    """
    def way(failure: Failure) -> Tuple[str, List[int], bool]:
        finding = failure.finding
        return (own_kind(failure, layer), finding.frames[:1] * (finding.kind == "panic"),
                failure.length <= 2 and finding.last_size is not None
                and failure.largest_size <= layer.largest_ordinary)

    return way(one) == way(other)


def _by_detour(detour: str, layer: Layer) -> Kind:
    row = "larger" if detour.endswith("-") else "band" if "-" in detour else detour
    return KINDS[layer.name].get(row, Kind(None, ""))


def kind_of(failure: Failure, detour: str, layer: Layer) -> Kind:
    """A detour says more of a crash or an overlap, which may come of anything."""
    name, cause = own_kind(failure, layer), _by_detour(detour, layer)
    own = KINDS[layer.name][name]
    if name == "oversized":
        return own
    is_vague = (own.harm == DAMAGE and own.owners == "basics" and name not in ("stray", "physical")
                or detour in ("zeroed", "unfilled", "aligned", "one_region", "ample", "loose"))
    told = cause if is_vague and cause.title else own
    return Kind(own.harm, f"{own.owners} {cause.owners}", told.title, told.advice)


def harm_of(failure: Failure, detour: str, layer: Layer) -> Harm:
    regions = failure.finding.regions
    is_ordinary = (failure.length <= FEW_CALLS and failure.largest_size <= layer.largest_ordinary
                   and len(regions) == 1 and regions[0][1] >= LEAST_ORDINARY_REGION
                   and detour != "zeroed")
    harm = kind_of(failure, detour, layer).harm or Harm.NONE
    return Harm.GRAVE if harm == DAMAGE and is_ordinary else harm


def diagnose(shown: Failure, failures: Sequence[Failure], detour: str, layer: Layer) -> Kind:
    counts = [each.finding.values[1] for each in failures
              if each.finding.kind == "count" and each.finding.values]
    if shown.finding.kind == "count" and len(set(counts)) > 2 and not any(
            count & (count - 1) for count in counts):
        return KINDS[layer.name]["count_of_largest"]
    return kind_of(shown, detour, layer)


def owned(failures: Sequence[Failure], detour: str, layer: Layer) -> List[Failure]:
    """Those of a fault's failures that cost marks although there is a way round them."""
    def is_owned(failure: Failure) -> bool:
        return case_of(failure.run) in kind_of(failure, detour, layer).owners.split()

    own = list(filter(is_owned, failures))
    first = case_of(min(failures, key=lambda each: (
        case_of(each.run) not in _by_detour(detour, layer).owners.split(),
        each.run == EVERYTHING_TOGETHER, each.length)).run)
    return (own or [each for each in failures if case_of(each.run) == first]) + [
        each for each in failures
        if each.run == EVERYTHING_TOGETHER and own_kind(each, layer) != "oversized"]
