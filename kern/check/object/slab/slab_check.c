/* CHECK=paths, invariants and slab_slob: SLAB's arrays, and the shapes of its slabs. */
#include <slab_fixtures.h>
#include <slub_debug.h>

/* --- Arrays --- */

static struct slab_cache *start_slab(size_t size) {
    create(size);
    return (struct slab_cache *)cache;
}

static void slab_arrays_are_last_in_first_out(void) {
    start_slab(64);
    expect(ALLOC_FIRST_SLAB, 0);
    for (size_t i = 1; i < cache->batch_count; i++)
        expect(ALLOC_FAST, i);
    expect(ALLOC_PARTIAL, cache->batch_count);
    void *last = objects[5];
    expect(FREE_FAST, 2);
    expect(FREE_FAST, 5);
    expect(ALLOC_FAST, 2);
    assert(objects[2] == last);
    destroy();
}

static void slab_flushes_to_the_shared_array(void) {
    struct slab_cache *slab = start_slab(512);
    size_t limit = cache->limit, batch = cache->batch_count;
    allocate(0, 4 * batch);
    assert(slab->arrays[0].count == 0);
    release(0, limit);
    expect(FREE_FLUSH, limit);
    assert(kmem_cache_usage(cache).shared_objects == batch);
    allocate(0, limit - batch + 1);
    expect(ALLOC_SHARED_ARRAY, limit);
    destroy();
}

static void slab_limits_free_objects_and_reaps(void) {
    struct slab_cache *slab = start_slab(2048);
    allocate(0, 256);
    release(0, 256);
    const struct slab_node *node = slab_my_array(slab)->node;
    assert(!list_empty(&node->empty) && node->free_objects <= slab->free_limit);
    kmem_cache_shrink(cache);
    assert(kmem_cache_usage(cache).slabs == 0);
    destroy();
}

static void shrink(void *shrunk) {
    kmem_cache_shrink(shrunk);
}

/* Both of two simultaneous frees see the slot live, which putting its mark back imitates. */
static void slab_names_racing_frees_in_the_slab(void) {
    use_allocator("slab", "F,no-such-cache");
    create(40);
    allocate(0, 2);
    struct slab *slab = slab_of_object(objects[1]);
    free_to_cache(objects[1]);
    slab->next[slab_slot_of((struct slab_cache *)cache, slab, objects[1])] = SLOT_LIVE;
    release(1, 2);
    check_is_caught("double free", shrink, cache);
    destroy();
}

static void slab_checker_notices_a_stray_pointer_in_an_array(void) {
    create(300);
    allocate(0, 1);
    char *object = objects[0];
    release(0, 1);
    struct slab *slab = slab_of_object(object);
    assert_noticed(kmem_verify, slab_my_array((struct slab_cache *)cache)->entries[1], object + 8);
    assert_noticed(kmem_verify, slab->in_use, slab->in_use - 1);
    destroy();
}

/* --- Slabs --- */

static size_t colours_seen;

static void note_colour(struct slab_visitor *visitor, const struct slab_view *view) {
    colours_seen |= (size_t)1 << (uintptr_t)view->objects % PGSIZE / 64;
}

static void slab_colours_its_slabs(void) {
    start_slab(760); /* five to a page, with 296 bytes left over */
    allocate(0, 40);
    colours_seen = 0;
    kmem_cache_walk(cache, &(struct slab_visitor){.slab = note_colour});
    assert(colours_seen == 0x1f);
    destroy();
}

static void slab_chooses_order_and_management(void) {
    static const struct {
        size_t size, pages;
        bool is_off_slab;
    } shapes[] = {{32, 1, false},  {504, 1, false}, {512, 1, true},
                  {1500, 2, true}, {3000, 4, true}, {65536, 16, true}};
    for (size_t i = 0; i < ARRAY_LENGTH(shapes); i++) {
        start_slab(shapes[i].size);
        allocate(0, 1);
        const struct Page *page = page_of(objects[0]);
        assert(cache->pages_per_slab == shapes[i].pages);
        assert((page_of(page->owner_pointer)->owner_data != cache) == shapes[i].is_off_slab);
        destroy();
    }
}

static void slab_refuses_a_duplicate_name(void) {
    start_slab(64);
    assert(kmem_cache_create(cache->name, 128, 0, NULL) == NULL);
    destroy();
}

/* Five objects of 1,500 bytes share two pages, and two share one. */
static void slab_mixes_small_and_usual_slabs(void) {
    create(1500);
    struct hog hog;
    hog_take_all_but_single_pages(&hog, 96);
    allocate(0, 2);
    const struct slab *slab = slab_of_object(objects[0]);
    assert(cache->slots_per_slab == 5 && slab->slots == 2 && kmem_cache_usage(cache).pages == 1);
    check_is_caught("invalid free", free_to_cache, slab->objects + 2 * cache->slot_size);
    hog_release(&hog);
    allocate(2, 7);
    assert(kmem_cache_usage(cache).pages == 3);
    destroy();
}

static void a_small_slab_may_have_as_many_slots_as_the_usual(void) {
    create(58000);
    assert(cache->pages_per_slab == 16 && cache->slots_per_slab == 1);
    fail_page_allocation(1);
    allocate(0, 1);
    fail_page_allocation(0);
    assert(kmem_cache_usage(cache).pages == 15);
    destroy();
}

REGISTER_CHECK_WITH(paths, under_slab, slab_arrays_are_last_in_first_out);
REGISTER_CHECK_WITH(paths, under_slab, slab_flushes_to_the_shared_array);
REGISTER_CHECK_WITH(paths, under_slab, slab_limits_free_objects_and_reaps);
REGISTER_CHECK_WITH(paths, under_slab, slab_colours_its_slabs);
REGISTER_CHECK_WITH(paths, under_slab, slab_chooses_order_and_management);
REGISTER_CHECK_WITH(paths, under_slab, slab_refuses_a_duplicate_name);
REGISTER_CHECK_WITH(invariants, under_slab, slab_checker_notices_a_stray_pointer_in_an_array);

static const struct check checks[] = {
    CHECK_WITH(under_slab, slab_names_racing_frees_in_the_slab),
    CHECK_WITH(under_slab, slab_mixes_small_and_usual_slabs),
    CHECK_WITH(under_slab, a_small_slab_may_have_as_many_slots_as_the_usual),
};

REGISTER_SUITE(slab_slob, checks);
