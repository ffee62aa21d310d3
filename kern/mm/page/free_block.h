/* What the built-in page managers share: a free block is its first descriptor, on a list. */
#ifndef SLUBCORE_FREE_BLOCK_H
#define SLUBCORE_FREE_BLOCK_H

#include <page.h>

#define BLOCK_HEAD (1ull << PG_property)

static inline struct Page *block_of(list_entry_t *link) {
    return le2page(link, page_link);
}

/* Takes over a new region, whose pages arrive reserved. */
void region_unreserve(struct Page *base, size_t n);

/*
 * Visits the blocks of one list. Stops at a broken link or head, or at a block for which `judge`
 * names a broken invariant, and returns what is wrong; otherwise NULL. `judge` may be NULL.
 */
const char *block_list_walk(list_entry_t *list,
                            const char *(*judge)(struct Page *block, list_entry_t *list),
                            free_block_visitor *visit, void *context);

#endif
