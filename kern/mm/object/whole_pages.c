/*
 * Objects too large for the chosen allocator. Each gets pages of its own, whose first descriptor
 * records their number (the others record 0). Nothing is kept after a free, so a constructor runs
 * on every allocation.
 */
#include <kmem_inspect.h>
#include <misuse.h>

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

static void *alloc_from(struct large_cache *cache, size_t count) {
    struct Page *first = slab_pages_alloc(&cache->common, count);
    if (first == NULL)
        return NULL;
    for (size_t i = 0; i < count; i++)
        first[i].owner_number = i == 0 ? count : 0;
    unsigned long irq = spin_lock(&cache->lock);
    list_add_before(&cache->objects, &first->owner_link);
    kmem_count(ALLOC_WHOLE_PAGES);
    spin_unlock(&cache->lock, irq);
    return page_address(first);
}

static void *whole_pages_alloc(size_t size) {
    return alloc_from(&general, pages_for(size));
}

static void *whole_pages_cache_alloc(struct kmem_cache *cache) {
    void *object = alloc_from((struct large_cache *)cache, cache->pages_per_slab);
    if (object != NULL)
        cache_construct(cache, object, 1);
    return object;
}

static size_t whole_pages_usable_size(const void *object, struct Page *first) {
    return (uintptr_t)object % PGSIZE == 0 ? (size_t)first->owner_number * PGSIZE : 0;
}

static void whole_pages_free(void *object, struct Page *first) {
    struct large_cache *cache = first->owner_data;
    if (whole_pages_usable_size(object, first) == 0) {
        misuse_inner_pointer(&cache->common, object);
        return;
    }
    unsigned long irq = spin_lock(&cache->lock);
    list_del(&first->owner_link);
    kmem_count(FREE_WHOLE_PAGES);
    spin_unlock(&cache->lock, irq);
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
    struct large_cache *cache = kmem_current()->alloc(sizeof *cache);
    if (cache == NULL)
        return NULL;
    set_up(cache, request);
    return &cache->common;
}

static void whole_pages_cache_release(struct kmem_cache *cache) {
    kfree(cache);
}

static void whole_pages_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct large_cache *cache = (struct large_cache *)common;
    struct slab_view view;
    unsigned long irq = spin_lock(&cache->lock);
    list_for_each (link, &cache->objects) {
        slab_view_begin(&view, common, slab_on_list(link), SLAB_FULL);
        view.page_count = view.page->owner_number;
        view.in_use = 1;
        visitor->slab(visitor, &view);
    }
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
    .cache_release = whole_pages_cache_release,
    .cache_alloc = whole_pages_cache_alloc,
    .walk = whole_pages_walk,
};
