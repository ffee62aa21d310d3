/* Reporting a program's mistakes. One panics, unless slub_debug is on: then it is counted. */
#ifndef SLUBCORE_MISUSE_H
#define SLUBCORE_MISUSE_H

#include <defs.h>

struct kmem_cache;

enum misuse_kind {
    DOUBLE_FREE,
    INVALID_FREE,
    WRONG_CACHE,
    RED_ZONE_OVERWRITTEN,
    USE_AFTER_FREE,
    FREE_LIST_CORRUPTED,
    CACHE_NOT_EMPTY, /* never panics, since nothing has been damaged */
};

struct misuse_report {
    enum misuse_kind kind;
    const char *detail;
    const char *cache; /* NULL if it is not known */
    const void *object;
    size_t size;      /* 0 if it is not known */
    ptrdiff_t offset; /* of the first wrong byte, or of an inner pointer */
    bool has_bytes;
    uint8_t expected, found;
    uintptr_t allocated_by, freed_by; /* return addresses, or 0 */
};

/* Unlock first: a test may catch the panic and go on. */
void misuse_report(const struct misuse_report *report);

/* Shorthands, for allocators that know only the cache and the pointer. */
void misuse(enum misuse_kind kind, const struct kmem_cache *cache, const void *object,
            const char *detail);
void misuse_double_free(const struct kmem_cache *cache, const void *object);
void misuse_inner_pointer(const struct kmem_cache *cache, const void *object);
void misuse_wrong_cache(const struct kmem_cache *owner, const struct kmem_cache *given,
                        const void *object);
void misuse_broken_free_list(const struct kmem_cache *cache, const void *slab);

const char *misuse_name(enum misuse_kind kind);

void misuse_set_survivable(bool survivable);

/* How many reports have been survived, and the latest, without its strings. */
size_t misuse_count(void);
struct misuse_report misuse_latest(void);

#endif
