/*
 * The course's SLUB: small objects from one-page slabs. These functions work whatever `kmem=` says.
 * Objects come zeroed and aligned to 8 or to what their cache asked for. A bad free panics.
 */
#ifndef SLUBCORE_SLUB_PMM_H
#define SLUBCORE_SLUB_PMM_H

#include <pmm.h>

struct slub_cache;

void *slub_alloc(size_t size); /* NULL for 0, and above 768 */
void slub_free(void *object);  /* does nothing with NULL */

/* `align` is a power of two, or 0 for 8. NULL if it is not, or if the object fits no slab. */
struct slub_cache *slub_cache_create(const char *name, size_t size, size_t align);
void *slub_cache_alloc(struct slub_cache *cache);
void slub_cache_free(struct slub_cache *cache, void *object);

/* A cache with live objects is reported and kept. */
void slub_cache_destroy(struct slub_cache *cache);

void slub_dump_stats(void);

/* The self-test of both layers, in kern/check. Every built-in manager has it as its `check`. */
void slub_check(void);

extern const struct pmm_manager slub_pmm_manager;

#endif
