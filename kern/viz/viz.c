/*
 * `run=viz`: replays the trace in the initrd, and reports what each operation did (viz_report.h).
 * Nothing here catches a fault. If a manager crashes or hangs, the report ends with an `op` that
 * has no `done`, and the host takes the reason from the console.
 */
#include <kmem_debug.h>
#include <kmem_inspect.h>
#include <replay_kernel.h>
#include <service.h>
#include <stdio.h>
#include <string.h>
#include <viz_report.h>

/* The host takes a long silence for a hang. */
#define STEPS_PER_HEARTBEAT 256

#define FILLING           0x5a /* makes no valid pointer and no small number */
#define MOST_PAGES_FILLED 64

static struct replay replay;
static bool pages_moved; /* in this step */

static bool on_objects(void) {
    return replay.trace->layer == TRACE_OBJECT;
}

static void reserve(void) {
    replay_start_initrd(&replay);
    changes_reserve(on_objects());
    report_reserve();
    report_phrase("manager", pmm_requested()->manager->name);
}

/* --- Watching --- */

static void on_allocated(struct Page *base, size_t n, uintptr_t caller) {
    pages_moved = true;
    report_line("take", base - pages, n);
}

static void on_freeing(struct Page *base, size_t n, uintptr_t caller) {
    pages_moved = true;
    changes_forget_slab(base);
    report_line("give", base - pages, n);
}

/*
 * So that the grader's failures show here too, a student's manager is treated as the grader treats
 * it: it sees the impossible sizes that the page front would stop, and its pages are written to.
 */
static struct Page *alloc_as_graded(size_t n) {
    bool is_impossible = n > pmm_total_pages();
    struct Page *base = is_impossible ? pmm_manager->alloc_pages(n) : alloc_pages(n);
    if (base == NULL)
        return NULL;
    if (is_impossible)
        panic("%s returned %zu pages at descriptor %p, more than it has", pmm_manager->name, n,
              (void *)base);
    memset(page_address(base), FILLING, MIN(n, MOST_PAGES_FILLED) * PGSIZE);
    return base;
}

static void report_paths(void) {
    static uint64_t reported[KMEM_PATHS];
    for (enum kmem_path path = 0; path < KMEM_PATHS; path++) {
        if (reported[path] != this_hart()->counters[path])
            report_phrase("path", kmem_path_name(path));
        reported[path] = this_hart()->counters[path];
    }
}

static void visit_cache(struct kmem_cache *cache, void *unused) {
    if (cache->allocator == kmem_current() || cache->allocator == &whole_pages_allocator)
        changes_in_cache(cache);
}

static struct kmem_cache *cache_of(const void *object) {
    return object != NULL ? page_of(object)->owner_data : NULL;
}

/*
 * An operation usually changes only its object's cache. One that moves pages may also reclaim, or
 * keep a slab's management in another cache; and slub_debug's quarantine frees older objects.
 */
static void report_caches(struct kmem_cache *before, struct kmem_cache *after, bool was_refused) {
    if (pages_moved || was_refused || debug_is_tracking()) {
        kmem_for_each_cache(visit_cache, NULL);
        return;
    }
    if (before != NULL)
        changes_in_cache(before);
    if (after != NULL && after != before)
        changes_in_cache(after);
}

/* --- Stepping --- */

static int64_t place_of(const void *block) {
    if (block == NULL)
        return NOWHERE;
    return on_objects() ? (int64_t)((uintptr_t)block - ram_start)
                        : (const struct Page *)block - pages;
}

static void step(const struct trace_op *op) {
    const struct replay_slot *slot = &replay.slots[op->id];
    struct kmem_cache *before = on_objects() ? cache_of(slot->block) : NULL;

    report_line("op", op->kind, op->id, op->size);
    pages_moved = false;
    bool was_refused = !replay_step(&replay);
    if (pages_moved || was_refused)
        changes_in_free_blocks();
    if (on_objects()) {
        report_paths();
        report_caches(before, cache_of(slot->block), was_refused);
    }
    report_line("done", was_refused ? REFUSED : place_of(slot->block));
}

static bool run(void) {
    static struct page_watcher watcher = {.allocated = on_allocated, .freeing = on_freeing};

    for (size_t i = 0; i < pmm_regions()->count; i++) {
        struct range region = pmm_regions()->ranges[i];
        report_line("region", PPN(region.start) - nbase, (region.end - region.start) / PGSIZE);
    }
    changes_in_free_blocks();
    report_line("done", NOWHERE); /* step 0: the manager has started */

    struct replay_target target = replay_kernel;
    if (pmm_current()->is_students)
        target.alloc_run = alloc_as_graded;
    replay.target = &target;
    pmm_watch(&watcher);
    for (const struct trace_op *op; (op = replay_peek(&replay)) != NULL;) {
        step(op);
        if (replay.position % STEPS_PER_HEARTBEAT == 0)
            cprintf("viz: step %zu\n", replay.position);
    }

    /* Counted without the report's help, so that the picture can be checked against them. */
    cprintf("viz: finished with %zu pages free\n", nr_free_pages());
    if (on_objects())
        kmem_print_slabinfo();
    return true;
}

REGISTER_PROGRAM(viz, .stage = BEFORE_CHECKS, .reserve = reserve, .run = run);
