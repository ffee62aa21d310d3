/* SLOB's three lists of pages, and what its files call in each other. */
#ifndef SLUBCORE_SLOB_LISTS_H
#define SLUBCORE_SLOB_LISTS_H

#include <slob_page.h>

#define SLOB_MEDIUM_FROM 256
#define SLOB_LARGE_FROM  1024

#define SLOB_SHELVES    64
#define SLOB_FULL_SHELF 0 /* its pages have no room for any request of their list */

/* A page's place is its node, or this if it was taken for GFP_DMA. owner_state holds it. */
#define SLOB_DMA_PLACE MAX_NODES
#define SLOB_PLACES    (MAX_NODES + 1)

/*
 * The pages of one place, sorted by the bound on their largest free block. A higher shelf has more
 * room.
 */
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
    struct slob_shelves places[SLOB_PLACES];
};

extern struct slob_list slob_lists[3];
extern const struct kmem_allocator slob_allocator;

static inline struct slob_list *slob_list_for(size_t size) {
    return &slob_lists[(size >= SLOB_MEDIUM_FROM) + (size >= SLOB_LARGE_FROM)];
}

/* --- shelves.c. The caller holds the list's lock. --- */

/* Puts a new page first on the shelf that its bound calls for. */
void slob_shelve(struct slob_list *list, struct Page *page);

/* The same for a page that is on a shelf already. Returns its new shelf. */
size_t slob_reshelve(struct slob_list *list, struct Page *page);

/* Allocates from the pages of one place. Unless it is `thorough`, it may overlook a near miss. */
void *slob_search(struct slob_list *list, size_t place, struct slob_request *request,
                  bool thorough);

/* The last resort: a thorough search of each place that the flags allow, nearest first. */
void *slob_search_everywhere(struct slob_list *list, struct slob_request *request, gfp_t flags,
                             int node);

/* --- caches.c and walk.c --- */

void slob_lists_init(void);
struct kmem_cache *slob_list_as_cache(size_t size);
struct kmem_cache *slob_descriptor_create(const struct kmem_cache *request);
void slob_walk_cache(struct kmem_cache *cache, struct slab_visitor *visitor);

#endif
