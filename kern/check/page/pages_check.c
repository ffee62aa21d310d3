/* CHECK=pages: the page layer's front. It must catch bad frees, with the harts' lists on or off. */
#include <fixtures.h>
#include <slub_debug.h>
#include <zone.h>

#define CAPACITY    16
#define OWNER_CHECK 'X'

struct run {
    struct Page *base;
    size_t n;
};

static void free_run(void *argument) {
    const struct run *run = argument;
    free_pages(run->base, run->n);
}

/* The free must be refused for this cause, and change nothing. */
static void assert_refused(const char *cause, struct Page *base, size_t n) {
    size_t before = nr_free_pages();
    check_is_caught(cause, free_run, &(struct run){base, n});
    assert(nr_free_pages() == before);
}

static void with_capacity(size_t capacity, void (*run)(void)) {
    size_t usual = page_lists_capacity(), before = settled_free_pages();
    page_lists_resize(capacity);
    run();
    assert_nothing_leaked(before);
    page_lists_resize(usual);
}

static void with_lists(void (*run)(void)) {
    with_capacity(CAPACITY, run);
}

static void both_ways(void (*run)(void)) {
    with_capacity(0, run);
    with_capacity(CAPACITY, run);
}

static bool skip_for_a_students_manager(void) {
    if (pmm_current()->is_students)
        check_skip("a student's manager need not take back part of a block");
    return pmm_current()->is_students;
}

/* --- Bad frees --- */

/* Frees one page of a run, and gets it back as an allocation of its own, which has an owner. */
static void give_to_a_neighbour(struct Page *page) {
    struct hog hog;
    hog_take_reserves_too(&hog);
    free_page(page);
    assert(alloc_pages_node(NUMA_NO_NODE, 1, GFP_ATOMIC) == page);
    hog_release(&hog);
    page->owner = OWNER_CHECK;
}

static void too_large_a_count_frees_no_owned_page(void) {
    static const size_t places[] = {1, 2, 64, 254, 255, 256, 299};
    if (skip_for_a_students_manager())
        return;
    for (size_t i = 0; i < ARRAY_LENGTH(places); i++) {
        struct Page *base = alloc_pages(300), *owned = base + places[i];
        give_to_a_neighbour(owned);
        assert_refused("is in use as", base, places[i] + 1);
        assert_refused("is in use as", base, 300);
        assert_refused("is in use as", owned, 1);
        assert(page_is_allocated(base) && page_is_allocated(owned));
        owned->owner = OWNER_NONE;
        free_pages(base, 300);
    }
}

static void an_owner_at_either_end_of_a_run_is_seen(void) {
    struct Page *base = alloc_pages(4);
    for (size_t at = 0; at < 4; at += 3) {
        base[at].owner = OWNER_CHECK;
        assert_refused("is in use as", base, 4);
        base[at].owner = OWNER_NONE;
    }
    free_pages(base, 4);
}

static void any_second_free_is_named(void) {
    static const size_t lengths[] = {1, 2, 128, 256};
    for (size_t i = 0; i < ARRAY_LENGTH(lengths); i++) {
        struct Page *base = alloc_pages(lengths[i]);
        assert(page_is_allocated(&base[lengths[i] - 1]));
        assert_refused("a count of 0", base, 0);
        free_pages(base, lengths[i]);
        assert(!page_is_allocated(&base[lengths[i] - 1]));
        assert_refused("a count of 0", base, 0);
        assert_refused("double free", base, lengths[i]);
        assert_refused("double free", &base[lengths[i] - 1], 1);
    }
}

static void a_run_with_a_hole_is_not_freed_whole(void) {
    if (skip_for_a_students_manager())
        return;
    struct Page *base = alloc_pages(8);
    free_page(base + 5);
    assert_refused("double free", base, 8);
    assert_refused("double free", base + 4, 2);
    free_pages(base + 6, 2);
    free_pages(base, 5);
}

static void refuse_second_free(void *page) {
    assert_refused("double free", page, 1);
}

static void a_page_on_another_harts_list_is_not_freed_again(void) {
    struct Page *page = alloc_page();
    free_page(page);
    hart_run(hart_count - 1, refuse_second_free, page);
}

/* --- The lists --- */

static bool skip_without_local_memory(void) {
    free_page(alloc_page());
    bool is_unused = page_list_length(this_hart()->index) == 0 && dma_limit != 0;
    if (is_unused)
        check_skip("this hart's node has no Normal zone");
    pmm_reclaim_all();
    return is_unused;
}

static void pages_move_in_batches_and_count_as_free(void) {
    if (skip_without_local_memory())
        return;
    struct Page *taken[4 * CAPACITY];
    size_t before = nr_free_pages(), batch = page_lists_batch(), self = this_hart()->index;
    for (size_t i = 0; i < ARRAY_LENGTH(taken); i++) {
        assert((taken[i] = alloc_page()) != NULL && !page_is_listed(taken[i]));
        assert(page_list_length(self) == batch - 1 - i % batch);
        assert(nr_free_pages() == before - i - 1);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(taken); i++) {
        size_t length = page_list_length(self);
        free_page(taken[i]);
        assert(page_is_listed(taken[i]) && !page_is_allocated(taken[i]));
        assert(page_list_length(self) == (length < CAPACITY ? length : length - batch) + 1);
    }
    assert(batch > 1 && nr_free_pages() == before);
}

static void a_listed_page_costs_no_lock(void) {
    if (skip_without_local_memory())
        return;
    if (pmm_current()->is_students || slub_debug_is_on()) {
        check_skip("the slow paths take the lock for their checks");
        return;
    }
    free_page(alloc_page());
    uint64_t before = this_hart()->lock_acquisitions;
    for (size_t i = 0; i < 100; i++)
        free_page(alloc_page());
    assert(this_hart()->lock_acquisitions == before);
}

static void free_one(void *page) {
    free_page(page);
}

static void lists_are_drained_before_a_request_fails(void) {
    if (skip_for_a_students_manager())
        return;
    struct Page *base = alloc_pages(8);
    struct hog hog;
    hog_take(&hog, 0);
    for (size_t i = 0; i < 8; i++)
        hart_run(i % hart_count, free_one, base + i);
    assert(nr_free_pages() == 8);
    assert((base = alloc_pages(8)) != NULL);

    hart_run(hart_count - 1, free_one, base);
    struct Page *last = alloc_page();
    assert(last != NULL && nr_free_pages() == 0 && alloc_page() == NULL);
    free_page(last);
    free_pages(base + 1, 7);
    hog_release(&hog);
}

static void a_list_is_refilled_from_single_holes(void) {
    struct hog hog;
    hog_take_all_but_single_pages(&hog, CAPACITY);
    assert(nr_free_pages() > 0 && alloc_pages(2) == NULL);
    for (size_t left = nr_free_pages(); left > 0; left--) {
        struct Page *page = alloc_page();
        assert(page != NULL);
        page->owner_number = 1;
        list_add(&hog.blocks, &page->owner_link);
    }
    assert(alloc_page() == NULL);
    hog_release(&hog);
}

static void the_checker_notices_a_broken_list(void) {
    if (skip_for_a_students_manager() || skip_without_local_memory())
        return;
    struct Page *used = alloc_page(), *top = alloc_page();
    free_page(top);
    void *sound = top->owner_pointer, *wrong[] = {NULL, top, used};
    for (size_t i = 0; i < ARRAY_LENGTH(wrong); i++) {
        top->owner_pointer = wrong[i];
        const char *finding = pmm_verify();
        top->owner_pointer = sound;
        assert(finding != NULL);
    }
    free_page(used);
}

static const struct check checks[] = {
    CHECK_WITH(both_ways, too_large_a_count_frees_no_owned_page),
    CHECK_WITH(both_ways, an_owner_at_either_end_of_a_run_is_seen),
    CHECK_WITH(both_ways, any_second_free_is_named),
    CHECK_WITH(both_ways, a_run_with_a_hole_is_not_freed_whole),
    CHECK_WITH(with_lists, a_page_on_another_harts_list_is_not_freed_again),
    CHECK_WITH(with_lists, pages_move_in_batches_and_count_as_free),
    CHECK_WITH(with_lists, a_listed_page_costs_no_lock),
    CHECK_WITH(with_lists, lists_are_drained_before_a_request_fails),
    CHECK_WITH(with_lists, a_list_is_refilled_from_single_holes),
    CHECK_WITH(with_lists, the_checker_notices_a_broken_list),
};

REGISTER_SUITE(pages, checks);
