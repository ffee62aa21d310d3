"""The course-style object allocators in tests/objects: the sound ones, and the planted faults.

A base is a file's name without .c. Each fault lies on a line that holds its variant's name.
"""

import re
import shutil
from functools import partial

import planted
from slubcore import ROOT
from slubcore.build import managers

OBJECTS = ROOT / "tests" / "objects"
TREE = "tree/code/kern/mm/slub"

# Every one deserves full marks. The last two have a fault in a page layer that can be replaced.
SOUND = [("header_slub", "PLAIN"), ("header_slub", "KEEPS_ONE_EMPTY_SLAB"), ("bitmap_pmm", "PLAIN"),
         ("sized_free", None), ("caches_only", None), ("bytes_pmm", None), ("wide_slabs", None),
         ("own_layer_pmm", "PLAIN"), (TREE, None), ("pooled_slub", "PLAIN"),
         ("bitmap_pmm", "PAGES_MISS_A_BREAK"), ("bitmap_pmm", "PAGES_OVERLAP")]

# By base and variant: the kind of fault, and what it does.
FAULTS = {
    "header_slub": {
        "DESCRIPTOR_AS_MEMORY": ("address", "a struct Page * is used as the page's memory"),
        "ADDRESS_FROM_KERNBASE": ("address", "a page's address is 2 MiB too high"),
        "ADDRESS_OF_NEXT_PAGE": ("address", "it uses the page after its own; patterns survive"),
        "LARGE_FREE_LEAKS": ("large", "a large object's pages never go back"),
        "LARGE_FREE_CRASHES": ("large", "freeing a large object panics"),
        "LARGE_FREES_ONE_PAGE": ("large", "only the first page of a large object goes back"),
        "LARGE_FREES_TOO_MANY": ("page layer", "one page too many goes back"),
        "LARGE_FORGETS_HEADER": ("arithmetic", "sizes just under a page multiple overrun"),
        "CLASS_TOO_SMALL": ("arithmetic", "257 bytes get a slot of 256"),
        "LAST_SLOT_OVERRUNS": ("arithmetic", "a slab's last slot runs off its page"),
        "COUNT_IN_A_BYTE": ("arithmetic", "a slab of 8-byte objects goes back with live ones"),
        "MISALIGNED": ("alignment", "objects of 33 to 64 bytes are aligned to 4"),
        "SWAPPED_LIST_ADD": ("lists", "list_add's arguments are swapped, which loses slabs"),
        "FULL_LEFT_PARTIAL": ("lists", "a full slab stays on the partial list"),
        "FULL_NEVER_PARTIAL": ("reuse", "a slab that was full is never used again"),
        "SLOT_NOT_REUSED": ("reuse", "a freed slot does not go on the chain"),
        "SIZE_WRAPS": ("huge", "a size near SIZE_MAX gets a tiny block"),
        "ASKS_FOR_NO_PAGES": ("page layer", "a size near SIZE_MAX asks for 0 pages"),
        "NEVER_GIVES_BACK": ("pages back", "empty slabs are all kept"),
        "GIVES_BACK_EARLY": ("address", "a slab goes back with one object still live"),
        "GIVES_BACK_TWICE": ("page layer", "an empty slab's page is freed twice"),
        "WRITES_AFTER_GIVING": ("page layer", "it writes to a page that it has given back"),
        "FREE_CLEARS_NEIGHBOUR": ("contents", "a free of 17 to 32 bytes clears 8 of the next"),
        "IGNORES_NO_MEMORY": ("no memory", "it uses alloc_pages's NULL"),
        "STUCK_AFTER_NO_MEMORY": ("no memory", "once RAM has run out, it never asks again"),
        "HANGS_ON_LARGE": ("hang", "a size above two pages never returns"),
    },
    "bitmap_pmm": {
        "BITMAP_ROUNDED_DOWN": ("arithmetic", "the bitmap's last byte is never cleared"),
        "BIT_NOT_CLEARED": ("reuse", "a freed slot stays marked"),
        "WRONG_BIT_CLEARED": ("overlap", "a free marks another slot as free"),
        "SIZE_IN_AN_INT": ("huge", "a size near SIZE_MAX gets the smallest class"),
        "SCANS_FIRST_SLAB_ONLY": ("reuse", "room in any slab but the newest is never found"),
    },
    "pooled_slub": {
        "KEEPS_STALE_OWNER": ("large", "a large object on a former slab's page is never freed"),
        "LOSES_DESCRIPTORS": ("no memory", "each slab that goes back leaves the pool one short"),
        "PARKS_EMPTY_SLABS": ("pages back", "an empty slab is neither used again nor given back"),
    },
    "own_layer_pmm": {
        "PANICS_ABOVE_LARGEST": ("huge", "a size above its largest panics"),
        "PAGES_HANDED_OUT_TWICE": ("own page layer", "its page layer repeats every 16th page"),
    },
    "page_for_each_object": {None: ("packing", "each object has a page to itself")},
    "useless_over_sound_pages": {None: ("address", "every object is the same static array")},
}


def path_of(base):
    return OBJECTS / f"{base}.c"


def source(base, variant=None):
    return planted.with_variant(path_of(base).read_text(encoding="utf-8"), variant)


def write(folder, base, variant=None):
    """Writes one out, with its tree if it has one, and returns the path of its main file."""
    if base == TREE:
        shutil.copytree(OBJECTS / "tree", folder / "tree", dirs_exist_ok=True)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{base}.c"
    path.write_text(source(base, variant), encoding="utf-8")
    return path


def line_of(base, variant):
    """The number of the line that holds a variant's fault."""
    text = source(base)
    return text.count("\n", 0, re.search(rf"(IS\(|VARIANT != ){variant}\b", text).start()) + 1


def switchable(base, folder):
    return planted.Switchable(base, folder, source, partial(managers.objects_from_source, names={}))
