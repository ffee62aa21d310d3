/* What the files of slub share: finding one's way round a slab, and each other's functions. */
#ifndef SLUBCORE_SLUB_PARTS_H
#define SLUBCORE_SLUB_PARTS_H

#include <bitmap.h>
#include <slub.h>

#define CHAIN_END UINT16_MAX

static inline struct slub_slab *slab_of(const void *address) {
    return (struct slub_slab *)ROUNDDOWN((uintptr_t)address, PGSIZE);
}

static inline char *slot_at(const struct slub_cache *cache, struct slub_slab *slab, size_t slot) {
    return (char *)slab + cache->first_offset + slot * cache->common.slot_size;
}

static inline uint16_t *link_in(const struct slub_cache *cache, char *object) {
    return (uint16_t *)(object + cache->link_offset);
}

static inline bool header_is_intact(const struct slub_cache *cache, const struct slub_slab *slab) {
    return slab->magic == SLUB_MAGIC && slab->cache == cache;
}

static inline bool slot_is_chainable(const struct slub_slab *slab, size_t slot) {
    return slot < slab->carved && !bitmap_test(slab->live, slot);
}

/* --- slub.c --- */

void *slub_alloc_from(struct kmem_cache *common);

/* --- caches.c --- */

extern struct slub_cache *slub_cache_by_size[SLUB_MAX_SIZE / KMEM_ALIGN];

static inline struct kmem_cache *slub_cache_for(size_t size) {
    return &slub_cache_by_size[(size - 1) / KMEM_ALIGN]->common;
}

void slub_init_caches(void);
struct kmem_cache *slub_create_cache(const struct kmem_cache *request);

/* --- repair.c --- */

/* Mends the slab's chain, releases the cache's lock, reports the damage and allocates again. */
void *slub_repair_and_retry(struct slub_cache *cache, struct slub_slab *slab, unsigned long irq);

/* --- walk.c --- */

void slub_walk(struct kmem_cache *common, struct slab_visitor *visitor);

#endif
