/* CHECK=paths: drives each case of per-CPU SLUB by name, and what is peculiar to SLAB and SLOB. */
#include <fixtures.h>
#include <kmem_debug.h>
#include <slab.h>

static struct kmem_cache *cache;
static void *objects[256];

static void create(size_t size) {
    cache = kmem_cache_create("paths", size, 0, NULL);
    assert(cache != NULL);
}

static void allocate(size_t first, size_t end) {
    for (size_t i = first; i < end; i++)
        assert((objects[i] = kmem_cache_alloc(cache)) != NULL);
}

static void release(size_t first, size_t end) {
    for (size_t i = first; i < end; i++) {
        kmem_cache_free(cache, objects[i]);
        objects[i] = NULL;
    }
}

static void destroy(void) {
    assert_invariants();
    release(0, ARRAY_LENGTH(objects));
    assert(kmem_cache_destroy(cache));
}

/* Allocates object i if it is not held, or else frees it, and asserts which path that took. */
static void expect(enum kmem_path path, size_t i) {
    uint64_t before = kmem_path_total(path);
    (objects[i] == NULL ? allocate : release)(i, i + 1);
    if (kmem_path_total(path) != before + 1)
        panic("object %zu did not take the path '%s'", i, kmem_path_name(path));
}

static void release_all_but_first(void *count) {
    release(1, *(size_t *)count);
}

static bool has_second_hart(void) {
    bool has_one = hart_count >= 2 && harts[hart_count - 1].node == this_hart()->node;
    if (!has_one)
        check_skip("needs SMP=2 or more, on one node");
    return has_one;
}

/* --- Per-CPU SLUB. Eight 512-byte objects fill a slab, so objects 0 to 7 share one. --- */

static void start_percpu(size_t count) {
    use_allocator("slub_percpu", "-");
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

static void percpu_free_from_another_hart(void) {
    if (!has_second_hart())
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

static void use_one_object(void *unused) {
    allocate(0, 1);
    release(0, 1);
}

static void reclaim_reaches_every_hart(void) {
    if (!has_second_hart())
        return;
    for (int round = 0; round < 2; round++) {
        use_allocator(round == 0 ? "slub_percpu" : "slab", "-");
        create(64);
        struct hog hog;
        hog_take(&hog, 1);
        hart_run(hart_count - 1, use_one_object, NULL);
        assert(nr_free_pages() == 0);
        struct Page *page = alloc_page();
        hog_release(&hog);
        assert(page != NULL);
        free_page(page);
        destroy();
    }
}

static void keep_one_object(void *index) {
    allocate(*(size_t *)index, *(size_t *)index + 1);
}

static void percpu_shares_the_last_slab(void) {
    if (!has_second_hart())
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

/* --- SLAB --- */

static struct slab_cache *start_slab(size_t size) {
    use_allocator("slab", "-");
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
    assert(kmem_cache_create("paths", 128, 0, NULL) == NULL);
    destroy();
}

/* --- SLOB --- */

static void slob_splits_and_merges(void) {
    use_allocator("slob", "-");
    create(1030); /* three to a page */
    expect(ALLOC_NEW_SLAB, 0);
    expect(ALLOC_SPLIT, 1);
    expect(ALLOC_SPLIT, 2);
    char *first = objects[0], *second = objects[1];
    assert(second - first == 1032);
    expect(FREE_UNMERGED, 1);
    expect(ALLOC_EXACT_FIT, 1);
    expect(FREE_UNMERGED, 1);
    expect(FREE_MERGED, 0);
    void *merged = kmalloc(2060);
    assert(merged == first);
    kfree(merged);
    expect(FREE_SLAB_RELEASED, 2);
    destroy();
}

static void slob_keeps_three_lists(void) {
    static const struct {
        size_t size;
        const char *list;
    } cases[] = {
        {255, "slob-small"}, {256, "slob-medium"}, {1023, "slob-medium"}, {1024, "slob-large"}};
    use_allocator("slob", "-");
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        void *object = kmalloc(cases[i].size);
        assert(object != NULL);
        assert(strcmp(((struct kmem_cache *)page_of(object)->owner_data)->name, cases[i].list) ==
               0);
        kfree(object);
    }
}

static void with_local_pages(void (*run)(void)) {
    if (numa_node_count() > 1 && dma_limit == 0)
        return check_skip("on several nodes, only PMM=zoned gives a hart its own node's pages");
    run();
}

#define LOCAL(function) CHECK_WITH(with_local_pages, function)

static const struct check checks[] = {
    LOCAL(percpu_alloc_first_slab),          LOCAL(percpu_alloc_from_hart_free_list),
    LOCAL(percpu_alloc_from_partial_list),   LOCAL(percpu_alloc_new_slab),
    LOCAL(percpu_free_to_active_slab),       LOCAL(percpu_free_full_to_partial),
    LOCAL(percpu_free_partial_still_in_use), LOCAL(percpu_free_partial_to_empty),
    LOCAL(percpu_free_from_another_hart),    LOCAL(reclaim_reaches_every_hart),
    LOCAL(percpu_shares_the_last_slab),      LOCAL(slab_arrays_are_last_in_first_out),
    LOCAL(slab_flushes_to_the_shared_array), LOCAL(slab_limits_free_objects_and_reaps),
    LOCAL(slab_colours_its_slabs),           LOCAL(slab_chooses_order_and_management),
    LOCAL(slab_refuses_a_duplicate_name),    LOCAL(slob_splits_and_merges),
    LOCAL(slob_keeps_three_lists),
};

REGISTER_SUITE(paths, checks);
