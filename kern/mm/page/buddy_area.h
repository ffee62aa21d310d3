/* One buddy system. The manager `buddy` has one for all RAM, and `zoned` one for each zone. */
#ifndef SLUBCORE_BUDDY_AREA_H
#define SLUBCORE_BUDDY_AREA_H

#include <free_block.h>

#define BUDDY_ORDERS 26 /* the largest block covers the whole direct map */

struct buddy_area {
    /* A block's head has PG_property, and its length in `property`. */
    list_entry_t lists[BUDDY_ORDERS];
    size_t free_count;
    /* No block reaches outside these `span` pages. `first` is the page number of `base`. */
    struct Page *base;
    ppn_t first;
    size_t span;
};

/* Starts an area for the page numbers [first, end), with none of them free. */
void buddy_area_init(struct buddy_area *area, ppn_t first, ppn_t end);

/* NULL if no block is large enough. */
struct Page *buddy_area_take(struct buddy_area *area, size_t n);
void buddy_area_give(struct buddy_area *area, struct Page *base, size_t n);

/* Visits each free block, and returns a broken invariant or NULL. */
const char *buddy_area_walk(struct buddy_area *area, free_block_visitor *visit, void *context);

#endif
