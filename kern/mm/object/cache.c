/* The list of all caches, and what works the same way for each: creating, shrinking, destroying. */
#include <bits.h>
#include <misuse.h>
#include <object_front.h>
#include <slab_walk.h>
#include <stdio.h>
#include <string.h>

#define NAME_BUCKETS 1024

static struct spinlock caches_lock;
static list_entry_t caches;
static list_entry_t caches_by_name[NAME_BUCKETS];

static struct kmem_cache *cache_on_list(list_entry_t *link) {
    return to_struct(link, struct kmem_cache, link);
}

void kmem_start(const struct kmem_allocator *allocator) {
    list_init(&caches);
    for (size_t i = 0; i < NAME_BUCKETS; i++)
        list_init(&caches_by_name[i]);
    for (size_t index = 0; index < MAX_HARTS; index++)
        harts[index].line_offset = index * CACHE_LINE;
    destroyed_caches_reset();
    table_for_each (entry, object_allocators)
        entry->allocator->init();
    whole_pages_allocator.init();
    table_for_each (debugger, kmem_debuggers)
        debugger->reset();
    kmem_select(allocator);
}

void kmem_for_each_cache(void (*visit)(struct kmem_cache *cache, void *context), void *context) {
    unsigned long irq = spin_lock(&caches_lock);
    list_for_each (link, &caches)
        visit(cache_on_list(link), context);
    spin_unlock(&caches_lock, irq);
}

/* --- Creating --- */

bool cache_request_is_valid(size_t size, size_t align) {
    return size > 0 && size <= pmm_total_pages() * PGSIZE &&
           (align == 0 || (is_power_of_two(align) && align <= PGSIZE));
}

struct kmem_cache cache_request(const char *name, size_t size, size_t align) {
    struct kmem_cache request = {
        .object_size = size, .align = MAX(align, KMEM_ALIGN), .debug.size = size};
    snprintf(request.name, sizeof request.name, "%s", name != NULL ? name : "unnamed");
    return request;
}

struct kmem_cache general_cache_request(const char *prefix, size_t size) {
    struct kmem_cache request = {.object_size = size, .align = KMEM_ALIGN, .is_general = true};
    snprintf(request.name, sizeof request.name, "%s-%zu", prefix, size);
    return request;
}

struct kmem_cache descriptor_cache_request(const char *name, size_t size) {
    struct kmem_cache request = cache_request(name, size, CACHE_LINE);
    request.is_general = true;
    return request;
}

void cache_set_layout(struct kmem_cache *cache, size_t slot_size, size_t slots, size_t page_count) {
    cache->slot_size = slot_size;
    cache->slots_per_slab = slots;
    cache->pages_per_slab = page_count;
    /* This is floor(2^64 / slot_size) + 1, written so that it fits 64 bits. */
    cache->slot_reciprocal = -(uint64_t)slot_size / slot_size + 2;
    cache->slot_bound = slots * (slot_size * cache->slot_reciprocal);
}

static list_entry_t *bucket_for(const char *name) {
    size_t hash = 0;
    while (*name != '\0')
        hash = hash * 31 + (uint8_t)*name++;
    return &caches_by_name[hash % NAME_BUCKETS];
}

static bool name_is_taken(const char *name) {
    list_entry_t *bucket = bucket_for(name);
    list_for_each (link, bucket)
        if (strcmp(to_struct(link, struct kmem_cache, name_link)->name, name) == 0)
            return true;
    return false;
}

bool cache_register(struct kmem_cache *cache, bool unique) {
    unsigned long irq = spin_lock(&caches_lock);
    bool accepted = !unique || !name_is_taken(cache->name);
    if (accepted) {
        list_add_before(&caches, &cache->link);
        list_add(bucket_for(cache->name), &cache->name_link);
        cache->seal = cache_seal_for(cache);
    }
    spin_unlock(&caches_lock, irq);
    return accepted;
}

static bool allocator_can_serve(const struct kmem_allocator *allocator,
                                const struct kmem_cache *request) {
    size_t slot_size = cache_linked_slot_size(request);
    /* What fits a page must not come to need two for the sake of a link. */
    if (request->object_size <= PGSIZE && slot_size > PGSIZE)
        return false;
    if ((request->flags & SLAB_CACHE_DMA) && allocator->cache_alloc_node == NULL)
        return false;
    return slot_size + request->align <= allocator->max_cache_size;
}

struct kmem_cache *kmem_cache_create_flags(const char *name, size_t size, size_t align,
                                           unsigned flags, void (*constructor)(void *)) {
    if (!cache_request_is_valid(size, align) || (flags & ~(SLAB_CACHE_DMA | SLAB_HWCACHE_ALIGN)))
        return NULL;
    struct kmem_cache request =
        cache_request(name, size, flags & SLAB_HWCACHE_ALIGN ? MAX(align, CACHE_LINE) : align);
    request.flags = flags;
    request.constructor = constructor;
    if (kmem_debugger != NULL)
        kmem_debugger->widen_request(&request);
    bool is_served = allocator_can_serve(kmem_current(), &request);
    return (is_served ? kmem_current() : &whole_pages_allocator)->cache_create(&request);
}

struct kmem_cache *kmem_cache_create(const char *name, size_t size, size_t align,
                                     void (*constructor)(void *)) {
    return kmem_cache_create_flags(name, size, align, 0, constructor);
}

/* --- Shrinking --- */

static void shrink_on_this_hart(void *argument) {
    struct kmem_cache *cache = argument;
    if (cache->allocator->shrink != NULL)
        cache->allocator->shrink(cache);
}

/* Newest first: releasing a slab may free management data that lives in an older cache. */
static void shrink_all_on_this_hart(void *unused) {
    spin_acquire(&caches_lock);
    list_for_each_reverse (link, &caches)
        shrink_on_this_hart(cache_on_list(link));
    spin_release(&caches_lock);
}

void kmem_cache_shrink(struct kmem_cache *cache) {
    if (cache == NULL || !cache_check_alive(cache, "a shrink of"))
        return;
    if (cache->debug.flags != 0)
        kmem_debugger->release_freed();
    if (cache->allocator->shrink != NULL)
        harts_interrupt(shrink_on_this_hart, cache);
}

void kmem_shrink_all(void) {
    slab_touched(NULL);
    if (kmem_debugger != NULL)
        kmem_debugger->release_freed();
    destroyed_caches_release();
    harts_interrupt(shrink_all_on_this_hart, NULL);
}

static bool reclaim_from_caches(size_t wanted) {
    kmem_shrink_all();
    return false;
}

REGISTER_SHRINKER(caches, reclaim_from_caches);

/* --- Destroying --- */

static void report_busy(const struct kmem_cache *cache, size_t live_objects) {
    if (kmem_debugger != NULL) {
        kmem_debugger->report_busy_cache(cache, live_objects);
        return;
    }
    char detail[64];
    snprintf(detail, sizeof detail, "%zu still in use, so the cache is kept", live_objects);
    misuse(CACHE_NOT_EMPTY, cache, NULL, detail);
}

bool kmem_cache_destroy(struct kmem_cache *cache) {
    if (cache == NULL)
        return true;
    if (!cache_is_alive(cache)) {
        destroyed_cache_report(cache, DOUBLE_FREE, "destroying");
        return false;
    }
    if (cache->is_general)
        panic("cache %s serves kmalloc, and cannot be destroyed", cache->name);
    kmem_cache_shrink(cache);

    /* Reclaim on another hart holds this lock too, so it cannot touch the cache meanwhile. */
    unsigned long irq = spin_lock(&caches_lock);
    size_t live = kmem_cache_usage(cache).live_objects;
    if (live == 0) {
        list_del(&cache->link);
        list_del(&cache->name_link);
    }
    spin_unlock(&caches_lock, irq);

    if (live > 0) {
        report_busy(cache, live);
        return false;
    }
    destroyed_cache_add(cache);
    return true;
}
