/* CHECK=slab_slob: second frees, scattered memory and reuse in SLAB, SLOB and slub_debug. */
#include <fixtures.h>
#include <slab.h>
#include <slub_debug.h>
#include <timer.h>

#define OBJECTS      400
#define SINGLE_PAGES 96
#define CONSTRUCTED  0x5c

static struct kmem_cache *cache;
static void *objects[OBJECTS];

static void construct(void *object) {
    *(uint8_t *)object = CONSTRUCTED;
}

static void create(size_t size, size_t align, void (*constructor)(void *)) {
    memset(objects, 0, sizeof objects);
    assert((cache = kmem_cache_create("slab_slob", size, align, constructor)) != NULL);
}

static void allocate(size_t first, size_t end) {
    for (size_t i = first; i < end; i++)
        assert((objects[i] = kmem_cache_alloc(cache)) != NULL);
}

static void free_to_cache(void *object) {
    kmem_cache_free(cache, object);
}

static void release(size_t first, size_t end) {
    for (size_t i = first; i < end; i++) {
        free_to_cache(objects[i]);
        objects[i] = NULL;
    }
}

static void destroy(void) {
    assert_invariants();
    release(0, OBJECTS);
    assert(kmem_cache_destroy(cache));
}

static void run_under(const char *allocator, const char *debug_setting, void (*run)(void)) {
    if (numa_node_count() > 1 && dma_limit == 0)
        return check_skip("on several nodes, only PMM=zoned gives a hart its own node's pages");
    use_allocator(allocator, debug_setting);
    size_t before = settled_free_pages();
    run();
    assert_nothing_leaked(before);
}

static void under_slab(void (*run)(void)) {
    run_under("slab", "-", run);
}

static void under_slob(void (*run)(void)) {
    run_under("slob", "-", run);
}

static void under_slub_debug(void (*run)(void)) {
    table_for_each (entry, object_allocators)
        if (strcmp(entry->name, "student") != 0)
            run_under(entry->name, "FZPU", run);
}

static void under_all_three(void (*run)(void)) {
    under_slab(run);
    under_slob(run);
    under_slub_debug(run);
}

/* --- Second frees --- */

/* Under SLAB the first free is by then in the hart's array, in the shared one, or in its slab. */
static void a_second_free_is_named_at_any_distance(void) {
    static const size_t distances[] = {0, 2, 70, OBJECTS - 2};
    for (size_t i = 0; i < 2 * ARRAY_LENGTH(distances); i++) {
        create(40, 0, i % 2 ? construct : NULL);
        allocate(0, OBJECTS);
        void *victim = objects[1];
        release(1, 2 + distances[i / 2]);
        check_is_caught("double free", free_to_cache, victim);
        destroy();
    }
}

/* Shrinking empties SLAB's arrays, and slub_debug's quarantine. */
static void a_second_free_is_named_after_a_shrink(void) {
    create(40, 64, NULL);
    allocate(0, 3);
    void *victim = objects[1], *general[] = {kmalloc(100), kmalloc(100), kmalloc(100)};
    release(1, 2);
    kfree(general[1]);
    kmem_shrink_all();
    check_is_caught("double free", free_to_cache, victim);
    check_is_caught("double free", kfree, general[1]);
    check_is_caught("invalid free", kfree, (char *)general[2] + 16);
    kfree(general[0]);
    kfree(general[2]);
    destroy();
}

static void a_second_free_is_named_on_another_hart(void) {
    if (hart_count < 2)
        return check_skip("needs SMP=2 or more");
    create(40, 0, NULL);
    allocate(0, 2);
    hart_run(hart_count - 1, free_to_cache, objects[1]);
    check_is_caught("double free", free_to_cache, objects[1]);
    objects[1] = NULL;
    destroy();
}

static void an_objects_bytes_neither_fake_nor_hide_a_free(void) {
    create(40, 0, NULL);
    allocate(0, 3);
    void *victim = objects[1];
    release(1, 2);
    memcpy(objects[2], victim, 40);
    release(2, 3);
    memset(victim, 0, 40);
    check_is_caught("double free", free_to_cache, victim);
    destroy();
}

static void shrink(void *shrunk) {
    kmem_cache_shrink(shrunk);
}

/* Both of two simultaneous frees see the slot live, which putting its mark back imitates. */
static void slab_names_racing_frees_in_the_slab(void) {
    use_allocator("slab", "F,no-such-cache");
    create(40, 0, NULL);
    allocate(0, 2);
    struct slab *slab = slab_of_object(objects[1]);
    free_to_cache(objects[1]);
    slab->next[slab_slot_of((struct slab_cache *)cache, slab, objects[1])] = SLOT_LIVE;
    release(1, 2);
    check_is_caught("double free", shrink, cache);
    destroy();
}

/* --- Memory in which no two free pages touch --- */

static void with_single_pages(void (*run)(void)) {
    struct hog hog;
    hog_take_all_but_single_pages(&hog, SINGLE_PAGES);
    assert(alloc_pages(2) == NULL);
    run();
    hog_release(&hog);
}

static void ask_for_what_fits_a_page(void) {
    static const size_t sizes[] = {8, 344, 1500, 2049, 3000, PGSIZE - 40, PGSIZE - 8, PGSIZE};
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        create(sizes[i], i % 3 == 0 ? PGSIZE : 0, i % 2 ? construct : NULL);
        allocate(0, 3);
        for (size_t j = 0; j < 3; j++) {
            assert((uintptr_t)objects[j] % cache->align == 0);
            assert(cache->constructor == NULL || *(uint8_t *)objects[j] == CONSTRUCTED);
            memset(objects[j], CONSTRUCTED, sizes[i]);
        }
        assert(kmem_cache_usage(cache).live_objects == 3);
        void *object = kmalloc(sizes[i]);
        assert(object != NULL && ksize(object) >= sizes[i]);
        kfree(memset(object, 1, sizes[i]));
        destroy();
        kmem_shrink_all();
    }
}

static void what_fits_a_page_needs_only_single_pages(void) {
    with_single_pages(ask_for_what_fits_a_page);
}

/* Five objects of 1,500 bytes share two pages, and two share one. */
static void use_a_smaller_slab(void) {
    allocate(0, 2);
    const struct slab *slab = slab_of_object(objects[0]);
    assert(cache->slots_per_slab == 5 && slab->slots == 2 && kmem_cache_usage(cache).pages == 1);
    check_is_caught("invalid free", free_to_cache, slab->objects + 2 * cache->slot_size);
}

static void slab_mixes_small_and_usual_slabs(void) {
    create(1500, 0, NULL);
    with_single_pages(use_a_smaller_slab);
    allocate(2, 7);
    assert(kmem_cache_usage(cache).pages == 3);
    destroy();
}

static void a_small_slab_may_have_as_many_slots_as_the_usual(void) {
    create(58000, 0, NULL);
    assert(cache->pages_per_slab == 16 && cache->slots_per_slab == 1);
    fail_page_allocation(1);
    allocate(0, 1);
    fail_page_allocation(0);
    assert(kmem_cache_usage(cache).pages == 15);
    destroy();
}

static void slab_moves_objects_out_of_and_into_slabs(void) {
    create(256, 0, NULL);
    struct slab_cache *slab = (struct slab_cache *)cache;
    void *taken[20];
    assert(slab_take(slab, taken, 20) == 0 && slab_grow(slab));
    assert(slab_take(slab, taken, 20) == cache->slots_per_slab &&
           !list_empty(&slab_my_array(slab)->node->full));
    slab_put(slab, taken, cache->slots_per_slab, 0);
    assert(kmem_cache_usage(cache).slabs == 0);
    destroy();
}

/* --- SLOB's searches --- */

/* Three objects of 1,100 bytes share a page. Those of 16 bytes leave gaps that fit, misaligned. */
static void slob_fills_freed_holes_before_it_grows(void) {
    static const size_t shapes[][2] = {{1100, 0}, {300, 0}, {100, 0}, {56, 64}, {16, 64}};
    for (size_t i = 0; i < ARRAY_LENGTH(shapes); i++) {
        create(shapes[i][0], shapes[i][1], NULL);
        allocate(0, OBJECTS);
        size_t free_pages = nr_free_pages();
        for (size_t round = 0; round < 3; round++) {
            for (size_t j = round; j < OBJECTS; j += 3)
                release(j, j + 1);
            for (size_t j = round; j < OBJECTS; j += 3)
                allocate(j, j + 1);
            assert(nr_free_pages() >= free_pages);
        }
        destroy();
    }
}

/* Holes of 1,500 and 1,480 bytes put their pages on one shelf, and the smaller ones come first. */
static void slob_tries_every_page_before_it_refuses(void) {
    void *holes[8], *rest[ARRAY_LENGTH(holes)];
    for (size_t i = 0; i < ARRAY_LENGTH(holes); i++) {
        holes[i] = kmalloc(i == 0 ? 1500 : 1480);
        rest[i] = kmalloc(2550);
        assert(holes[i] != NULL && rest[i] != NULL && page_of(holes[i]) == page_of(rest[i]));
    }
    for (size_t i = 0; i < ARRAY_LENGTH(holes); i++)
        kfree(holes[i]);
    struct hog hog;
    hog_take(&hog, 0);
    void *fits = kmalloc(1500), *does_not = kmalloc(1500);
    hog_release(&hog);
    assert(fits == holes[0] && does_not == NULL);
    kfree(fits);
    for (size_t i = 0; i < ARRAY_LENGTH(rest); i++)
        kfree(rest[i]);
}

/* --- SLAB's reaping --- */

static void fill_every_level(void) {
    create(256, 0, NULL);
    allocate(0, OBJECTS);
    release(0, OBJECTS);
    assert(kmem_cache_usage(cache).shared_objects > 0);
}

static void slab_reaps_only_what_is_idle(void) {
    uint64_t period = slab_reap_every(0);
    fill_every_level();
    const struct hart_array *array = slab_my_array((struct slab_cache *)cache);
    size_t in_array = array->count;
    for (int round = 0; round < 30; round++) {
        free_to_cache(kmem_cache_alloc(cache));
        slab_reap_round();
    }
    assert(array->count == in_array && kmem_cache_usage(cache).shared_objects == 0);

    slab_reap_round();
    assert(array->count == in_array - cache->limit / 5);
    for (int round = 0; round < 16; round++)
        slab_reap_round();
    assert(kmem_cache_usage(cache).slabs == 0);
    destroy();
    slab_reap_every(period);
}

static void slab_reaps_by_the_clock(void) {
    fill_every_level();
    uint64_t period = slab_reap_every(1);
    for (int nap = 0; nap < 5000 && kmem_cache_usage(cache).slabs > 0; nap++)
        timer_doze(1000);
    slab_reap_every(period);
    assert(kmem_cache_usage(cache).slabs == 0);
    destroy();
}

static const struct check checks[] = {
    CHECK_WITH(under_all_three, a_second_free_is_named_at_any_distance),
    CHECK_WITH(under_all_three, a_second_free_is_named_after_a_shrink),
    CHECK_WITH(under_all_three, a_second_free_is_named_on_another_hart),
    CHECK_WITH(under_slab, an_objects_bytes_neither_fake_nor_hide_a_free),
    CHECK_WITH(under_slab, slab_names_racing_frees_in_the_slab),
    CHECK_WITH(under_all_three, what_fits_a_page_needs_only_single_pages),
    CHECK_WITH(under_slab, slab_mixes_small_and_usual_slabs),
    CHECK_WITH(under_slab, a_small_slab_may_have_as_many_slots_as_the_usual),
    CHECK_WITH(under_slab, slab_moves_objects_out_of_and_into_slabs),
    CHECK_WITH(under_slob, slob_fills_freed_holes_before_it_grows),
    CHECK_WITH(under_slob, slob_tries_every_page_before_it_refuses),
    CHECK_WITH(under_slab, slab_reaps_only_what_is_idle),
    CHECK_WITH(under_slab, slab_reaps_by_the_clock),
};

REGISTER_SUITE(slab_slob, checks);
