/*
 * The kernel's side of `make bench`. Each figure takes two boots with the trace as the initrd:
 * run=bench_verify checks every block, and run=bench_count counts instructions with no check in the
 * way. Both start from the same memory and empty caches, so the allocator does the same in each.
 * run=bench_fit only tells whether a page trace completes, for the host's search over regions=.
 *
 * tools/slubcore/bench/measure.py reads the lines that start with "bench:".
 */
#include <bootmem.h>
#include <cost.h>
#include <kmalloc.h>
#include <options.h>
#include <page.h>
#include <replay_kernel.h>
#include <service.h>
#include <stdio.h>
#include <student_front.h>
#include <util.h>
#include <verify.h>

/* The host ends a guest that falls silent, so a long trace reports this often. */
#define PROGRESS_INTERVAL 2048
#define START_ALIGNMENT   (2 * MIB)

static struct verifier verifier;

/*
 * How often buddy splits depends on where free memory starts, which moves whenever the kernel
 * grows by a page. So it is made to start one page past a boundary. That leaves a free block of
 * every small order, as on a machine that has been running.
 */
static void fix_start_of_memory(void) {
    uintptr_t start = PADDR(boot_alloc(PGSIZE, "the benchmark's padding"));
    if (start % START_ALIGNMENT != 0)
        boot_alloc(-start % START_ALIGNMENT, "the benchmark's padding");
}

static void reserve_replay(void) {
    replay_start_initrd(&verifier.replay);
}

static void reserve(void) {
    reserve_replay();
    verify_reserve(&verifier);
    if (option_text("regions", NULL) == NULL)
        fix_start_of_memory();
}

static bool has_more(const struct replay *replay) {
    if (replay->position % PROGRESS_INTERVAL == 0)
        cprintf("bench: at op=%zu\n", replay->position);
    return replay_peek(replay) != NULL;
}

static bool report_failure(const struct replay *replay, const char *fault) {
    if (fault != NULL)
        cprintf("bench: broken op=%zu %s\n", replay->position, fault);
    else
        cprintf("bench: refused op=%zu free_pages=%zu\n", replay->position, nr_free_pages());
    return false;
}

static struct range longest_free_range(void) {
    const struct range_set *set = bootmem_free();
    struct range longest = {0, 0};
    for (size_t i = 0; i < set->count; i++) {
        if (set->ranges[i].end - set->ranges[i].start > longest.end - longest.start)
            longest = set->ranges[i];
    }
    return longest;
}

/* A student's object allocator may keep a page layer of its own, which it filled as it started. */
static size_t pages_unused(void) {
    bool has_own = student_objects != NULL && student_objects->own_free_pages != NULL;
    return nr_free_pages() + (has_own ? student_objects->own_free_pages() : 0);
}

static bool verify(void) {
    const struct replay *replay = &verifier.replay;
    size_t free_at_start = pages_unused(), least_free = free_at_start;

    while (has_more(replay)) {
        if (!verify_step(&verifier))
            return report_failure(replay, verifier.fault);
        size_t free_now = pages_unused();
        least_free = MIN(least_free, free_now);
    }
    if (!verify_release(&verifier))
        return report_failure(replay, verifier.fault);
    kmem_shrink_all();
    /* Nothing can ask a student's allocator for the empty slabs that it keeps. */
    if (student_objects == NULL && nr_free_pages() != free_at_start)
        return report_failure(replay, "with everything freed, the free page count has changed");

    struct range room = longest_free_range();
    cprintf("bench: done peak_pages=%zu first_page=%zu end_page=%zu\n", free_at_start - least_free,
            (size_t)PPN(room.start) - nbase, (size_t)PPN(room.end) - nbase);
    return true;
}

/* Reports which pages were used, so that a manager gains nothing by straying out of its region. */
static bool fit(void) {
    struct replay *replay = &verifier.replay;
    size_t first_page = SIZE_MAX, end_page = 0;

    while (has_more(replay)) {
        const struct replay_slot *slot = &replay->slots[replay_peek(replay)->id];
        if (!replay_step(replay))
            return report_failure(replay, NULL);
        if (slot->block != NULL) {
            size_t index = (struct Page *)slot->block - pages;
            first_page = MIN(first_page, index);
            end_page = MAX(end_page, index + slot->size);
        }
    }
    cprintf("bench: done first_page=%zu end_page=%zu\n", first_page, end_page);
    return true;
}

static bool count_on(const struct replay_target *target) {
    static struct cost cost;

    cost_start(&cost, verifier.replay.trace, target, verifier.replay.slots);
    student_overhead = &cost.excused;
    while (has_more(&cost.replay)) {
        if (!cost_step(&cost))
            return report_failure(&cost.replay, NULL);
    }
    cprintf("bench: done instructions=%lu worst=%lu\n", cost.total, cost.worst);
    return true;
}

static bool count(void) {
    return count_on(&replay_kernel);
}

static bool calibrate(void) {
    return count_on(&cost_hundred_nops);
}

REGISTER_PROGRAM(bench_verify, BEFORE_CHECKS, reserve, verify);
REGISTER_PROGRAM(bench_count, BEFORE_CHECKS, reserve, count);
REGISTER_PROGRAM(bench_fit, BEFORE_CHECKS, reserve_replay, fit);
REGISTER_PROGRAM(bench_calibrate, BEFORE_CHECKS, reserve, calibrate);
