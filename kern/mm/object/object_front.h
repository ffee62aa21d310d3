/* What the files of the object layer's front share, and how a debugger plugs into them. */
#ifndef SLUBCORE_OBJECT_FRONT_H
#define SLUBCORE_OBJECT_FRONT_H

#include <kmem_allocator.h>
#include <misuse.h>

static inline bool kmalloc_size_is_valid(size_t size) {
    return size != 0 && size <= (npage - nbase) * PGSIZE;
}

/* The given allocator, unless the size needs whole pages. */
const struct kmem_allocator *allocator_for_size(const struct kmem_allocator *allocator,
                                                size_t size);

/* kmem_cache_alloc, on behalf of the function that `caller` returns to. */
void *cache_alloc_for(struct kmem_cache *cache, uintptr_t caller);

/* For krealloc: DMA memory if the object was asked for so, and else its node's if it has any. */
void *alloc_in_place_of(const void *object, size_t size, gfp_t flags, uintptr_t caller);

/* The allocator whose page the pointer lies in, or NULL. It reports nothing. */
const struct kmem_allocator *allocator_owning(const void *object);

/*
 * These go straight to the allocator, past the debugger. GFP_KERNEL and NUMA_NO_NODE make a plain
 * request, and a NULL `cache` a kfree.
 */
void *untracked_alloc(const struct kmem_allocator *allocator, size_t size, gfp_t flags, int node);
void *untracked_cache_alloc(struct kmem_cache *cache, gfp_t flags, int node);
void untracked_free(struct kmem_cache *cache, void *object);
size_t untracked_size(const void *object);

/* --- Destroyed caches (destroyed.c) --- */

static inline uintptr_t cache_seal_for(const struct kmem_cache *cache) {
    return ~(uintptr_t)cache;
}

/* A destroyed cache may lie in a free page. Reading its seal is no bug for a sanitizer to find. */
#define READS_FREED_MEMORY __attribute__((no_sanitize_address))

bool cache_is_alive(const struct kmem_cache *cache);

/* Takes an empty, unregistered cache, and gives its descriptor back now or later. */
void destroyed_cache_add(struct kmem_cache *cache);
void destroyed_cache_report(const struct kmem_cache *cache, enum misuse_kind kind, const char *use);

/* Gives back the descriptors that are waiting; forgets them, as the layer starts afresh. */
void destroyed_caches_release(void);
void destroyed_caches_reset(void);

/* --- Debuggers --- */

/* A debugger stands between the front and the allocators. slub_debug is one. */
struct kmem_debugger {
    /* The object layer is starting afresh. */
    void (*reset)(void);

    /* Asked by kmem_select. The functions below are called only while the answer is true. */
    bool (*is_tracking)(void);

    /* May make room round a new cache's objects, and set its debug.flags. */
    void (*widen_request)(struct kmem_cache *request);

    /* They take the allocator's place; the second only for a cache with debug.flags. */
    void *(*alloc)(const struct kmem_allocator *allocator, size_t size, uintptr_t caller);
    void *(*cache_alloc)(struct kmem_cache *cache, uintptr_t caller);

    /* Both return false for a pointer that it does not track, which is left to the allocator. */
    bool (*free)(struct kmem_cache *cache, void *object, uintptr_t caller);
    bool (*size)(const void *object, size_t *size);

    /* Gives the allocators the freed objects that it has held back. */
    void (*release_freed)(void);

    /* Adds what it knows of the cache's live objects to a CACHE_NOT_EMPTY report, and makes it. */
    void (*report_busy_cache)(const struct kmem_cache *cache, size_t live_objects);

    /* As `alloc` and `cache_alloc`, for the functions of zone.h. */
    void *(*alloc_node)(const struct kmem_allocator *allocator, size_t size, gfp_t flags, int node,
                        uintptr_t caller);
    void *(*cache_alloc_node)(struct kmem_cache *cache, gfp_t flags, int node, uintptr_t caller);
};

#define REGISTER_KMEM_DEBUGGER(name, ...)                                                          \
    TABLE_ENTRY(kmem_debuggers, struct kmem_debugger, name) = {__VA_ARGS__}
TABLE_DECLARE(kmem_debuggers, struct kmem_debugger);

/* The one that is tracking objects, or NULL. */
extern const struct kmem_debugger *kmem_debugger;

#endif
