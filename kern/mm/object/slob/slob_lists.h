/* SLOB's three lists of pages, and what its files call in each other. */
#ifndef SLUBCORE_SLOB_LISTS_H
#define SLUBCORE_SLOB_LISTS_H

#include <slob_page.h>

#define SLOB_MEDIUM_FROM 256
#define SLOB_LARGE_FROM  1024

/* It passes for a cache, so that statistics and pictures need no special case. */
struct slob_list {
    struct kmem_cache common;
    size_t least_units; /* of any request that comes to this list */

    struct spinlock lock; /* guards what follows, and the list's pages */
    list_entry_t partial;
    list_entry_t full;    /* pages with no room for such a request; owner_state is true on these */
    size_t largest_bound; /* no free block on `partial` has more units */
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
