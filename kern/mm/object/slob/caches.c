/* SLOB's three lists, and its custom caches, which are only descriptors. */
#include <slob_lists.h>
#include <string.h>

struct slob_list slob_lists[3];

struct kmem_cache *slob_list_as_cache(size_t size) {
    return &slob_list_for(size)->common;
}

struct kmem_cache *slob_descriptor_create(const struct kmem_cache *request) {
    struct kmem_cache *cache = cache_descriptor_alloc(&slob_allocator, sizeof *cache);
    if (cache == NULL)
        return NULL;
    *cache = *request;
    cache->allocator = &slob_allocator;
    cache->slot_size = slob_units_for(cache->object_size) * SLOB_UNIT;
    cache_register(cache, false);
    return cache;
}

static void set_up(const char *name, size_t least_size, size_t shelf_shift) {
    struct slob_list *list = slob_list_for(least_size);
    memset(list, 0, sizeof *list);
    list->common = cache_request(name, 0, 0);
    list->least_units = slob_units_for(least_size);
    list->shelf_shift = shelf_shift;
    list->common.allocator = &slob_allocator;
    list->common.is_general = true;
    list->common.pages_per_slab = 1;
    for (size_t place = 0; place < SLOB_PLACES; place++)
        for (size_t shelf = 0; shelf < SLOB_SHELVES; shelf++)
            list_init(&list->places[place].pages[shelf]);
    cache_register(&list->common, false);
}

void slob_lists_init(void) {
    set_up("slob-small", 1, 0);
    set_up("slob-medium", SLOB_MEDIUM_FROM, 1);
    set_up("slob-large", SLOB_LARGE_FROM, 3);
}
