/*
 * Asking for memory in a particular place: on a NUMA node, or low enough for DMA. docs/numa.md
 * explains nodes and zones. Only PMM=zoned can choose where pages come from, but these functions
 * work under any manager and allocator: a request that insists gets what it asked for, or NULL.
 */
#ifndef SLUBCORE_ZONE_H
#define SLUBCORE_ZONE_H

#include <hart.h>
#include <page.h>

#define MAX_NODES    4
#define NUMA_NO_NODE (-1) /* in a request: the node of the hart that asks */

/* --- Requests --- */

typedef unsigned gfp_t;

#define GFP_KERNEL   0u        /* may reclaim and wait, and falls back to other nodes */
#define GFP_DMA      (1u << 0) /* insists on memory below dma_limit */
#define GFP_THISNODE (1u << 1) /* insists on the node */
#define GFP_ATOMIC   (1u << 2) /* never reclaims or waits, and may use a zone's last pages */
#define GFP_NOWAIT   (1u << 3) /* never reclaims or waits, and leaves those alone */
#define GFP_NORETRY  (1u << 4) /* has a second choice, so a refusal is not worth reclaiming for */
/* A first try: never reclaims, stops at `low`, and without GFP_DMA leaves the DMA zone alone. */
#define GFP_IF_PLENTY (1u << 5)

/* The physical address where the DMA zone ends. It is 0 if there is none, and GFP_DMA fails. */
extern uintptr_t dma_limit;

/* Each returns NULL for a node that does not exist. Free the result in the usual way. */
struct Page *alloc_pages_node(int node, size_t n, gfp_t flags);
void *kmalloc_node(size_t size, gfp_t flags, int node);
struct kmem_cache;
void *kmem_cache_alloc_node(struct kmem_cache *cache, gfp_t flags, int node);

#define SLAB_CACHE_DMA     (1u << 0) /* every object lies below dma_limit */
#define SLAB_HWCACHE_ALIGN (1u << 1) /* objects are aligned to the processor's cache lines */

/* As kmem_cache_create, with any of those flags. */
struct kmem_cache *kmem_cache_create_flags(const char *name, size_t size, size_t align,
                                           unsigned flags, void (*constructor)(void *));

/* --- Nodes --- */

/* Fixed before the allocators start. Nodes are numbered from 0, and one may have no memory. */
struct numa_layout {
    /* RAM from the bottom up: the pages below `end` that no earlier span has are `node`'s. */
    struct node_span {
        uintptr_t end; /* a descriptor's address */
        int node;
    } spans[MAX_NODES];
    int node_count;
    int fallback[MAX_NODES][MAX_NODES];
    uint8_t distances[MAX_NODES][MAX_NODES];
};

extern struct numa_layout numa_layout;

static FAST_PATH int numa_node_count(void) {
    return numa_layout.node_count;
}

static FAST_PATH int numa_node_id(void) {
    return this_hart()->node;
}

/* No block spans two nodes, under any manager. */
static FAST_PATH int page_to_nid(const struct Page *page) {
    const struct node_span *span = numa_layout.spans;
    while (unlikely((uintptr_t)page >= span->end))
        span++;
    return span->node;
}

/* The nodes in order of their distance from this one: rank 0 is itself. */
static inline int numa_fallback(int node, int rank) {
    return numa_layout.fallback[node][rank];
}

/* 10 from a node to itself, and more to any other. */
static inline unsigned node_distance(int from, int to) {
    return numa_layout.distances[from][to];
}

static inline bool page_is_dma(const struct Page *page) {
    return page2pa(page) < dma_limit;
}

/* The nearest node to this one that has memory outside the DMA zone: usually itself. */
int numa_memory_node(int node);

/* Takes the nodes from a machine, after pmm_describe and before pmm_start. NULL means one node. */
struct machine;
void numa_describe(const struct machine *description);

/* --- Looking in --- */

#define MAX_ZONES (MAX_NODES + 1)

/* All in pages, but for the physical addresses. */
struct zone_info {
    int node;
    bool is_dma;
    struct range addresses;
    size_t managed, free; /* `free` counts the reserves, and not the harts' lists */
    size_t min, low, high;
    size_t protection; /* what a request without GFP_DMA must leave, on top of a watermark */
};

/* Fills in the zones that have pages, by node, and returns how many: 0 unless PMM=zoned. */
size_t zones_describe(struct zone_info infos[MAX_ZONES]);

/* A request that failed, and the zones that had its pages but kept them for a watermark. */
struct refusal {
    size_t pages, zone_count;
    struct zone_info zones[MAX_ZONES]; /* `min` and `protection` are 0 if they did not apply */
};

/* This hart's latest, which is then forgotten. `zone_count` is 0 if no watermark was to blame. */
struct refusal zones_collect_refusal(void);

/* Pages handed out under PMM=zoned, by where they were wanted and where they were found. */
struct numa_stats {
    size_t hit;          /* wanted here, found here */
    size_t miss;         /* wanted elsewhere, found here */
    size_t foreign;      /* wanted here, found elsewhere */
    size_t local, other; /* found here, by a hart of this node or of another */
};

struct numa_stats numa_stats_of(int node);

#endif
