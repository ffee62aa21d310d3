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
#include <linux/vmalloc.h>

#include "cost.h"

/* The host ends a guest that falls silent. Printing takes no memory, and is not counted. */
#define PROGRESS_INTERVAL 16384

/* Every caller in Linux passes flags, and an order in place of a count, so these are its to pay. */
static void *linux_alloc(size_t bytes) {
    return kmalloc(bytes, GFP_KERNEL);
}

static void linux_free(void *object) {
    kfree(object);
}

static void *linux_resize(void *object, size_t bytes) {
    return krealloc(object, bytes, GFP_KERNEL);
}

/* Requests are small, so counting up beats Linux's get_order, which has no instruction to use. */
static unsigned int order_of(size_t pages) {
    unsigned int order = 0;

    while (order < MAX_ORDER && (1UL << order) < pages)
        order++;
    return order;
}

static struct Page *linux_alloc_run(size_t pages) {
    return (struct Page *)alloc_pages(GFP_KERNEL, order_of(pages));
}

static void linux_free_run(struct Page *base, size_t pages) {
    __free_pages((struct page *)base, order_of(pages));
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

static void __init measure(const struct trace *trace, struct replay_slot *slots) {
    long before = pages_available(), peak = 0;
    struct cost cost;

    /* Silence the sources but leave interrupts enabled, which is the state callers are in. */
    csr_write(CSR_IE, 0);
    cost_start(&cost, trace, &linux_target, slots);
    while (replay_peek(&cost.replay) != NULL) {
        if (!cost_step(&cost)) {
            pr_err("bench: refused op=%zu free_pages=%ld\n", cost.replay.position,
                   pages_available());
            return;
        }
        peak = max(peak, before - pages_available());
        if (cost.replay.position % PROGRESS_INTERVAL == 0)
            pr_err("bench: at op=%zu\n", cost.replay.position);
    }
    pr_err("bench: done instructions=%llu worst=%llu peak_pages=%ld\n", cost.total, cost.worst,
           peak);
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
