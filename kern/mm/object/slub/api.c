/* The course's interface to slub.c, with the checks that kmalloc.c would make. */
#include <caller.h>
#include <kmem_inspect.h>
#include <misuse.h>
#include <object_front.h>
#include <slub.h>
#include <slub_pmm.h>
#include <stdio.h>
#include <string.h>

void *slub_alloc(size_t size) {
    if (size == 0 || size > SLUB_MAX_SIZE)
        return NULL;
    if (kmem_debugger == NULL)
        return slub_allocator.alloc(size);
    /* With its red zones the object may need whole pages, which do not come zeroed. */
    void *object = kmem_debugger->alloc(&slub_allocator, size, entry_caller());
    return object != NULL ? memset(object, 0, size) : NULL;
}

static void free_checked(struct kmem_cache *cache, void *object, uintptr_t caller) {
    if (object == NULL || (kmem_debugger != NULL && kmem_debugger->free(cache, object, caller)))
        return;
    /* The descriptor decides, not the header, whose magic number any page's data could imitate. */
    if (address_is_in_ram(object) && page_of(object)->owner == slub_allocator.owner)
        untracked_free(cache, object);
    else
        kmem_reject_foreign(object);
}

void slub_free(void *object) {
    free_checked(NULL, object, entry_caller());
}

struct slub_cache *slub_cache_create(const char *name, size_t size, size_t align) {
    if (!cache_request_is_valid(size, align))
        return NULL;
    struct kmem_cache plain = cache_request(name, size, align), widened = plain;
    if (kmem_debugger != NULL)
        kmem_debugger->widen_request(&widened);
    /* An object that fits a slab only without red zones goes unwatched. */
    struct kmem_cache *cache = slub_allocator.cache_create(slub_fits(&widened) ? &widened : &plain);
    // cppcheck-suppress returnDanglingLifetime ; the request is copied
    return (struct slub_cache *)cache;
}

void *slub_cache_alloc(struct slub_cache *cache) {
    return cache_alloc_for((struct kmem_cache *)cache, entry_caller());
}

void slub_cache_free(struct slub_cache *cache, void *object) {
    if (cache == NULL)
        kmem_cache_free(NULL, object);
    else if (cache_check_alive(&cache->common, "a free to"))
        free_checked(&cache->common, object, entry_caller());
}

void slub_cache_destroy(struct slub_cache *cache) {
    kmem_cache_destroy((struct kmem_cache *)cache);
}

static void print_row(struct kmem_cache *common, void *unused) {
    if (common->allocator != &slub_allocator)
        return;
    const struct slub_cache *cache = (const struct slub_cache *)common;
    struct cache_usage usage = kmem_cache_usage(common);
    cprintf("  %-14s %5zu %9zu %7zu %6zu %12zu %11zu\n", common->name, common->slot_size,
            common->slots_per_slab, usage.live_objects, usage.slabs, cache->allocations,
            cache->peak_slabs);
}

void slub_dump_stats(void) {
    cprintf("  %-14s %5s %9s %7s %6s %12s %11s\n", "cache", "size", "per slab", "live", "slabs",
            "allocations", "peak slabs");
    kmem_for_each_cache(print_row, NULL);
}
