/* The list of single pages on each hart: by itself in CHECK=pages, and over zones in CHECK=numa. */
#include <page_fixtures.h>
#include <slub_debug.h>

/* Over zones, a list holds only local pages. */
static bool skip_without_local_memory(void) {
    return dma_limit != 0 && skip_without_local_pages();
}

static void pages_move_in_batches_and_count_as_free(void) {
    if (skip_without_local_memory())
        return;
    struct Page *taken[4 * LIST_CAPACITY];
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
        assert(page_list_length(self) == (length < LIST_CAPACITY ? length : length - batch) + 1);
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
    hog_take_all_but_single_pages(&hog, LIST_CAPACITY);
    assert(nr_free_pages() > 0 && alloc_pages(2) == NULL);
    for (size_t left = nr_free_pages(); left > 0; left--)
        assert(hog_hold(&hog, alloc_page(), 1) != NULL);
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

REGISTER_CHECK_WITH(pages, with_page_lists, pages_move_in_batches_and_count_as_free);
REGISTER_CHECK_WITH(pages, with_page_lists, a_listed_page_costs_no_lock);
REGISTER_CHECK_WITH(pages, with_page_lists, lists_are_drained_before_a_request_fails);
REGISTER_CHECK_WITH(pages, with_page_lists, a_list_is_refilled_from_single_holes);
REGISTER_CHECK_WITH(pages, with_page_lists, the_checker_notices_a_broken_list);

/* --- Over zones --- */

static size_t own_list_length(void) {
    return page_list_length(this_hart()->index);
}

static void a_harts_list_holds_only_local_pages(void) {
    if (skip_without_two_nodes())
        return;
    int here = numa_node_id();
    page_lists_resize(LIST_CAPACITY);
    free_page(alloc_pages_node(other_node_than(here), 1, GFP_THISNODE));
    free_page(alloc_pages_node(NUMA_NO_NODE, 1, GFP_DMA));
    assert(own_list_length() == 0);

    struct numa_stats before = numa_stats_of(here);
    assert(page_to_nid(take_held(NUMA_NO_NODE, 1, GFP_KERNEL)) == here);
    assert(own_list_length() == page_lists_batch() - 1);
    struct numa_stats after = numa_stats_of(here);
    assert(after.hit == before.hit + 1 && after.local == before.local + 1);
}

/* The second request goes to another zone, which does not refill the list either. */
static void a_list_is_refilled_only_down_to_low(void) {
    if (skip_without_local_pages())
        return;
    struct zone_info zone = home_zone();
    lower_zone_to(&zone, zone.low + 1);
    page_lists_resize(LIST_CAPACITY);
    assert(lies_in_zone(&zone, take_held(NUMA_NO_NODE, 1, GFP_KERNEL), 1));
    assert(!lies_in_zone(&zone, take_held(NUMA_NO_NODE, 1, GFP_KERNEL), 1));
    assert(free_in_zone(&zone) == zone.low && own_list_length() == 0);
}

/* Draining would lose it to the reserve, so it must not count as free, nor be drained in vain. */
static void a_listed_page_may_be_owed_to_the_reserve(void) {
    if (skip_without_local_pages())
        return;
    struct zone_info zone = home_zone();
    struct Page *page = alloc_page();
    lower_zone_to(&zone, 0);
    page_lists_resize(LIST_CAPACITY);
    size_t before = nr_free_pages();
    free_page(page);
    assert(page_is_listed(page) && nr_free_pages() == before);
    assert_invariants();
    assert(take_held(NUMA_NO_NODE, 1, GFP_THISNODE | GFP_NOWAIT) == page);
}

REGISTER_CHECK_WITH(numa, with_zones, a_harts_list_holds_only_local_pages);
REGISTER_CHECK_WITH(numa, with_zones, a_list_is_refilled_only_down_to_low);
REGISTER_CHECK_WITH(numa, with_zones, a_listed_page_may_be_owed_to_the_reserve);
