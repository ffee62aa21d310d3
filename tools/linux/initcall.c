/*
 * The part of `make bench-linux` that runs inside Linux. Late in the boot it replays the trace in
 * the initrd on Linux's allocators, prints what kern/trace/bench.c would, and powers off.
 */
#include <linux/gfp.h>
#include <linux/init.h>
#include <linux/initrd.h>
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/reboot.h>
#include <linux/slab.h>
#include <linux/version.h>
#include <linux/vmalloc.h>

#include "cost.h"

/* The host ends a guest that falls silent. Printing takes no memory, and is not counted. */
#define PROGRESS_INTERVAL 16384

/* Linux's entry points: what its inline kmalloc, krealloc and alloc_pages come down to. */
#if LINUX_VERSION_MAJOR >= 7
#define KMALLOC          __kmalloc_noprof
#define KREALLOC         krealloc_node_align_noprof
#define KREALLOC_OPTIONS 1, GFP_KERNEL, NUMA_NO_NODE
#define ALLOC_PAGES      __alloc_pages_noprof
#else
#define KMALLOC          __kmalloc
#define KREALLOC         krealloc
#define KREALLOC_OPTIONS GFP_KERNEL
#define ALLOC_PAGES      __alloc_pages
#define NR_PAGE_ORDERS   MAX_ORDER
#endif

struct entry_points {
    typeof(KMALLOC) *alloc;
    typeof(kfree) *free;
    typeof(KREALLOC) *resize;
    typeof(ALLOC_PAGES) *alloc_order;
    typeof(__free_pages) *free_order;
};

static const struct entry_points allocators = {
    KMALLOC, kfree, KREALLOC, ALLOC_PAGES, __free_pages,
};

/*
 * The wrappers below fit those to the replayer. Our kernel needs none, so they are kept out of
 * Linux's count: each operation also runs through them on entry points that only return.
 */
static const struct entry_points *wrapped;

static void *linux_alloc(size_t bytes) {
    return wrapped->alloc(bytes, GFP_KERNEL);
}

static void linux_free(void *object) {
    wrapped->free(object);
}

static void *linux_resize(void *object, size_t bytes) {
    return wrapped->resize(object, bytes, KREALLOC_OPTIONS);
}

static unsigned int order_of(size_t pages) {
    unsigned int order = 0;

    while (order < NR_PAGE_ORDERS && (1UL << order) < pages)
        order++;
    return order;
}

static struct Page *linux_alloc_run(size_t pages) {
    return (struct Page *)wrapped->alloc_order(GFP_KERNEL, order_of(pages), 0, NULL);
}

static void linux_free_run(struct Page *base, size_t pages) {
    wrapped->free_order((struct page *)base, order_of(pages));
}

static const struct replay_target linux_target = {
    linux_alloc, linux_free, linux_resize, linux_alloc_run, linux_free_run,
};

/* Exact, unlike Linux's own counter, which lags and leaves out the per-CPU lists. */
static long pages_available(void) {
    long count = 0;

    for (int index = 0; index < MAX_NR_ZONES; index++) {
        struct zone *zone = &NODE_DATA(0)->node_zones[index];

        if (populated_zone(zone))
            count += zone_page_state_snapshot(zone, NR_FREE_PAGES) +
                     raw_cpu_ptr(zone->per_cpu_pageset)->count;
    }
    return count;
}

/* The stand-ins of cost.c read no argument, so they can be called with Linux's. */
static struct entry_points stand_ins(const struct replay_target *target) {
    return (struct entry_points){(void *)target->alloc, (void *)target->free,
                                 (void *)target->resize, (void *)target->alloc_run,
                                 (void *)target->free_run};
}

/* Replays the next operation on `entries`, and returns its cost without the wrappers'. */
static u64 step(struct cost *cost, const struct entry_points *entries, bool *served) {
    const struct entry_points idle = stand_ins(&cost_idle);
    struct replay_slot *slot = &cost->replay.slots[replay_peek(&cost->replay)->id];
    struct replay_slot saved = *slot;
    struct cost rehearsal = *cost;

    wrapped = &idle;
    cost_step(&rehearsal);
    *slot = saved;
    wrapped = entries;
    *served = cost_step(cost);
    wrapped = NULL;
    return cost->total - rehearsal.total;
}

/* Whether each entry point reads exactly 100 when it is 100 nops. */
static bool __init is_calibrated(enum trace_layer layer) {
    static const struct trace_op ops[] = {
        {TRACE_ALLOC, 0, 5}, {TRACE_FREE, 0, 0}, {TRACE_ALLOC, 0, 1}, {TRACE_RESIZE, 0, 2}};
    const struct trace trace = {layer, 1, ARRAY_SIZE(ops) - (layer == TRACE_PAGE), ops};
    const struct entry_points nops = stand_ins(&cost_hundred_nops);
    struct replay_slot slot;
    struct cost cost;
    bool served;

    cost_start(&cost, &trace, &linux_target, &slot);
    while (replay_peek(&cost.replay) != NULL) {
        if (step(&cost, &nops, &served) != 100)
            return false;
    }
    return true;
}

static void __init measure(const struct trace *trace, struct replay_slot *slots) {
    long before = pages_available(), peak = 0;
    u64 total = 0, worst = 0;
    struct cost cost;
    bool served;

    /* Silence the sources but leave interrupts enabled, which is the state callers are in. */
    csr_write(CSR_IE, 0);
    if (!is_calibrated(trace->layer)) {
        pr_err("bench: broken op=0 100 nops did not read 100\n");
        return;
    }
    cost_start(&cost, trace, &linux_target, slots);
    while (replay_peek(&cost.replay) != NULL) {
        u64 spent = step(&cost, &allocators, &served);

        if (!served) {
            pr_err("bench: refused op=%zu free_pages=%ld\n", cost.replay.position,
                   pages_available());
            return;
        }
        total += spent;
        worst = max(worst, spent);
        peak = max(peak, before - pages_available());
        if (cost.replay.position % PROGRESS_INTERVAL == 0)
            pr_err("bench: at op=%zu\n", cost.replay.position);
    }
    pr_err("bench: done instructions=%llu worst=%llu peak_pages=%ld\n", total, worst, peak);
}

static int __init bench(void) {
    struct trace trace;

    wait_for_initramfs();
    const char *error = trace_open(&trace, __va(phys_initrd_start), phys_initrd_size);
    struct replay_slot *slots = error ? NULL : vmalloc(trace.id_count * sizeof(*slots));

    if (slots != NULL)
        measure(&trace, slots);
    else
        pr_err("bench: broken op=0 %s\n", error ? error : "no memory for the replayer");
    machine_power_off();
    return 0;
}
late_initcall(bench);
