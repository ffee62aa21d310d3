/* The structures of slub.c, for the course's interface to it and for the tests that damage them. */
#ifndef SLUBCORE_SLUB_H
#define SLUBCORE_SLUB_H

#include <kmem_allocator.h>

#define SLUB_MAGIC    0x51ab51abu
#define SLUB_MAX_SIZE 768

struct slub_cache {
    struct kmem_cache common;
    size_t first_offset; /* of slot 0, past the header */
    size_t link_offset;

    struct spinlock lock; /* guards what follows, and the headers of its slabs */
    list_entry_t partial, full;
    size_t slabs, peak_slabs, allocations;
};

/* The header at the start of a slab's page. */
struct slub_slab {
    uint32_t magic;
    uint16_t free_count;
    uint16_t first_free; /* the start of the free chain */
    struct slub_cache *cache;
    list_entry_t link;
    uint16_t carved; /* slots from this one on have never been used, and are on no chain */
    uint64_t live[]; /* a bit for each slot, which makes every double free certain to be seen */
};

extern const struct kmem_allocator slub_allocator;

/* Whether one such object fits a page beside the header. */
bool slub_fits(const struct kmem_cache *request);

#endif
