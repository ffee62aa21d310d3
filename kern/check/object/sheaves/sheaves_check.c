/* CHECK=sheaves: drives each case of sheaves by name. */
#include <object_fixtures.h>
#include <sheaves.h>

/* Four of these fill a slab, and twelve a sheaf. */
#define SIZE     1024
#define CAPACITY 12
#define HELD     ((2 + BARN_LIMIT) * CAPACITY) /* by one hart and the barn */

static size_t live; /* objects[] is a stack */

static void allocate_up_to(size_t count) {
    allocate(live, count);
    live = count;
}

static void free_down_to(size_t count) {
    for (; live > count; live--)
        release(live - 1, live);
}

static void start(size_t size, size_t count) {
    create(size);
    live = 0;
    allocate_up_to(count);
}

static struct hart_sheaves *mine(void) {
    return my_sheaves((struct sheaf_cache *)cache);
}

static void expect_alloc(enum kmem_path path) {
    objects[live] = NULL;
    expect(path, live++);
}

static void expect_free(enum kmem_path path) {
    expect(path, --live);
}

/* --- The cases --- */

static void a_new_slab_goes_straight_into_the_sheaf(void) {
    start(SIZE, 0);
    assert(cache->limit == CAPACITY && cache->slots_per_slab == 4);
    expect_alloc(ALLOC_FIRST_SLAB);
    for (size_t i = 1; i < 4; i++) {
        expect_alloc(ALLOC_FAST);
        assert(objects[i] == (char *)objects[0] + i * SIZE);
    }
    expect_alloc(ALLOC_NEW_SLAB);
}

static void the_edge_of_a_sheaf_costs_no_lock(void) {
    start(SIZE, 4 * CAPACITY);
    free_down_to(3 * CAPACITY + 1);
    expect_free(FREE_FAST);
    void *newest = objects[live - 1];
    expect_free(FREE_SPARE_SHEAF);
    uint64_t locks = this_hart()->lock_acquisitions;
    for (int round = 0; round < 3; round++) {
        expect_alloc(ALLOC_FAST);
        assert(objects[live - 1] == newest);
        expect_alloc(ALLOC_SPARE_SHEAF);
        expect_free(FREE_FAST);
        newest = objects[live - 1];
        expect_free(FREE_SPARE_SHEAF);
    }
    assert(this_hart()->lock_acquisitions == locks);
}

static void the_barn_fills_and_overflows_and_empties(void) {
    size_t count = HELD + 2 * CAPACITY;
    start(SIZE, count);
    void *anchors[CAPACITY / 4]; /* keep the slabs of the sheaf that will be flushed */
    free_down_to(count - 2 * CAPACITY);
    expect_free(FREE_BARN);
    free_down_to(count - HELD + 2 * CAPACITY);
    for (size_t i = 0; i < ARRAY_LENGTH(anchors); i++) {
        free_down_to(live - 3);
        anchors[i] = objects[--live];
    }
    free_down_to(count - HELD - ARRAY_LENGTH(anchors));
    assert(kmem_cache_usage(cache).shared_objects == BARN_LIMIT * CAPACITY);
    expect_free(FREE_SHEAF_FLUSH);

    allocate_up_to(live + 1 + CAPACITY);
    expect_alloc(ALLOC_BARN);
    allocate_up_to(live + BARN_LIMIT * CAPACITY - 1);
    assert(mine()->barn->empty_count == BARN_LIMIT);
    expect_alloc(ALLOC_REFILL);
    for (size_t i = 0; i < ARRAY_LENGTH(anchors); i++)
        objects[live++] = anchors[i];
}

static void free_all(void *unused) {
    free_down_to(0);
}

static void the_barn_carries_objects_between_harts(void) {
    start(SIZE, 3 * CAPACITY);
    if (skip_without_a_neighbour())
        return;
    hart_run(1, free_all, NULL);
    expect_alloc(ALLOC_BARN);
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
    expect_free(FREE_SHEAF_FLUSH);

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
    expect_alloc(ALLOC_NEW_SLAB);
    expect_alloc(ALLOC_PARTIAL);
    expect_free(FREE_PARTIAL);
    expect_free(FREE_SLAB_RELEASED);
    hog_release(&hog);
}

/* --- Other harts at the barn, whose parts these checks play themselves --- */

static struct sheaf *late_sheaf;

static void fill_the_barn(struct Page *base, size_t n, uintptr_t caller) {
    mine()->barn->full[mine()->barn->full_count++] = late_sheaf;
}

/* The lock is dropped while a sheaf is made, and a watcher runs when that takes a page. */
static void a_barn_that_filled_meanwhile_gets_no_more(void) {
    static struct page_watcher watcher = {.allocated = fill_the_barn};
    start(SIZE, HELD + 4);
    free_down_to(4);
    struct barn *barn = mine()->barn;
    assert(barn->full_count == BARN_LIMIT && barn->empty_count == 0);
    late_sheaf = barn->full[--barn->full_count];
    barn->is_wanted = true;
    struct sheaf *others[PGSIZE / (CAPACITY * sizeof(void *))];
    size_t count = 0;
    while ((others[count] = sheaf_new((struct sheaf_cache *)cache, false)) != NULL)
        assert(++count < ARRAY_LENGTH(others));

    uint64_t flushes = kmem_path_total(FREE_SHEAF_FLUSH);
    pmm_watch(&watcher);
    free_down_to(3);
    pmm_unwatch(&watcher);
    assert(barn->full_count == BARN_LIMIT && kmem_path_total(FREE_SHEAF_FLUSH) == flushes + 1);
    while (count > 0)
        sheaf_delete((struct sheaf_cache *)cache, others[--count]);
}

/* Only harts that add sheaves at the same moment leave it with no room for an empty one. */
static void a_sheaf_that_the_barn_refuses_is_freed(void) {
    start(SIZE, 4 * CAPACITY);
    free_down_to(0);
    struct barn *barn = mine()->barn;
    assert(barn->full_count > 0);
    for (; barn->empty_count < BARN_LIMIT; barn->empty_count++)
        assert((barn->empty[barn->empty_count] = sheaf_new(mine()->cache, true)) != NULL);
    allocate_up_to(4 * CAPACITY);
    assert(barn->full_count == 0 && barn->empty_count == BARN_LIMIT);
}

/* --- Damage --- */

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

static void a_stale_pointer_cannot_free_a_sheaf(void) {
    start(SIZE, 1);
    char *sheaf = (char *)sheaf_of((struct sheaf_cache *)cache, mine()->main);
    check_is_caught("double free", kfree, sheaf);
    check_is_caught("double free", kfree, sheaf + 16);
}

static void (*running)(void);

static void run_and_destroy(void) {
    running();
    assert_invariants();
    free_down_to(0);
    assert(kmem_cache_destroy(cache));
}

static void with_sheaves(void (*run)(void)) {
    running = run;
    under_sheaves(run_and_destroy);
}

static const struct check checks[] = {
    CHECK_WITH(with_sheaves, a_new_slab_goes_straight_into_the_sheaf),
    CHECK_WITH(with_sheaves, the_edge_of_a_sheaf_costs_no_lock),
    CHECK_WITH(with_sheaves, the_barn_fills_and_overflows_and_empties),
    CHECK_WITH(with_sheaves, the_barn_carries_objects_between_harts),
    CHECK_WITH(with_sheaves, frees_alone_take_no_page_for_the_barn),
    CHECK_WITH(with_sheaves, objects_come_and_go_without_a_sheaf),
    CHECK_WITH(with_sheaves, a_barn_that_filled_meanwhile_gets_no_more),
    CHECK_WITH(with_sheaves, a_sheaf_that_the_barn_refuses_is_freed),
    CHECK_WITH(with_sheaves, the_checker_finds_an_object_in_any_two_places),
    CHECK_WITH(with_sheaves, a_stale_pointer_cannot_free_a_sheaf),
};

REGISTER_SUITE(sheaves, checks);
