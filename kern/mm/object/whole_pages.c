/*
 * Objects too large for the chosen allocator. Each gets pages of its own, whose first descriptor
 * records their number (the others record 0). Nothing is kept after a free, so a constructor runs
 * on every allocation.
 *
 * Another allocator's cache may have guests here: objects that it could not place on a node, in the
 * DMA zone or in the last free page. Their pages name that cache, and are on our own list.
 */
#include <misuse.h>
#include <slab_walk.h>

#define OWNER_WHOLE_PAGES 'L'

struct large_cache {
    struct kmem_cache common;
    struct spinlock lock;
    list_entry_t objects;
};

static struct large_cache general;

static size_t pages_for(size_t size) {
    return ROUNDUP(size, PGSIZE) / PGSIZE;
}

/* The cache whose list has this one's objects. */
static struct large_cache *host_of(struct kmem_cache *cache) {
    return cache->allocator == &whole_pages_allocator ? (struct large_cache *)cache : &general;
}

static void *alloc_from(struct kmem_cache *cache, size_t size, gfp_t flags, int node) {
    struct large_cache *host = host_of(cache);
    size_t count = pages_for(size);
    if (cache->flags & SLAB_CACHE_DMA)
        flags |= GFP_DMA;
    struct Page *first = slab_pages_alloc_node(&host->common, count, flags, node);
    if (first == NULL)
        return NULL;
    for (size_t i = 0; i < count; i++) {
        first[i].owner_number = i == 0 ? count : 0;
        first[i].owner_state = (flags & GFP_DMA) != 0;
    }
    if (cache != &host->common) {
        first->owner_data = cache;
        __atomic_fetch_add(&cache->guest_objects, 1, __ATOMIC_RELAXED);
    }
    unsigned long irq = spin_lock(&host->lock);
    list_add_before(&host->objects, &first->owner_link);
    kmem_count(ALLOC_WHOLE_PAGES);
    spin_unlock(&host->lock, irq);
    cache_construct(cache, page_address(first), 1);
    return page_address(first);
}

static void *whole_pages_alloc_node(size_t size, gfp_t flags, int node) {
    return alloc_from(&general.common, size, flags, node);
}

static void *whole_pages_alloc(size_t size) {
    return whole_pages_alloc_node(size, GFP_KERNEL, NUMA_NO_NODE);
}

static void *whole_pages_cache_alloc_node(struct kmem_cache *cache, gfp_t flags, int node) {
    return cache->object_size != 0 ? alloc_from(cache, cache->object_size, flags, node) : NULL;
}

static void *whole_pages_cache_alloc(struct kmem_cache *cache) {
    return whole_pages_cache_alloc_node(cache, GFP_KERNEL, NUMA_NO_NODE);
}

static size_t whole_pages_usable_size(const void *object, struct Page *first) {
    return (uintptr_t)object % PGSIZE == 0 ? (size_t)first->owner_number * PGSIZE : 0;
}

static bool whole_pages_is_for_dma(const struct Page *page) {
    return page->owner_state;
}

static void whole_pages_free(void *object, struct Page *first) {
    struct kmem_cache *cache = first->owner_data;
    struct large_cache *host = host_of(cache);
    if (whole_pages_usable_size(object, first) == 0) {
        misuse_inner_pointer(cache, object);
        return;
    }
    unsigned long irq = spin_lock(&host->lock);
    list_del(&first->owner_link);
    kmem_count(FREE_WHOLE_PAGES);
    spin_unlock(&host->lock, irq);
    if (cache != &host->common)
        __atomic_fetch_sub(&cache->guest_objects, 1, __ATOMIC_RELAXED);
    slab_pages_free(first, first->owner_number);
}

static void set_up(struct large_cache *cache, const struct kmem_cache *request) {
    *cache = (struct large_cache){.common = *request};
    cache->common.allocator = &whole_pages_allocator;
    list_init(&cache->objects);
    size_t count = pages_for(request->object_size);
    if (count > 0)
        cache_set_layout(&cache->common, count * PGSIZE, 1, count);
    cache_register(&cache->common, false);
}

static void whole_pages_init(void) {
    struct kmem_cache request = cache_request("whole-pages", 0, PGSIZE);
    request.is_general = true;
    set_up(&general, &request);
}

static struct kmem_cache *whole_pages_cache_for(size_t size) {
    return &general.common;
}

static struct kmem_cache *whole_pages_cache_create(const struct kmem_cache *request) {
    struct large_cache *cache = cache_descriptor_alloc(kmem_current(), sizeof *cache);
    if (cache == NULL)
        return NULL;
    set_up(cache, request);
    return &cache->common;
}

static void describe(struct kmem_cache *cache, list_entry_t *link, enum slab_state state,
                     struct slab_view *view) {
    slab_view_begin(view, cache, slab_on_list(link), state);
    view->page_count = view->page->owner_number;
    view->in_use = 1;
}

static void whole_pages_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct large_cache *cache = (struct large_cache *)common;
    unsigned long irq = spin_lock(&cache->lock);
    walk_slab_list(common, &cache->objects, SLAB_FULL, describe, visitor);
    spin_unlock(&cache->lock, irq);
}

const struct kmem_allocator whole_pages_allocator = {
    .name = "whole_pages",
    .owner = OWNER_WHOLE_PAGES,
    .init = whole_pages_init,
    .alloc = whole_pages_alloc,
    .free = whole_pages_free,
    .usable_size = whole_pages_usable_size,
    .cache_for = whole_pages_cache_for,
    .cache_create = whole_pages_cache_create,
    .cache_release = cache_descriptor_free,
    .cache_alloc = whole_pages_cache_alloc,
    .walk = whole_pages_walk,
    .alloc_node = whole_pages_alloc_node,
    .cache_alloc_node = whole_pages_cache_alloc_node,
    .is_for_dma = whole_pages_is_for_dma,
};
