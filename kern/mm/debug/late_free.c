/*
 * A second free of an object that has left the quarantine. Its record is gone, and its pointer lies
 * behind a red zone, so the allocator would take it for one into the middle of a slot. That the
 * slot is free tells the two apart.
 */
#include <debug_record.h>
#include <kmem_inspect.h>

struct slot_search {
    struct slab_visitor visitor;
    const char *slot;
    bool is_free;
};

static void look_in_slab(struct slab_visitor *visitor, const struct slab_view *view) {
    struct slot_search *search = to_struct(visitor, struct slot_search, visitor);
    for (size_t i = 0; i < view->free_count; i++)
        search->is_free |= view->objects + view->free[i].offset == search->slot;
}

static void look_in_array(struct slab_visitor *visitor, struct kmem_cache *cache, int hart,
                          void *object) {
    struct slot_search *search = to_struct(visitor, struct slot_search, visitor);
    search->is_free |= object == search->slot;
}

/* The cache of a pointer that lies among its slots, but is no live object. Otherwise NULL. */
static struct kmem_cache *cache_around(const void *pointer) {
    const struct kmem_allocator *allocator = allocator_owning(pointer);
    if (allocator == NULL || allocator->usable_size(pointer, page_of(pointer)) != 0)
        return NULL;
    struct kmem_cache *cache = page_of(pointer)->owner_data;
    return cache->slot_size != 0 ? cache : NULL;
}

/* Only a free that is wrong in any case comes as far as the walk, so its cost does not matter. */
bool debug_report_late_free(const void *pointer) {
    struct kmem_cache *cache = cache_around(pointer);
    if (cache == NULL)
        return false;
    size_t red_zone = cache->is_general ? RED_ZONE_SIZE : cache->debug.offset;
    if (red_zone == 0)
        return false;
    struct slot_search search = {.visitor = {.slab = look_in_slab, .held = look_in_array},
                                 .slot = (const char *)pointer - red_zone};
    kmem_cache_walk(cache, &search.visitor);
    if (search.is_free)
        misuse(DOUBLE_FREE, cache, pointer, "the object is already free, and has left quarantine");
    return search.is_free;
}
