/* Checks of huge pages. None needs more than four at once, which 16 MiB of RAM can give. */
#include <slub_debug.h>
#include <timer.h>
#include <vm_check.h>
#include <workload.h>
#include <zone.h>

#define HEAP USER_HEAP_BASE
#define HUGE HUGE_PAGE_SIZE

/* Skips the check if it cannot run. Free ranges are counted without the code under test. */
static bool lacks_huge_pages(size_t wanted) {
    if (!huge_frames_are_supported()) {
        check_skip("huge pages need a built-in page manager");
        return true;
    }
    /* Each further node's reserve may spoil one, and so may the refill of a hart's list. */
    wanted += numa_node_count() - 1 + (page_lists_capacity() > 0);
    size_t found = 0;
    for (ppn_t first = ROUNDUP(nbase, TABLE_ENTRIES);
         first + TABLE_ENTRIES <= npage && found <= wanted; first += TABLE_ENTRIES) {
        const struct Page *page = &pages[first - nbase], *end = page + TABLE_ENTRIES;
        while (page < end && page_is_managed(page) && !page_is_allocated(page))
            page++;
        found += page == end;
    }
    /* The check's small allocations may spoil one. */
    if (found <= wanted)
        check_skip("too few aligned runs of 2 MiB are free");
    return found <= wanted;
}

static bool heap_has(struct space *space, size_t small_pages, size_t huge_pages) {
    struct heap_usage usage = space_heap_usage(space);
    return usage.small_pages == small_pages && usage.huge_pages == huge_pages;
}

/* Two runs are free. The shorter holds no aligned block, and the other has one in its middle. */
void vm_huge_alignment_check(void) {
    if (lacks_huge_pages(4))
        return;
    struct Page *arena = alloc_pages(4 * TABLE_ENTRIES);
    if (arena == NULL) {
        check_skip("no run of 8 MiB is free");
        return;
    }
    struct Page *aligned = arena + 3 * TABLE_ENTRIES - 8;
    aligned -= page2ppn(aligned) % TABLE_ENTRIES;
    struct Page *decoy = aligned - TABLE_ENTRIES - 8;
    struct Page *after_decoy = decoy + TABLE_ENTRIES, *run = aligned - 3;
    struct Page *after_run = aligned + TABLE_ENTRIES + 5;
    struct hog fragments, hog;
    fragment_memory(&fragments); /* so that no zone's reserve holds an aligned block either */
    hog_take(&hog, 0);
    size_t reserves = pmm_held_back(); /* one that has run short claims some of what is freed */
    free_pages(decoy, after_decoy - decoy);
    struct Page *from_decoy = frame_alloc_huge(OWNER_USER_DATA);
    free_pages(run, after_run - run);
    struct Page *from_both = frame_alloc_huge(OWNER_USER_DATA);
    size_t left = nr_free_pages() + pmm_held_back() - reserves;
    hog_release(&hog);
    hog_release(&fragments);

    assert(from_decoy == NULL && from_both == aligned && left == TABLE_ENTRIES + 3 + 5);
    frames_free(aligned, TABLE_ENTRIES);
    free_pages(arena, decoy - arena);
    free_pages(after_decoy, run - after_decoy);
    free_pages(after_run, arena + 4 * TABLE_ENTRIES - after_run);
}

void vm_huge_fault_check(void) {
    if (lacks_huge_pages(1))
        return;
    /* The second range is one page short of being covered by the heap. */
    struct space *space = new_space(HEAP_TRANSPARENT, 2 * HUGE - PGSIZE);
    run_to_exit(space, program_load, HEAP + HUGE, 0);
    size_t faults = space->faults;
    run_to_exit(space, program_load, HEAP + HUGE / 2, 0);
    assert(heap_has(space, 1, 1) && space_heap_usage(space).wasted_bytes == HUGE + PGSIZE);
    run_to_exit(space, program_fill, HEAP, HUGE);
    assert(space->faults == faults + 1 && space->fallbacks == 0 && is_filled(space, HEAP, HUGE));
    space_destroy(space);
}

void vm_huge_fallback_check(void) {
    if (lacks_huge_pages(3))
        return;
    struct space *space = new_space(HEAP_TRANSPARENT, HUGE);
    struct hog hog;
    fragment_memory(&hog);
    struct user_result result = user_run(space, user_start(program_fill, HEAP, HUGE, 0));
    size_t collapsed_early = space_collapse(space);
    hog_release(&hog);
    assert(!result.was_killed && space->fallbacks == 1 && collapsed_early == 0);
    assert(heap_has(space, TABLE_ENTRIES, 0));

    assert(space_collapse(space) == 1 && heap_has(space, 0, 1) && is_filled(space, HEAP, HUGE));
    space_destroy(space);
}

/* A heap that grows in small steps never covers an empty range, so it starts with small pages. */
void vm_huge_collapse_check(void) {
    if (lacks_huge_pages(2))
        return;
    struct space *space = new_space(HEAP_TRANSPARENT, HUGE - PGSIZE);
    run_to_exit(space, program_fill, HEAP, HUGE - PGSIZE);
    assert(space_resize_heap(space, HUGE) == VM_OK && space_collapse(space) == 0);
    size_t tables = space->table.table_count, free_before = nr_free_pages();
    run_to_exit(space, program_fill, HEAP + HUGE - PGSIZE, PGSIZE);
    assert(space->collapses == 1 && heap_has(space, 0, 1) && is_filled(space, HEAP, HUGE));
    assert(space->table.table_count == tables - 1 && nr_free_pages() == free_before);
    space_destroy(space);
}

/* One huge page would make the read-only page writable. */
void vm_huge_mixed_rights_check(void) {
    if (lacks_huge_pages(2))
        return;
    struct space *space = new_space(HEAP_TRANSPARENT, HUGE - PGSIZE);
    run_to_exit(space, program_fill, HEAP, HUGE - PGSIZE);
    pt_lock(&space->table);
    enum vm_error error = pt_protect(&space->table, HEAP + PGSIZE, PGSIZE, PTE_R);
    pt_unlock(&space->table);
    assert(error == VM_OK && space_resize_heap(space, HUGE) == VM_OK);
    run_to_exit(space, program_fill, HEAP + HUGE - PGSIZE, PGSIZE);
    assert(space->collapses == 0);
    assert(run_to_fault(space, program_store, HEAP + PGSIZE) == VM_FORBIDDEN);
    space_destroy(space);
}

void vm_huge_split_check(void) {
    if (lacks_huge_pages(2))
        return;
    struct space *space = new_space(HEAP_TRANSPARENT, 2 * HUGE);
    run_to_exit(space, program_fill, HEAP, 2 * HUGE);
    size_t free_before = nr_free_pages();
    assert(space_release(space, HEAP + PGSIZE, 3 * PGSIZE) == VM_OK);
    assert(space->table.splits == 1 && heap_has(space, TABLE_ENTRIES - 3, 1));
    assert(nr_free_pages() == free_before + 3 - 1); /* the split took a table */
    assert(is_filled(space, HEAP, PGSIZE) && is_filled(space, HEAP + 4 * PGSIZE, HUGE));
    assert(run_to_exit(space, program_load, HEAP + PGSIZE, 0) == 0);

    assert(space_resize_heap(space, HUGE + PGSIZE) == VM_OK && space->table.splits == 2);
    assert(run_to_exit(space, program_load, HEAP + HUGE, 0) == HEAP + HUGE);
    assert(run_to_fault(space, program_load, HEAP + HUGE + PGSIZE) == VM_NOT_MAPPED);
    space_destroy(space);
}

/* --- One hart counts in a page while another splits and collapses the range under it --- */

#define RACE_ROUNDS 4

struct race {
    struct space *space;
    uintptr_t counted;
};

/* The flush is the check's own, so one missing from the kernel loses counts but cannot hang. */
static void wait_for_counter(struct space *space) {
    harts_interrupt(flush_this_tlb, NULL);
    for (uintptr_t seen = *user_word(space, HEAP); *user_word(space, HEAP) == seen;)
        timer_nap();
}

static void run_race(void *argument) {
    struct race *race = argument;
    if (this_hart()->index == 1)
        race->counted = run_to_exit(race->space, program_count, HEAP, 0);
    if (this_hart()->index != 0)
        return;
    for (size_t round = 0; round < RACE_ROUNDS; round++) {
        wait_for_counter(race->space);
        assert(space_release(race->space, HEAP + PGSIZE, PGSIZE) == VM_OK);
        assert(space_fault(race->space, HEAP + PGSIZE, PTE_W) == VM_OK);
    }
    wait_for_counter(race->space);
    user_word(race->space, HEAP)[1] = 1;
}

void vm_huge_harts_check(void) {
    if (hart_count == 1) {
        check_skip("needs SMP=2 or more");
        return;
    }
    if (lacks_huge_pages(2))
        return;
    struct race race = {.space = new_space(HEAP_TRANSPARENT, HUGE)};
    run_to_exit(race.space, program_store, HEAP, 0);
    harts_run(run_race, &race);
    assert(race.space->collapses == RACE_ROUNDS && *user_word(race.space, HEAP) == race.counted);
    space_destroy(race.space);
}

/* --- The pool --- */

void vm_huge_pool_check(void) {
    if (lacks_huge_pages(2))
        return;
    struct huge_pool_counts before = huge_pool_counts();
    assert(huge_pool_resize(before.total + 2) == VM_OK);
    struct space *space = new_space(HEAP_POOL, 0);

    /* It serves when the page layer has no 2 MiB left, and then it cannot grow. */
    struct hog hog;
    hog_take(&hog, 16);
    enum vm_error served = space_resize_heap(space, HUGE + 1);
    enum vm_error grown = huge_pool_resize(before.total + 3);
    hog_release(&hog);
    assert(served == VM_OK && grown == VM_NO_MEMORY && heap_has(space, 0, 2));

    run_to_exit(space, program_fill, HEAP, 2 * HUGE);
    assert(space->faults == 1); /* for its code */
    assert(space_release(space, HEAP, PGSIZE) == VM_FORBIDDEN);
    assert(huge_pool_resize(1) == VM_IN_USE);
    assert(space_resize_heap(space, HUGE) == VM_OK);
    assert(space_resize_heap(space, (before.free + 3) * HUGE) == VM_POOL_EMPTY);
    assert(heap_has(space, 0, 1) && huge_pool_counts().free == before.free + 1);
    assert(space_resize_heap(space, 0) == VM_OK && space_resize_heap(space, 2 * HUGE) == VM_OK);
    assert(space_heap_usage(space).wasted_bytes == 2 * HUGE); /* zeroed again */
    space_destroy(space);
    assert(huge_pool_resize(before.total) == VM_OK);
}

/* --- Running out of memory --- */

static void fault_split_and_collapse(void) {
    struct space *space = user_space_create(HEAP_TRANSPARENT);
    if (space == NULL)
        return;
    assert(space_resize_heap(space, HUGE) == VM_OK);
    if (space_fault(space, HEAP, PTE_W) == VM_OK) {
        *user_word(space, HEAP) = HEAP;
        if (space_release(space, HEAP + PGSIZE, PGSIZE) != VM_OK)
            assert(pt_walk(&space->table, HEAP + PGSIZE).level == HUGE_LEVEL);
        space_fault(space, HEAP + PGSIZE, PTE_W);
        assert(is_filled(space, HEAP, PGSIZE));
    }
    assert(page_failure_was_injected() || space->collapses == 1);
    space_destroy(space);
}

static void use_the_pool(void) {
    struct workload_cost cost;
    enum vm_error error = workload_measure(HEAP_POOL, HUGE + PGSIZE * 2, &cost);
    assert(error == VM_OK || is_injected(error));
}

void vm_huge_failure_check(void) {
    if (lacks_huge_pages(2))
        return;
    survive_each_failure(fault_split_and_collapse);
    survive_each_failure(use_the_pool);
}

/* --- What each size costs --- */

void vm_huge_workload_check(void) {
    if (lacks_huge_pages(4))
        return;
    struct workload_cost costs[HEAP_KINDS];
    for (enum heap_kind kind = 0; kind < HEAP_KINDS; kind++) {
        assert(workload_measure(kind, 4 * HUGE, &costs[kind]) == VM_OK);
        check_note("%s: %zu faults, %zu table pages, %zu bytes wasted", heap_kind_names[kind],
                   costs[kind].faults, costs[kind].table_pages, costs[kind].heap.wasted_bytes);
    }
    size_t touched = 2 * TABLE_ENTRIES + 2 * TABLE_ENTRIES / 64, code_faults = 1;
    assert(costs[HEAP_SMALL].faults == touched + code_faults);
    assert(costs[HEAP_TRANSPARENT].faults == 4 + code_faults);
    assert(costs[HEAP_SMALL].table_pages == costs[HEAP_TRANSPARENT].table_pages + 4);
    assert(costs[HEAP_SMALL].heap.wasted_bytes == 0);
    assert(costs[HEAP_TRANSPARENT].heap.wasted_bytes == 4 * HUGE - touched * PGSIZE);
}
