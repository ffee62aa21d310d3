/* CHECK=sheaves: drives each case of sheaves by name, and the slabs that slub_percpu shares. */
#include <fixtures.h>
#include <sheaves.h>
#include <slub_percpu.h>

/* Four of these fill a slab, and twelve a sheaf. */
#define SIZE     1024
#define CAPACITY 12
#define HELD     ((2 + BARN_LIMIT) * CAPACITY) /* by one hart and the barn */

static struct kmem_cache *cache;
static void *objects[400];
static size_t live; /* objects[] is a stack */

static void allocate_up_to(size_t count) {
    for (; live < count; live++)
        assert((objects[live] = kmem_cache_alloc(cache)) != NULL);
}

static void free_down_to(size_t count) {
    while (live > count)
        kmem_cache_free(cache, objects[--live]);
}

static void start(size_t size, size_t count) {
    assert((cache = kmem_cache_create("sheaved", size, 0, NULL)) != NULL);
    live = 0;
    allocate_up_to(count);
}

static void run_under(const char *allocator, void (*run)(void)) {
    if (numa_node_count() > 1 && dma_limit == 0)
        return check_skip("only PMM=zoned can give this hart pages of its own node");
    use_allocator(allocator, "-");
    size_t before = settled_free_pages();
    cache = NULL;
    live = 0;
    run();
    assert_invariants();
    free_down_to(0);
    assert(kmem_cache_destroy(cache));
    assert_nothing_leaked(before);
}

static void under_sheaves(void (*run)(void)) {
    run_under("sheaves", run);
}

static void under_percpu(void (*run)(void)) {
    run_under("slub_percpu", run);
}

static void under_both(void (*run)(void)) {
    under_sheaves(run);
    under_percpu(run);
}

static struct hart_sheaves *mine(void) {
    return my_sheaves((struct sheaf_cache *)cache);
}

/* Allocates or frees one object, and asserts which path that took. */
static void expect(enum kmem_path path, int change) {
    uint64_t before = kmem_path_total(path);
    (change > 0 ? allocate_up_to : free_down_to)(live + change);
    if (kmem_path_total(path) != before + 1)
        panic("with %zu objects live, the path was not '%s'", live, kmem_path_name(path));
}

/* --- The cases --- */

static void a_new_slab_goes_straight_into_the_sheaf(void) {
    start(SIZE, 0);
    assert(cache->limit == CAPACITY && cache->slots_per_slab == 4);
    expect(ALLOC_FIRST_SLAB, 1);
    for (size_t i = 1; i < 4; i++) {
        expect(ALLOC_FAST, 1);
        assert(objects[i] == (char *)objects[0] + i * SIZE);
    }
    expect(ALLOC_NEW_SLAB, 1);
}

static void the_edge_of_a_sheaf_costs_no_lock(void) {
    start(SIZE, 4 * CAPACITY);
    free_down_to(3 * CAPACITY + 1);
    expect(FREE_FAST, -1);
    expect(FREE_SPARE_SHEAF, -1);
    uint64_t locks = this_hart()->lock_acquisitions;
    for (int round = 0; round < 3; round++) {
        void *newest = objects[live];
        expect(ALLOC_FAST, 1);
        assert(objects[live - 1] == newest);
        expect(ALLOC_SPARE_SHEAF, 1);
        expect(FREE_FAST, -1);
        expect(FREE_SPARE_SHEAF, -1);
    }
    assert(this_hart()->lock_acquisitions == locks);
}

static void the_barn_fills_and_overflows_and_empties(void) {
    size_t count = HELD + 2 * CAPACITY;
    start(SIZE, count);
    void *anchors[CAPACITY / 4]; /* keep the slabs of the sheaf that will be flushed */
    free_down_to(count - 2 * CAPACITY);
    expect(FREE_BARN, -1);
    free_down_to(count - HELD + 2 * CAPACITY);
    for (size_t i = 0; i < ARRAY_LENGTH(anchors); i++) {
        free_down_to(live - 3);
        anchors[i] = objects[--live];
    }
    free_down_to(count - HELD - ARRAY_LENGTH(anchors));
    assert(kmem_cache_usage(cache).shared_objects == BARN_LIMIT * CAPACITY);
    expect(FREE_SHEAF_FLUSH, -1);

    allocate_up_to(live + 1 + CAPACITY);
    expect(ALLOC_BARN, 1);
    allocate_up_to(live + BARN_LIMIT * CAPACITY - 1);
    assert(mine()->barn->empty_count == BARN_LIMIT);
    expect(ALLOC_REFILL, 1);
    for (size_t i = 0; i < ARRAY_LENGTH(anchors); i++)
        objects[live++] = anchors[i];
}

static void free_all(void *unused) {
    free_down_to(0);
}

static void the_barn_carries_objects_between_harts(void) {
    if (hart_count < 2 || base_home_nodes[1] != base_home_node())
        return check_skip("needs SMP=2 or more, on one node");
    start(SIZE, 3 * CAPACITY);
    hart_run(1, free_all, NULL);
    expect(ALLOC_BARN, 1);
}

/* Another cache's sheaves use up the page that this one's first sheaf is in. */
static void frees_alone_take_no_page_for_the_barn(void) {
    start(64, 6 * 64);
    free_down_to(live - 61);
    struct sheaf *others[8];
    size_t count = 0;
    while (count < 8 && (others[count] = sheaf_new((struct sheaf_cache *)cache, false)) != NULL)
        count++;
    free_down_to(live - 59);
    expect(FREE_SHEAF_FLUSH, -1);

    /* Now allocations miss the barn, which earns it a page. */
    allocate_up_to(6 * 64);
    free_down_to(0);
    assert(kmem_cache_usage(cache).shared_objects > 0);
    while (count > 0)
        sheaf_delete((struct sheaf_cache *)cache, others[--count]);
}

static void objects_come_and_go_without_a_sheaf(void) {
    start(SIZE, 0);
    struct hog hog;
    hog_take(&hog, 2);
    expect(ALLOC_NEW_SLAB, 1);
    expect(ALLOC_PARTIAL, 1);
    expect(FREE_PARTIAL, -1);
    expect(FREE_SLAB_RELEASED, -1);
    hog_release(&hog);
}

/* --- Damage --- */

static void assert_verify_says(const char *words) {
    const char *finding = kmem_verify();
    assert(finding != NULL && strstr(finding, words) != NULL);
}

static void assert_found_twice(void **place, void *twin) {
    void *sound = *place;
    *place = twin;
    assert_verify_says("free twice");
    *place = sound;
}

static void the_checker_finds_an_object_in_any_two_places(void) {
    start(SIZE, 4 + 4 * CAPACITY);
    void *in_slab = objects[1];
    objects[1] = objects[--live];
    free_down_to(CAPACITY + 2);
    assert(live_map_remove(in_slab));
    base_put_one((struct base_cache *)cache, in_slab);
    assert_invariants();
    void **places[] = {mine()->main.top, mine()->spare.top, mine()->spare.top - 1,
                       mine()->barn->full[0]->objects};
    for (size_t i = 0; i < ARRAY_LENGTH(places); i++) {
        assert_found_twice(places[i], in_slab);
        for (size_t other = 0; other < i; other++)
            assert_found_twice(places[i], *places[other]);
    }
}

static void the_checker_finds_a_slab_active_twice(void) {
    start(SIZE, 1);
    struct active_slab *active = ((struct percpu_cache *)cache)->active, sound = active[7];
    active[7] = active[0];
    assert_verify_says("free twice");
    active[7] = sound;
}

static void free_object(void *object) {
    kfree(object);
}

static void a_stale_pointer_cannot_free_a_sheaf(void) {
    start(SIZE, 1);
    char *sheaf = (char *)sheaf_of((struct sheaf_cache *)cache, mine()->main);
    check_is_caught("double free", free_object, sheaf);
    check_is_caught("invalid free", free_object, sheaf + 16);
}

/* Three slots of 1,280 bytes fit a page, and the usual slab has a fourth that starts in it. */
static void a_small_slab_has_only_its_own_slots(void) {
    start(1280, 0);
    struct hog hog;
    hog_take(&hog, 1);
    allocate_up_to(1);
    hog_release(&hog);
    assert(cache->pages_per_slab == 2 && kmem_cache_usage(cache).pages == 1);
    check_is_caught("invalid free", free_object, (char *)objects[0] + 3 * 1280);
    allocate_up_to(20);
    assert(kmem_cache_usage(cache).pages == 7);
    check_is_caught("invalid free", free_object, (char *)objects[0] + 3 * 1280);
}

static const struct check checks[] = {
    CHECK_WITH(under_sheaves, a_new_slab_goes_straight_into_the_sheaf),
    CHECK_WITH(under_sheaves, the_edge_of_a_sheaf_costs_no_lock),
    CHECK_WITH(under_sheaves, the_barn_fills_and_overflows_and_empties),
    CHECK_WITH(under_sheaves, the_barn_carries_objects_between_harts),
    CHECK_WITH(under_sheaves, frees_alone_take_no_page_for_the_barn),
    CHECK_WITH(under_sheaves, objects_come_and_go_without_a_sheaf),
    CHECK_WITH(under_sheaves, the_checker_finds_an_object_in_any_two_places),
    CHECK_WITH(under_sheaves, a_stale_pointer_cannot_free_a_sheaf),
    CHECK_WITH(under_percpu, the_checker_finds_a_slab_active_twice),
    CHECK_WITH(under_both, a_small_slab_has_only_its_own_slots),
};

REGISTER_SUITE(sheaves, checks);
