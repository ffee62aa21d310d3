/* slub_check: the five checks that every default boot runs, over the page layer and the SLUB. */
#include <fixtures.h>
#include <kmem_debug.h>
#include <random.h>
#include <slub.h>
#include <slub_pmm.h>
#include <zone.h>

/* Static, so that it takes no page from what is being tested. */
static struct held_objects held;

static void hold(size_t i, void *object, size_t size, size_t align) {
    assert(object != NULL);
    assert(is_zeroed(object, size));
    held_put(&held, i, object, size, align);
}

/* Nothing is asked to shrink: an empty slab must go back by itself, once slub_debug lets go. */
static size_t free_pages_now(void) {
    debug_empty_quarantine();
    return nr_free_pages();
}

static bool manager_rounds_sizes(void) {
    size_t free_before = nr_free_pages();
    struct Page *block = alloc_pages(3);
    size_t charge = free_before - nr_free_pages();
    if (block != NULL)
        free_pages(block, 3);
    return charge > 3;
}

static void slub_page_basic_check(void) {
    size_t free_before = nr_free_pages();
    struct Page *a = alloc_page(), *b = alloc_page(), *c = alloc_page();
    assert(a != NULL && b != NULL && c != NULL);
    assert(a != b && b != c && a != c);
    assert(page_is_managed(a) && page_is_managed(b) && page_is_managed(c));
    assert(nr_free_pages() == free_before - 3);
    free_page(a);
    free_page(b);
    free_page(c);
    assert(nr_free_pages() == free_before);
}

static void slub_page_fragment_check(void) {
    if (pmm_current()->is_students && manager_rounds_sizes()) {
        check_skip("a manager that rounds sizes up need not take back part of a block");
        return;
    }
    size_t free_before = settled_free_pages();
    struct Page *block = alloc_pages(8);
    assert(block != NULL);
    /* With all other pages taken, only a fully merged block can serve the last request. */
    struct hog hog;
    hog_take_reserves_too(&hog);
    free_pages(block + 2, 3);
    free_pages(block + 6, 2);
    free_pages(block, 1);
    size_t free_in_pieces = nr_free_pages() + pmm_held_back();
    struct Page *too_early = alloc_pages_node(NUMA_NO_NODE, 4, GFP_ATOMIC);
    free_pages(block + 5, 1);
    free_pages(block + 1, 1);
    struct Page *again = alloc_pages_node(NUMA_NO_NODE, 8, GFP_ATOMIC);
    hog_release(&hog);

    assert(free_in_pieces == 6 && too_early == NULL);
    assert(again == block);
    free_pages(again, 8);
    assert(settled_free_pages() == free_before);
}

static void slub_cache_basic_check(void) {
    size_t free_before = free_pages_now();
    struct slub_cache *cache = slub_cache_create("check-100", 100, 64);
    assert(cache != NULL && cache->slabs == 0);
    size_t count = 3 * cache->common.slots_per_slab + 1;
    for (size_t i = 0; i < count; i++)
        hold(i, slub_cache_alloc(cache), 100, 64);
    assert(cache->slabs == 4);
    assert_invariants();

    for (size_t start = 0; start < 2; start++) {
        for (size_t i = start; i < count; i += 2)
            slub_cache_free(cache, held_take(&held, i));
        assert_invariants();
    }
    debug_empty_quarantine();
    assert(cache->slabs == 0 && list_empty(&cache->partial) && list_empty(&cache->full));
    slub_cache_destroy(cache);
    assert(free_pages_now() == free_before);
}

static void slub_alloc_general_check(void) {
    size_t free_before = free_pages_now();
    assert(slub_alloc(0) == NULL && slub_alloc(SLUB_MAX_SIZE + 1) == NULL);
    slub_free(NULL);
    /* The second round gets memory that the first left dirty. */
    for (int round = 0; round < 2; round++) {
        for (size_t size = 1; size <= SLUB_MAX_SIZE; size++)
            hold(size - 1, slub_alloc(size), size, 8);
        assert_invariants();
        for (size_t size = 1; size <= SLUB_MAX_SIZE; size++)
            slub_free(held_take(&held, size - 1));
        assert(free_pages_now() == free_before);
    }
}

static void stress_with_batches(void) {
    for (size_t round = 0; round < 8; round++) {
        for (size_t i = 0; i < 500; i++)
            hold(i, slub_alloc(48), 48, 8);
        for (size_t i = 0; i < 500; i++)
            slub_free(held_take(&held, round % 2 ? 499 - i : i));
    }
}

static void stress_with_random_sizes(void) {
    uint64_t random = 1;
    held_forget(&held);
    for (size_t step = 0; step < 10000; step++) {
        size_t i = random_below(&random, HELD_OBJECTS);
        size_t size = 1 + random_below(&random, SLUB_MAX_SIZE);
        if (held.objects[i].object != NULL)
            slub_free(held_take(&held, i));
        else
            hold(i, slub_alloc(size), size, 8);
    }
    assert_invariants();
    for (size_t i = 0; i < HELD_OBJECTS; i++)
        if (held.objects[i].object != NULL)
            slub_free(held_take(&held, i));
}

static void stress_without_memory(void) {
    struct hog hog;
    hog_take(&hog, 32);
    size_t count = 0;
    for (void *object; count < HELD_OBJECTS && (object = slub_alloc(512)) != NULL; count++)
        hold(count, object, 512, 8);
    assert(count >= 32 && slub_alloc(512) == NULL);
    assert(nr_free_pages() == 0 || slub_debug_is_on()); /* its records take pages in pairs */

    slub_free(held_take(&held, 0));
    hold(0, slub_alloc(512), 512, 8);
    while (count > 0)
        slub_free(held_take(&held, --count));
    assert(free_pages_now() == 32);
    hog_release(&hog);
}

static void slub_stress_check(void) {
    size_t free_before = settled_free_pages();
    stress_with_batches();
    stress_with_random_sizes();
    stress_without_memory();
    assert_nothing_leaked(free_before);
}

static const struct check checks[] = {
    CHECK(slub_page_basic_check),    CHECK(slub_page_fragment_check), CHECK(slub_cache_basic_check),
    CHECK(slub_alloc_general_check), CHECK(slub_stress_check),
};

REGISTER_SUITE(slub, checks);

void slub_check(void) {
    suite_run(&suites_slub);
}
