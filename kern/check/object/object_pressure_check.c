/* CHECK=numa: the watermarks, as the object allocators meet them. */
#include <page_fixtures.h>

/* These first ask for a local slab of several pages, and would settle for less. */
static void a_new_slab_runs_the_shrinkers_at_low(void) {
    static const char *const names[] = {"slub_percpu", "sheaves", "slab"};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        use_allocator(names[i], "-");
        struct kmem_cache *cache = kmem_cache_create("crossing", 1500, 0, NULL);
        assert(cache != NULL && cache->pages_per_slab > 1);
        /* With one object live, the allocator has the pages that it needs for itself. */
        void *objects[32] = {kmem_cache_alloc(cache)};
        size_t count = cache->slots_per_slab + 1;
        assert(count <= ARRAY_LENGTH(objects));
        lower_all_zones_to_low();
        count_shrinker_calls();
        for (size_t j = 1; j < count; j++)
            assert((objects[j] = kmem_cache_alloc(cache)) != NULL);
        hog_release(&held_pages);
        assert(count_shrinker_calls() > 0);
        for (size_t j = 0; j < count; j++)
            kmem_cache_free(cache, objects[j]);
        assert(kmem_cache_destroy(cache));
    }
}

/* Each object holds a pointer to the one before it. */
static void ordinary_objects_leave_the_reserves_alone(void) {
    if (skip_without_zones())
        return;
    struct hog hog;
    hog_take(&hog, 4);
    size_t reserves = pmm_held_back();
    void *last = NULL;
    for (void **object; (object = kmalloc(500)) != NULL; last = object)
        *object = last;
    size_t left = pmm_held_back();
    for (void **object; (object = last) != NULL; kfree(object))
        last = *object;
    hog_release(&hog);
    assert(left == reserves);
}

static void *grow_and_shrink(void *object) {
    assert(object != NULL && (object = krealloc(object, 3 * PGSIZE)) != NULL);
    assert((object = krealloc(object, 40)) != NULL);
    return object;
}

static void krealloc_keeps_an_objects_place(void) {
    if (skip_without_zones())
        return;
    table_for_each (entry, object_allocators) {
        use_allocator(entry->name, "-");
        void *object = grow_and_shrink(kmalloc_node(100, GFP_DMA, NUMA_NO_NODE));
        assert(page_is_dma(page_of(object)));
        kfree(object);
        int far = other_node_than(numa_node_id());
        if (far != NUMA_NO_NODE) {
            object = grow_and_shrink(kmalloc_node(100, GFP_THISNODE, far));
            assert(page_to_nid(page_of(object)) == far);
            kfree(object);
        }
    }
}

REGISTER_CHECK_WITH(numa, with_zones, a_new_slab_runs_the_shrinkers_at_low);
REGISTER_NUMA_CHECK(ordinary_objects_leave_the_reserves_alone);
REGISTER_NUMA_CHECK(krealloc_keeps_an_objects_place);
