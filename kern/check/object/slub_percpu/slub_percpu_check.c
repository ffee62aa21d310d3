/* CHECK=paths: drives each case of per-CPU SLUB by name. */
#include <kmem_debug.h>
#include <object_fixtures.h>
#include <slub_percpu.h>

/* Eight 512-byte objects fill a slab, so objects 0 to 7 share one. */
static void start_percpu(size_t count) {
    create(512);
    assert(cache->slots_per_slab == 8);
    allocate(0, count);
}

static void percpu_alloc_first_slab(void) {
    start_percpu(0);
    assert(kmem_cache_usage(cache).slabs == 0);
    expect(ALLOC_FIRST_SLAB, 0);
    destroy();
}

static void percpu_alloc_from_hart_free_list(void) {
    start_percpu(1);
    uint64_t locks = this_hart()->lock_acquisitions;
    expect(ALLOC_FAST, 1);
    assert(this_hart()->lock_acquisitions == locks);
    destroy();
}

static void percpu_alloc_from_partial_list(void) {
    start_percpu(16);
    void *hole = objects[3];
    release(3, 4);
    expect(ALLOC_PARTIAL, 3);
    assert(objects[3] == hole && kmem_cache_usage(cache).slabs == 2);
    destroy();
}

static void percpu_alloc_new_slab(void) {
    start_percpu(8);
    expect(ALLOC_NEW_SLAB, 8);
    assert(kmem_cache_usage(cache).slabs == 2);
    destroy();
}

static void percpu_free_to_active_slab(void) {
    start_percpu(1);
    uint64_t locks = this_hart()->lock_acquisitions;
    expect(FREE_FAST, 0);
    /* While an earlier object is still tracked, every free takes slub_debug's lock. */
    assert(this_hart()->lock_acquisitions == locks || debug_is_tracking());
    assert(kmem_cache_usage(cache).slabs == 1); /* frozen, so it stays though it is empty */
    destroy();
}

static void percpu_free_full_to_partial(void) {
    start_percpu(9);
    expect(FREE_FULL_TO_PARTIAL, 0);
    destroy();
}

static void percpu_free_partial_still_in_use(void) {
    start_percpu(9);
    release(0, 1);
    expect(FREE_PARTIAL, 1);
    destroy();
}

static void percpu_free_partial_to_empty(void) {
    start_percpu(9);
    release(0, 7);
    size_t free_before = nr_free_pages();
    expect(FREE_SLAB_RELEASED, 7);
    assert(nr_free_pages() == free_before + 1);
    destroy();
}

static void release_all_but_first(void *count) {
    release(1, *(size_t *)count);
}

static void percpu_free_from_another_hart(void) {
    if (skip_without_a_neighbour())
        return;
    start_percpu(8);
    void *freed = objects[1];
    uint64_t before = kmem_path_total(FREE_REMOTE);
    hart_run(1, release_all_but_first, &(size_t){2});
    assert(kmem_path_total(FREE_REMOTE) == before + 1);
    expect(ALLOC_REMOTE_FREES, 1);
    assert(objects[1] == freed);
    destroy();
}

static void keep_one_object(void *index) {
    allocate(*(size_t *)index, *(size_t *)index + 1);
}

static void percpu_shares_the_last_slab(void) {
    if (skip_without_a_neighbour())
        return;
    start_percpu(1);
    struct hog hog;
    hog_take(&hog, 0);
    hart_run(1, keep_one_object, &(size_t){2}); /* which makes the only slab its active one */
    objects[1] = kmem_cache_alloc(cache);
    hog_release(&hog);
    assert(objects[1] != NULL && page_of(objects[1]) == page_of(objects[0]));
    destroy();
}

static void the_checker_finds_a_slab_active_twice(void) {
    start_percpu(1);
    struct active_slab *active = ((struct percpu_cache *)cache)->active, sound = active[7];
    active[7] = active[0];
    assert_verify_says(base_home_nodes[7] == base_home_node() ? "free twice" : "active on");
    active[7] = sound;
    destroy();
}

static const struct check checks[] = {
    CHECK_WITH(under_slub_percpu, percpu_alloc_first_slab),
    CHECK_WITH(under_slub_percpu, percpu_alloc_from_hart_free_list),
    CHECK_WITH(under_slub_percpu, percpu_alloc_from_partial_list),
    CHECK_WITH(under_slub_percpu, percpu_alloc_new_slab),
    CHECK_WITH(under_slub_percpu, percpu_free_to_active_slab),
    CHECK_WITH(under_slub_percpu, percpu_free_full_to_partial),
    CHECK_WITH(under_slub_percpu, percpu_free_partial_still_in_use),
    CHECK_WITH(under_slub_percpu, percpu_free_partial_to_empty),
    CHECK_WITH(under_slub_percpu, percpu_free_from_another_hart),
    CHECK_WITH(under_slub_percpu, percpu_shares_the_last_slab),
    CHECK_WITH(under_slub_percpu, the_checker_finds_a_slab_active_twice),
};

REGISTER_SUITE(paths, checks);
