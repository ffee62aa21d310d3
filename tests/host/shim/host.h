/* The machine that kern/mm runs on when it is built for the host. */
#ifndef SLUBCORE_HOST_H
#define SLUBCORE_HOST_H

#include <fault.h>
#include <kmem_allocator.h>

struct host_setup {
    const struct pmm_entry *manager;
    const struct kmem_allocator *allocator;
    const char *debug; /* a slub_debug setting */
    /* Makes any access to a free page an AddressSanitizer error. slub_debug itself reads them. */
    bool guards_free_pages;
};

/* Makes the calling thread hart 0 of `count`, with interrupts enabled. */
void host_start_harts(size_t count);

/* Replaces RAM with `count` pages, numbered from `first`, and returns the set of them all. */
struct range_set host_install_ram(ppn_t first, size_t count);

/* Shares that RAM and the harts equally among this many NUMA nodes. */
void host_divide_into_nodes(size_t count);

/* Starts both layers afresh on these parts of RAM. Returns slub_debug's objection, or NULL. */
const char *host_start_allocators(const struct host_setup *setup, const struct range_set *regions);

/* Drops console output, but for that of a panic which nobody catches. */
void host_mute_console(void);

/* Under fault_catch, refuse() raises a fault that this recognises. */
static inline bool is_refusal(const struct fault *fault) {
    return fault->file == NULL;
}

#endif
