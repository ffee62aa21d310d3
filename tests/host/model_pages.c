/* The page layer's model: one flag for each page, and each policy stated as a search over them. */
#include "model.h"

#include <bits.h>
#include <fixtures.h>
#include <zone.h>

#define MAX_RUNS 256
#define NOWHERE  SIZE_MAX

struct run {
    size_t first, count; /* indices of pages[] */
};

static bool is_free[MODEL_PAGES + 1]; /* the last is never set, and ends any run */
static struct run held[MAX_RUNS];
static size_t held_count;

void model_install_ram(void) {
    /* An odd first page number, so that an index's alignment differs from its page number's. */
    host_install_ram(PPN(DRAM_BASE) + 3, MODEL_PAGES);
}

void model_start(struct host_setup setup, struct choices *choices) {
    struct range_set regions = {1, {{nbase * PGSIZE, npage * PGSIZE}}};
    for (size_t holes = choose(choices, 5); holes > 0; holes--) {
        ppn_t first = nbase + choose(choices, MODEL_PAGES), end = first + choose(choices, 100);
        assert(range_set_remove(&regions, (struct range){first * PGSIZE, end * PGSIZE}));
    }
    setup.guards_free_pages = strcmp(setup.debug, "-") == 0;
    assert(host_start_allocators(&setup, &regions) == NULL);
}

static void mark(struct run run, bool now_free) {
    for (size_t i = run.first; i < run.first + run.count; i++) {
        assert(i < MODEL_PAGES && is_free[i] != now_free);
        is_free[i] = now_free;
    }
}

/* --- Policies --- */

static size_t free_length_at(size_t first) {
    size_t length = 0;
    while (is_free[first + length])
        length++;
    return length;
}

/* The start of the lowest free run that holds n pages, or if `tightest`, of the shortest one. */
static size_t find_fit(size_t n, bool tightest) {
    size_t found = NOWHERE, found_length = SIZE_MAX;
    for (size_t at = 0, length; at < MODEL_PAGES; at += length + 1) {
        length = free_length_at(at);
        if (length >= n && (found == NOWHERE || (tightest && length < found_length))) {
            found = at;
            found_length = length;
        }
    }
    return found;
}

static bool has_aligned_block(size_t size, size_t first, size_t end) {
    for (size_t at = ROUNDUP(nbase + first, size) - nbase; at + size <= end; at += size)
        if (free_length_at(at) >= size)
            return true;
    return false;
}

/* Where the lowest eighth of the managed pages ends. */
static size_t end_of_dma_zone(void) {
    size_t end = 0;
    for (size_t left = pmm_total_pages() / 8; left > 0; end++)
        left -= page_is_managed(&pages[end]);
    return end;
}

/* Behind the guard of host_setup, `zoned` describes no zones and keeps no reserves. */
static bool zone_can_serve(size_t n, bool is_dma) {
    size_t first = is_dma ? 0 : end_of_dma_zone(), end = is_dma ? end_of_dma_zone() : MODEL_PAGES;
    size_t free_count = 0, reserve = 0;
    for (size_t i = first; i < end; i++)
        free_count += is_free[i];
    struct zone_info zones[MAX_ZONES];
    for (size_t i = zones_describe(zones); i-- > 0;)
        if (zones[i].is_dma == is_dma)
            reserve = zones[i].min + zones[i].protection;
    return free_count >= n + reserve && has_aligned_block((size_t)1 << order_for(n), first, end);
}

static bool manager_is(const char *name) {
    return strcmp(pmm_current()->name, name) == 0;
}

/* A manager that is not named here may put a run anywhere, but must find one if there is one. */
static void judge_placement(size_t n, size_t first) {
    if (manager_is("first_fit") || manager_is("best_fit") || manager_is("slub")) {
        size_t expected = find_fit(n, !manager_is("first_fit"));
        if (first != expected)
            panic("alloc_pages(%zu) gave page %zd, and the model %zd", n, first, expected);
    } else if (manager_is("buddy")) {
        size_t size = (size_t)1 << order_for(n);
        assert((first != NOWHERE) == has_aligned_block(size, 0, MODEL_PAGES));
        assert(first == NOWHERE || ((nbase + first) % size == 0 && free_length_at(first) >= size));
    } else if (manager_is("zoned")) {
        if (zone_can_serve(n, false))
            assert(first != NOWHERE && first >= end_of_dma_zone());
        else if (zone_can_serve(n, true))
            assert(first != NOWHERE && first + n <= end_of_dma_zone());
        else
            assert(first == NOWHERE);
    } else {
        assert((first != NOWHERE) == (find_fit(n, false) != NOWHERE));
    }
}

/* --- Operations --- */

static void allocate(struct choices *choices) {
    static const size_t limits[] = {1, 1, 4, 4, 16, 70, 300, MODEL_PAGES + 10};
    size_t limit = limits[choose(choices, ARRAY_LENGTH(limits))], n = 1 + choose(choices, limit);
    if (held_count == MAX_RUNS)
        return;
    struct Page *base = alloc_pages(n);
    judge_placement(n, base != NULL ? (size_t)(base - pages) : NOWHERE);
    if (base == NULL)
        return;
    held[held_count] = (struct run){base - pages, n};
    mark(held[held_count++], false);
    for (struct Page *page = base; page < base + n; page++)
        pattern_fill(page_address(page), sizeof(uint64_t), page - pages);
}

static void release(struct run run) {
    for (size_t i = run.first; i < run.first + run.count; i++)
        assert(pattern_holds(page_address(&pages[i]), sizeof(uint64_t), i));
    free_pages(&pages[run.first], run.count);
    mark(run, true);
}

static struct run take_held(size_t index) {
    struct run run = held[index];
    held[index] = held[--held_count];
    return run;
}

/* Frees the head, the tail or the middle of a run, and keeps the rest. */
static void release_part(struct choices *choices) {
    struct run run = take_held(choose(choices, held_count));
    size_t head = choose(choices, run.count), count = 1 + choose(choices, run.count - head);
    release((struct run){run.first + head, count});
    if (head > 0)
        held[held_count++] = (struct run){run.first, head};
    if (head + count < run.count)
        held[held_count++] = (struct run){run.first + head + count, run.count - head - count};
}

static void free_run(void *argument) {
    const struct run *run = argument;
    free_pages(&pages[run->first], run->count);
}

/* A free that includes any page which is not allocated must panic, and change nothing. */
static void release_wrongly(struct choices *choices) {
    struct run run;
    run.first = choose(choices, MODEL_PAGES);
    run.count = choose(choices, 80);
    bool is_wrong = run.count == 0;
    for (size_t i = run.first; i < run.first + run.count; i++)
        is_wrong |= i >= MODEL_PAGES || is_free[i] || !page_is_managed(&pages[i]);
    if (is_wrong)
        check_is_caught("free_pages: ", free_run, &run);
}

static void take_from_model(struct Page *base, size_t n, void *unused) {
    mark((struct run){base - pages, n}, false);
}

/* The manager's free blocks must cover the model's free pages, each exactly once. */
static void compare_free_blocks(void) {
    bool saved[ARRAY_LENGTH(is_free)];
    size_t free_count = 0;
    for (size_t i = 0; i < MODEL_PAGES; i++)
        free_count += is_free[i];
    assert(nr_free_pages() + pmm_held_back() == free_count);
    memcpy(saved, is_free, sizeof saved);
    assert(pmm_walk(take_from_model, NULL) == NULL && is_zeroed(is_free, sizeof is_free));
    memcpy(is_free, saved, sizeof saved);
    assert_invariants();
}

void model_run_pages(struct choices *choices) {
    held_count = 0;
    for (size_t i = 0; i < MODEL_PAGES; i++)
        is_free[i] = page_is_managed(&pages[i]);
    while (choices_remain(choices)) {
        size_t operation = choose(choices, 32);
        if (operation < 15 || held_count == 0)
            allocate(choices);
        else if (operation < 27 || held_count == MAX_RUNS)
            release(take_held(choose(choices, held_count)));
        else if (operation < 30)
            release_part(choices);
        else if (operation == 30)
            release_wrongly(choices);
        else
            compare_free_blocks();
    }
    while (held_count > 0)
        release(take_held(0));
    compare_free_blocks();
    assert(nr_free_pages() + pmm_held_back() == pmm_total_pages());
}
