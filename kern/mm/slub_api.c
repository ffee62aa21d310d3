/* The course's interface to slub.c. It checks what kmalloc.c would, and bypasses slub_debug. */
#include <kmem_inspect.h>
#include <misuse.h>
#include <slub.h>
#include <slub_pmm.h>
#include <stdio.h>

void *slub_alloc(size_t size) {
    return size >= 1 && size <= SLUB_MAX_SIZE ? slub_allocator.alloc(size) : NULL;
}

/* The descriptor decides, not the header, whose magic number any page's data could imitate. */
static bool is_in_a_slab(const void *object) {
    if (address_is_in_ram(object) && page_of(object)->owner == slub_allocator.owner)
        return true;
    kmem_reject_foreign(object);
    return false;
}

void slub_free(void *object) {
    if (object != NULL && is_in_a_slab(object))
        slub_allocator.free(object, page_of(object));
}

struct slub_cache *slub_cache_create(const char *name, size_t size, size_t align) {
    if (!cache_request_is_valid(size, align))
        return NULL;
    struct kmem_cache request = cache_request(name, size, align);
    // cppcheck-suppress returnDanglingLifetime ; the request is copied
    return (struct slub_cache *)slub_allocator.cache_create(&request);
}

void *slub_cache_alloc(struct slub_cache *cache) {
    return cache != NULL ? slub_allocator.cache_alloc(&cache->common) : NULL;
}

void slub_cache_free(struct slub_cache *cache, void *object) {
    if (object == NULL || !is_in_a_slab(object))
        return;
    if (page_of(object)->owner_data == cache)
        slub_allocator.free(object, page_of(object));
    else
        misuse_wrong_cache(page_of(object)->owner_data, (struct kmem_cache *)cache, object);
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
