/* First fit, splitting and merging inside one page of SLOB. slob_page.h draws the layout. */
#include <slob_block.h>

void slob_page_init(struct Page *page) {
    make_free(page_address(page), FIRST_BLOCK, SLOB_PAGE_UNITS, END);
    page->slob_free = FIRST_BLOCK;
    page->slob_largest = SLOB_PAGE_UNITS;
}

void *slob_page_alloc(struct Page *page, struct slob_request *request) {
    char *base = page_address(page);
    size_t largest = 0, previous = 0;
    for (uint16_t *link = &page->slob_free; *link != END; link = link_of(base, previous)) {
        size_t block = *link;
        if (unlikely(!follows(base, previous, block))) {
            slob_page_rechain(page);
            request->broken = page;
            return NULL;
        }
        size_t units = units_of(base, block), gap = -block & (request->align - 1);
        previous = block;
        if (units < gap + request->units) {
            largest = MAX(largest, units);
            continue;
        }

        /* What lies before and after the object stays free. */
        size_t start = block + gap, rest = units - gap - request->units,
               next = *link_of(base, block);
        if (rest > 0) {
            make_free(base, start + request->units, rest, next);
            next = start + request->units;
        }
        if (gap > 0)
            make_free(base, block, gap, next);
        else
            *link = next;
        if (*link_of(base, block) == END)
            page->slob_largest = MAX(largest, MAX(gap, rest));
        *header_of(base, start) =
            request->units << FLAG_BITS | (request->for_cache ? FOR_CACHE : 0);
        request->was_split = gap + rest > 0;
        return link_of(base, start);
    }
    page->slob_largest = largest;
    return NULL;
}

/* Steps by the headers from a known block to the first one at or above `target`. */
static FAST_PATH size_t block_at_or_above(char *base, size_t block, size_t target) {
    for (size_t units; block < target && (units = units_of(base, block)) > 0;)
        block += units;
    return block;
}

enum slob_outcome slob_page_free(struct Page *page, void *object) {
    char *base = page_address(page);
    size_t block = (uintptr_t)object % PGSIZE / SLOB_UNIT, below = 0;
    uint16_t *link = &page->slob_free;
    for (; *link != END; link = link_of(base, below)) {
        if (unlikely(!follows(base, below, *link))) {
            slob_page_rechain(page);
            return SLOB_BROKEN;
        }
        if (*link > block)
            break;
        below = *link;
    }
    size_t above = *link, below_end = below != 0 ? below + units_of(base, below) : FIRST_BLOCK;
    if ((uintptr_t)object % SLOB_UNIT != 0 || block < FIRST_BLOCK)
        return SLOB_NO_BLOCK;
    if (block < below_end)
        return SLOB_ALREADY_FREE;
    size_t units = units_of(base, block);
    if (block_at_or_above(base, below_end, block) != block || units == 0 || block + units > above)
        return SLOB_NO_BLOCK;

    enum slob_outcome outcome = SLOB_UNMERGED;
    if (block + units == above && above != END) {
        units += units_of(base, above);
        above = *link_of(base, above);
        outcome = SLOB_MERGED;
    }
    if (below != 0 && below_end == block) {
        units += block - below;
        block = below;
        outcome = SLOB_MERGED;
    } else {
        *link = block;
    }
    make_free(base, block, units, above);
    page->slob_largest = MAX(page->slob_largest, units);
    return units == SLOB_PAGE_UNITS ? SLOB_PAGE_EMPTY : outcome;
}

static uint16_t header_before(const void *object) {
    return ((const uint16_t *)object)[-1];
}

size_t slob_block_units(const void *object) {
    return header_before(object) >> FLAG_BITS;
}

bool slob_block_is_for_cache(const void *object) {
    return header_before(object) & FOR_CACHE;
}

bool slob_block_is_live(const struct Page *page, const void *object) {
    char *base = page_address(page);
    size_t block = block_at_or_above(base, FIRST_BLOCK, (uintptr_t)object % PGSIZE / SLOB_UNIT);
    return link_of(base, block) == object && !(header_before(object) & IS_FREE);
}
