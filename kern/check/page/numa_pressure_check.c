/* CHECK=numa: the watermarks and the harts' lists, as the object allocators meet them. */
#include <numa_check.h>

static size_t shrinker_calls;

static bool count_call(size_t wanted) {
    __atomic_fetch_add(&shrinker_calls, 1, __ATOMIC_RELAXED);
    return false;
}

REGISTER_SHRINKER(numa_pressure_check, count_call);

static struct zone_info local_zone(void) {
    struct zone_info zones[MAX_ZONES];
    for (size_t i = zones_describe(zones); i-- > 0;)
        if (!zones[i].is_dma && zones[i].node == numa_node_id())
            return zones[i];
    panic("this hart's node has no Normal zone");
}

/* Takes the local zone's pages, with no reclaim, until just this many are free. */
static void hog_down_to(struct hog *hog, size_t target) {
    list_init(&hog->blocks);
    for (size_t n = 1024; n > 0; n /= 2) {
        while (local_zone().free >= target + n) {
            struct Page *block = alloc_pages_node(NUMA_NO_NODE, n, GFP_THISNODE | GFP_ATOMIC);
            if (block == NULL)
                break;
            if (page_is_dma(block)) {
                free_pages(block, n);
                break;
            }
            block->owner_number = n;
            list_add(&hog->blocks, &block->owner_link);
        }
    }
    assert(local_zone().free == target);
}

/* Runs the check with the harts' lists off, unless it turns them on. */
static void in_a_local_zone(void (*run)(void)) {
    if (skip_without_zones())
        return;
    if (!node_is_complete(numa_node_id()))
        return check_skip("this hart's node has no Normal zone");
    size_t capacity = page_lists_capacity(), before = settled_free_pages();
    page_lists_resize(0);
    run();
    page_lists_resize(capacity);
    assert_nothing_leaked(before);
}

static void cross_low_twice(void) {
    struct hog hog;
    hog_down_to(&hog, local_zone().low);
    for (int round = 0; round < 2; round++) {
        shrinker_calls = 0;
        free_page(alloc_page());
        assert(shrinker_calls == 1);
    }
    hog_release(&hog);
}

static void every_crossing_of_low_runs_the_shrinkers(void) {
    in_a_local_zone(cross_low_twice);
}

/* These first ask for a local slab of several pages, and would settle for less. */
static void cross_low_with_objects(void) {
    static const char *const names[] = {"slub_percpu", "sheaves", "slab"};
    for (size_t i = 0; i < ARRAY_LENGTH(names) && local_zone().min >= 16; i++) {
        use_allocator(names[i], "-");
        struct kmem_cache *cache = kmem_cache_create("crossing", 1500, 0, NULL);
        assert(cache != NULL && cache->pages_per_slab > 1);
        /* With one object live, the allocator has the pages that it needs for itself. */
        void *objects[32] = {kmem_cache_alloc(cache)};
        size_t count = cache->slots_per_slab + 1;
        assert(count <= ARRAY_LENGTH(objects));
        struct hog hog;
        hog_down_to(&hog, local_zone().low);
        shrinker_calls = 0;
        for (size_t j = 1; j < count; j++)
            assert((objects[j] = kmem_cache_alloc(cache)) != NULL);
        hog_release(&hog);
        assert(shrinker_calls > 0);
        for (size_t j = 0; j < count; j++)
            kmem_cache_free(cache, objects[j]);
        assert(kmem_cache_destroy(cache));
    }
}

static void a_new_slab_runs_the_shrinkers_at_low(void) {
    in_a_local_zone(cross_low_with_objects);
}

static void list_a_page_of_an_empty_zone(void) {
    struct Page *page = alloc_page();
    struct hog hog;
    hog_down_to(&hog, 0);
    page_lists_resize(16);
    size_t before = nr_free_pages();
    free_page(page);
    assert(page_is_listed(page) && nr_free_pages() == before);
    assert_invariants();
    assert(alloc_pages_node(NUMA_NO_NODE, 1, GFP_THISNODE | GFP_NOWAIT) == page);
    free_page(page);
    hog_release(&hog);
}

/* Draining would lose it to the reserve, so it must not count as free, nor be drained in vain. */
static void a_listed_page_may_be_owed_to_the_reserve(void) {
    in_a_local_zone(list_a_page_of_an_empty_zone);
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

REGISTER_NUMA_CHECK(every_crossing_of_low_runs_the_shrinkers);
REGISTER_NUMA_CHECK(a_new_slab_runs_the_shrinkers_at_low);
REGISTER_NUMA_CHECK(a_listed_page_may_be_owed_to_the_reserve);
REGISTER_NUMA_CHECK(ordinary_objects_leave_the_reserves_alone);
REGISTER_NUMA_CHECK(krealloc_keeps_an_objects_place);
