/* What the files of slub_percpu share. slub_percpu.c explains the design. */
#ifndef SLUBCORE_SLUB_PERCPU_H
#define SLUBCORE_SLUB_PERCPU_H

#include <kmem_allocator.h>

#define MAX_SIZE       8192
#define MAX_SLAB_PAGES 8 /* offsets must fit 16 bits */
#define NO_SLOT        1 /* ends a free list; no slot starts at an odd offset */
/* Links are stored scrambled. This is odd, so a stray 0 or pointer does not pass for an offset. */
#define LINK_KEY 0x5a5

/* Only its hart touches this, with interrupts masked. */
struct active_slab {
    uintptr_t start; /* 0 if the hart has no slab */
    size_t free;
} __attribute__((aligned(CACHE_LINE)));

struct node {
    struct spinlock lock; /* guards the lists, and the descriptors of the cache's slabs */
    list_entry_t partial, full;
};

struct percpu_cache {
    struct kmem_cache common;
    size_t link_offset;
    struct node node;
    struct active_slab active[MAX_HARTS];
};

static FAST_PATH uint16_t *link_in(const struct percpu_cache *cache, uintptr_t object) {
    return (uint16_t *)(object + cache->link_offset);
}

static FAST_PATH size_t next_free(const struct percpu_cache *cache, uintptr_t object) {
    return (size_t)*link_in(cache, object) ^ LINK_KEY;
}

static FAST_PATH void set_next_free(const struct percpu_cache *cache, uintptr_t object,
                                    size_t next) {
    *link_in(cache, object) = next ^ LINK_KEY;
}

extern const struct kmem_allocator percpu_allocator;

/* --- caches.c --- */

extern struct percpu_cache *percpu_cache_by_size[MAX_SIZE / KMEM_ALIGN];

static inline struct kmem_cache *percpu_cache_for(size_t size) {
    return &percpu_cache_by_size[(size - 1) / KMEM_ALIGN]->common;
}

void percpu_init(void);
struct kmem_cache *percpu_create(const struct kmem_cache *request);
void percpu_release(struct kmem_cache *cache);

/* --- walk.c --- */

void percpu_walk(struct kmem_cache *common, struct slab_visitor *visitor);

#endif
