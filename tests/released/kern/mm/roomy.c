/* A user's object allocator, which gives each object a page. */
#include "kmem_allocator.h"
#include <kmem_inspect.h>

struct roomy_cache {
    struct kmem_cache common;
    list_entry_t pages;
};

extern const struct kmem_allocator roomy_allocator;
static struct roomy_cache general;
static struct spinlock lock;

static void set_up(struct roomy_cache *cache, const struct kmem_cache *request) {
    cache->common = *request;
    cache->common.allocator = &roomy_allocator;
    cache_set_layout(&cache->common, PGSIZE, 1, 1);
    list_init(&cache->pages);
    cache_register(&cache->common, false);
}

static void roomy_init(void) {
    struct kmem_cache request = general_cache_request("roomy", PGSIZE);
    set_up(&general, &request);
}

static void *roomy_cache_alloc(struct kmem_cache *cache) {
    struct Page *page = slab_pages_alloc(cache, 1);
    if (page == NULL)
        return NULL;
    cache_construct(cache, page_address(page), 1);
    unsigned long irq = spin_lock(&lock);
    list_add(&((struct roomy_cache *)cache)->pages, &page->owner_link);
    kmem_count(ALLOC_NEW_SLAB);
    spin_unlock(&lock, irq);
    return page_address(page);
}

static void *roomy_alloc(size_t size) {
    return roomy_cache_alloc(&general.common);
}

static void roomy_free(void *object, struct Page *page) {
    unsigned long irq = spin_lock(&lock);
    list_del(&page->owner_link);
    spin_unlock(&lock, irq);
    slab_pages_free(page, 1);
}

static size_t roomy_usable_size(const void *object, struct Page *page) {
    return PGSIZE;
}

static struct kmem_cache *roomy_cache_for(size_t size) {
    return &general.common;
}

static struct kmem_cache *roomy_create(const struct kmem_cache *request) {
    struct roomy_cache *cache = roomy_alloc(sizeof *cache);
    if (cache != NULL)
        set_up(cache, request);
    return (struct kmem_cache *)cache;
}

static void roomy_release(struct kmem_cache *cache) {
    roomy_free(cache, page_of(cache));
}

static void roomy_walk(struct kmem_cache *cache, struct slab_visitor *visitor) {
    struct slab_view view;
    list_for_each (link, &((struct roomy_cache *)cache)->pages) {
        slab_view_begin(&view, cache, slab_on_list(link), SLAB_FULL);
        view.in_use = 1;
        visitor->slab(visitor, &view);
    }
}

const struct kmem_allocator roomy_allocator = {
    .name = "roomy",
    .owner = 'E',
    .max_size = PGSIZE,
    .max_cache_size = PGSIZE,
    .init = roomy_init,
    .alloc = roomy_alloc,
    .free = roomy_free,
    .usable_size = roomy_usable_size,
    .cache_for = roomy_cache_for,
    .cache_create = roomy_create,
    .cache_release = roomy_release,
    .cache_alloc = roomy_cache_alloc,
    .walk = roomy_walk,
};

REGISTER_KMEM(roomy, roomy_allocator);
