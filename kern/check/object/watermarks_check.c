/* CHECK=numa: the zones' order and watermarks, as the object allocators meet them. */
#include <object_fixtures.h>
#include <page_fixtures.h>

/* These first ask for a local slab of several pages, and would settle for less. */
static void a_new_slab_runs_the_shrinkers_at_low(void) {
    static const char *const names[] = {"slub_percpu", "sheaves", "slab"};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        use_allocator(names[i], "-");
        create(1500);
        assert(cache->pages_per_slab > 1);
        allocate(0, 1); /* now the allocator has the pages that it needs for itself */
        lower_all_zones_to_low();
        count_shrinker_calls();
        allocate(1, cache->slots_per_slab + 1);
        hog_release(&held_pages);
        assert(count_shrinker_calls() > 0);
        destroy();
    }
}

static void allocate_past_the_low_zone(void *unused) {
    struct zone_info home = home_zone();
    lower_zone_to(&home, home.min);
    for (size_t i = 0; i < 40; i++)
        assert((objects[i] = kmalloc(100 + 300 * i)) != NULL && !page_is_dma(page_of(objects[i])));
    for (size_t i = 0; i < 40; i++)
        kfree(objects[i]);
    hog_release(&held_pages);
}

static void allocate_on_each_hart(void) {
    for (size_t hart = 0; hart < hart_count; hart++)
        hart_run(hart, allocate_past_the_low_zone, NULL);
}

static void another_node_comes_before_the_dma_zone(void) {
    if (!skip_without_two_nodes())
        under_each(allocate_on_each_hart);
}

/* The pages that GFP_DMA has taken have room, and are part of the reserve. */
static void exhaust_beside_dma_objects(void) {
    create(500);
    void *low[] = {kmalloc_node(500, GFP_DMA, NUMA_NO_NODE),
                   kmem_cache_alloc_node(cache, GFP_DMA, NUMA_NO_NODE)};
    struct hog hog;
    hog_take(&hog, 4);
    size_t reserves = pmm_held_back(), general = 0;
    while (general < OBJECTS / 2 && (objects[general] = kmalloc(500)) != NULL)
        general++;
    size_t count = general;
    while (count < OBJECTS && (objects[count] = kmem_cache_alloc(cache)) != NULL)
        count++;
    size_t left = pmm_held_back();
    hog_release(&hog);

    assert(general > 0 && count < OBJECTS / 2 && left == reserves);
    for (size_t i = 0; i < count; i++) {
        assert(page_of(objects[i]) != page_of(low[0]) && page_of(objects[i]) != page_of(low[1]));
        (i < general ? kfree : free_to_cache)(objects[i]);
    }
    kfree(low[0]);
    free_to_cache(low[1]);
    assert(kmem_cache_destroy(cache));
}

static void ordinary_objects_leave_the_reserves_alone(void) {
    under_each(exhaust_beside_dma_objects);
}

REGISTER_CHECK_WITH(numa, with_zones, a_new_slab_runs_the_shrinkers_at_low);
REGISTER_CHECK_WITH(numa, with_zones, another_node_comes_before_the_dma_zone);
REGISTER_CHECK_WITH(numa, with_zones, ordinary_objects_leave_the_reserves_alone);
