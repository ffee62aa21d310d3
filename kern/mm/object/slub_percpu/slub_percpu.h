/* What the files of slub_percpu share. slub_percpu.c explains the design. */
#ifndef SLUBCORE_SLUB_PERCPU_H
#define SLUBCORE_SLUB_PERCPU_H

#include <slub_base.h>

/* Only its hart changes this, with interrupts masked. */
struct active_slab {
    char *start;            /* NULL if the hart has no slab */
    size_t free;            /* the offset of the first slot on the hart's own list */
    uint64_t bound;         /* for is_slot_within; 0 if it has no slab */
    struct base_node *node; /* the hart's home, where all of its active slabs come from */
} __attribute__((aligned(CACHE_LINE)));

struct percpu_cache {
    struct base_cache base;
    struct active_slab active[MAX_HARTS];
};

/* A frozen slab is on no list. Ask under its node's lock. */
static FAST_PATH bool is_frozen(const struct Page *slab) {
    return slab->owner_link.next == NULL;
}

extern const struct kmem_allocator percpu_allocator;

/* --- caches.c --- */

extern struct percpu_cache *percpu_cache_by_size[BASE_MAX_SIZE / KMEM_ALIGN];

static inline struct kmem_cache *percpu_cache_for(size_t size) {
    return &percpu_cache_by_size[(size - 1) / KMEM_ALIGN]->base.common;
}

struct kmem_cache *percpu_dma_cache_for(size_t size);
void percpu_init(void);
struct kmem_cache *percpu_create(const struct kmem_cache *request);
void percpu_release(struct kmem_cache *cache);

/* --- walk.c --- */

void percpu_walk(struct kmem_cache *common, struct slab_visitor *visitor);

#endif
