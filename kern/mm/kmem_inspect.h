/*
 * Looking into the object layer. Each allocator has one walk, which describes its slabs in common
 * terms; statistics, the invariant checker and the pictures are all built on it.
 *
 * A walk reads other harts' private lists, so those harts must not be using the cache. Visitors run
 * under the cache's lock and must not allocate.
 */
#ifndef SLUBCORE_KMEM_INSPECT_H
#define SLUBCORE_KMEM_INSPECT_H

#include <kmem_allocator.h>

#define MAX_SLOTS_PER_SLAB 512
#define NO_HART            (-1)

enum slab_state {
    SLAB_ACTIVE,
    SLAB_PARTIAL,
    SLAB_FULL,
    SLAB_EMPTY
};

struct slab_view {
    struct kmem_cache *cache;
    struct Page *page; /* the first of page_count */
    size_t page_count;
    enum slab_state state; /* which list it is on */
    int hart;              /* whose active slab it is, or NO_HART */
    char *objects;         /* the first slot */
    size_t in_use;         /* by the allocator's own count, with objects held in arrays */
    const char *problem;   /* an invariant that the walk found broken, or NULL */
    uint16_t *first_link;  /* where the first free slot's link is kept, or NULL if it has none */
    size_t free_count;
    size_t untouched; /* the last this many free slots have never been handed out, or chained */
    struct {
        uint32_t offset, size;  /* from `objects`, in bytes */
    } free[MAX_SLOTS_PER_SLAB]; /* in the order that they will be handed out */
    size_t slot_count; /* fewer than slots_per_slab in a slab made when memory was fragmented */
    int node;
    const uint64_t *live_bits; /* one for each 8 bytes from `objects`, or NULL if it keeps none */
};

struct slab_visitor {
    void (*slab)(struct slab_visitor *visitor, const struct slab_view *view);
    /* A free object in a hart's array, or with NO_HART a shared one; oldest first. Optional. */
    void (*held)(struct slab_visitor *visitor, struct kmem_cache *cache, int hart, void *object);
};

/* Visits the caches of every allocator, oldest first. The visitor may walk them. */
void kmem_for_each_cache(void (*visit)(struct kmem_cache *cache, void *context), void *context);

static inline void kmem_cache_walk(struct kmem_cache *cache, struct slab_visitor *visitor) {
    if (cache_check_alive(cache, "a look into"))
        cache->allocator->walk(cache, visitor);
}

struct cache_usage {
    size_t live_objects, total_objects;
    size_t slabs_in_use, slabs, pages;
    size_t shared_objects;
};

struct cache_usage kmem_cache_usage(struct kmem_cache *cache);

/* Prints, in Linux's slabinfo 2.1 format, the current allocator's caches and any others in use. */
void kmem_print_slabinfo(void);

/* The invariant checker: the first thing found wrong, or NULL. The next call reuses the text. */
const char *kmem_verify(void);

/* --- For allocators' walks --- */

/* Starts a view of a slab that has no free slot yet, and whose slots start with its first page. */
void slab_view_begin(struct slab_view *view, struct kmem_cache *cache, struct Page *page,
                     enum slab_state state);

/* Returns false, with the problem noted, if the chain is longer than any slab's could be. */
bool slab_view_add_free(struct slab_view *view, size_t offset, size_t size);

#endif
