/* CHECK=pages: the page layer's front must catch bad frees, with the harts' lists on or off. */
#include <page_fixtures.h>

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

static void both_ways(void (*run)(void)) {
    without_page_lists(run);
    with_page_lists(run);
}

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

static const struct check checks[] = {
    CHECK_WITH(both_ways, too_large_a_count_frees_no_owned_page),
    CHECK_WITH(both_ways, an_owner_at_either_end_of_a_run_is_seen),
    CHECK_WITH(both_ways, any_second_free_is_named),
    CHECK_WITH(both_ways, a_run_with_a_hole_is_not_freed_whole),
    CHECK_WITH(with_page_lists, a_page_on_another_harts_list_is_not_freed_again),
};

REGISTER_SUITE(pages, checks);
