/* SLOB's three lists of pages, and what its files call in each other. */
#ifndef SLUBCORE_SLOB_LISTS_H
#define SLUBCORE_SLOB_LISTS_H

#include <slob_page.h>

#define SLOB_MEDIUM_FROM 256
#define SLOB_LARGE_FROM  1024

#define SLOB_SHELVES    64
#define SLOB_FULL_SHELF 0 /* its pages have no room for any request of their list */

/* Pages, sorted by the bound on their largest free block. A higher shelf has more room. */
struct slob_shelves {
    uint64_t stocked; /* a bit for each shelf that may have a page */
    list_entry_t pages[SLOB_SHELVES];
};

/* It passes for a cache, so that statistics and pictures need no special case. */
struct slob_list {
    struct kmem_cache common;
    size_t least_units; /* of any request that comes to this list */
    size_t shelf_shift; /* each shelf spans 2^this sizes */

    struct spinlock lock; /* guards what follows, and the list's pages */
    struct slob_shelves shelves;
};

extern struct slob_list slob_lists[3];
extern const struct kmem_allocator slob_allocator;

static inline struct slob_list *slob_list_for(size_t size) {
    return &slob_lists[(size >= SLOB_MEDIUM_FROM) + (size >= SLOB_LARGE_FROM)];
}

/* --- caches.c and walk.c --- */

void slob_lists_init(void);
struct kmem_cache *slob_list_as_cache(size_t size);
struct kmem_cache *slob_descriptor_create(const struct kmem_cache *request);
void slob_descriptor_release(struct kmem_cache *cache);
void slob_walk_cache(struct kmem_cache *cache, struct slab_visitor *visitor);

#endif
