/* The structures of sheaves, and what its files share. sheaves.c explains the design. */
#ifndef SLUBCORE_SHEAVES_H
#define SLUBCORE_SHEAVES_H

#include <slub_base.h>

#define BARN_LIMIT 6 /* of full sheaves, and of empty ones */

/* A stack of free objects. Under the lowest lies NULL, so a pop needs no count to see the end. */
struct sheaf {
    void *floor;
    void *objects[];
};

/* A hart's grip on a sheaf. With no sheaf, it looks both empty and full. */
struct open_sheaf {
    void **top;  /* the newest object, or the floor */
    void **last; /* where `top` is when the sheaf is full */
    struct sheaf *sheaf;
};

/* Only its hart changes this, with interrupts masked. The spare is never partly filled. */
struct hart_sheaves {
    struct open_sheaf main, spare;
    struct sheaf_cache *cache;
    size_t mark_offset; /* a copy, so that an allocation reads one cache line */
} __attribute__((aligned(CACHE_LINE)));

/* Guarded by the lock of its node. */
struct barn {
    size_t full_count, empty_count;
    struct sheaf *full[BARN_LIMIT], *empty[BARN_LIMIT];
};

struct sheaf_cache {
    struct base_cache base;
    struct hart_sheaves harts[MAX_HARTS];
    size_t capacity;            /* of a sheaf; 0 in the allocator's own caches, which use none */
    struct sheaf_cache *source; /* the cache whose objects are its sheaves */
    struct barn barns[MAX_NODES];
};

static FAST_PATH struct hart_sheaves *my_sheaves(struct sheaf_cache *cache) {
    return (struct hart_sheaves *)((char *)cache->harts + this_hart()->line_offset);
}

static FAST_PATH struct open_sheaf sheaf_open(const struct sheaf_cache *cache, struct sheaf *sheaf,
                                              size_t count) {
    void **floor = sheaf->objects - 1;
    return (struct open_sheaf){floor + count, floor + cache->capacity, sheaf};
}

static inline size_t sheaf_count(const struct open_sheaf *open) {
    return open->sheaf != NULL ? open->top + 1 - open->sheaf->objects : 0;
}

extern const struct open_sheaf no_sheaf;
extern const struct kmem_allocator sheaves_allocator;

/* --- caches.c --- */

/* Each hart's kmalloc_table leads straight to its sheaves, with no sum over its index. */
static FAST_PATH struct hart_sheaves *my_sheaves_for(size_t size) {
    return ((struct hart_sheaves **)this_hart()->kmalloc_table)[(size - 1) / KMEM_ALIGN];
}

void sheaves_init(void);
struct kmem_cache *sheaves_cache_for(size_t size);
struct kmem_cache *sheaves_dma_cache_for(size_t size);
struct kmem_cache *sheaves_create(const struct kmem_cache *request);
void sheaves_release(struct kmem_cache *cache);

/* Never reclaims, since kfree may need a sheaf. On NULL the hart does without. */
struct sheaf *sheaf_new(struct sheaf_cache *cache);

/* Does nothing with NULL. */
void sheaf_delete(struct sheaf_cache *cache, struct sheaf *sheaf);

/* --- walk.c --- */

/* A base_keeper: whether the object is in a sheaf of its node. */
bool sheaves_keep(struct base_cache *base, struct Page *slab, const void *object);

void sheaves_walk(struct kmem_cache *common, struct slab_visitor *visitor);

#endif
