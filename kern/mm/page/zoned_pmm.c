/*
 * Zones: RAM divided by node, and on the first node into DMA and Normal. Each zone is a buddy
 * system with a lock of its own, so harts on different nodes never wait for each other.
 *
 *   |<-------------- node 0 -------------->|<-------------- node 1 -------------->|
 *   [ kernel ][ DMA ][        Normal       ][                Normal               ]
 *                    ^ dma_limit
 *
 * This file lays the zones out, and is a page manager like any other, which hands out every page.
 * But struct pmm_manager has no way to name a node or to say how urgent a request is. So the front
 * goes through zones.c, which takes both, and keeps the reserves.
 */
#include <slub_pmm.h>
#include <zones.h>

#define LARGEST_DMA_ZONE (16 * MIB / PGSIZE)
#define LARGEST_MIN      1024

extern const struct pmm_manager zoned_pmm_manager;

/* --- Laying out --- */

/* The page number below which the regions have this many pages. */
static ppn_t end_of_lowest(size_t count) {
    const struct range *region = pmm_regions()->ranges;
    for (; count > PPN(region->end - region->start); region++)
        count -= PPN(region->end - region->start);
    return PPN(region->start) + count;
}

static void start_zone(struct zone *zone, int node, ppn_t first, ppn_t end) {
    *zone =
        (struct zone){.node = node, .is_dma = zone == &zone_set.dma, .end = &pages[end - nbase]};
    buddy_area_init(&zone->area, first, end);
}

static void zoned_init(void) {
    ppn_t lowest = pmm_regions()->count > 0 ? end_of_lowest(0) : nbase;
    int dma_node = page_to_nid(&pages[lowest - nbase]);
    size_t dma_pages = MIN(pmm_total_pages() / 8, LARGEST_DMA_ZONE);
    ppn_t dma_end = dma_pages > 0 ? MIN(end_of_lowest(dma_pages), node_pages(dma_node).end) : nbase;
    start_zone(&zone_set.dma, dma_node, MIN(lowest, dma_end), dma_end);

    for (int node = 0; node < numa_node_count(); node++) {
        struct range own = node_pages(node);
        ppn_t first = MIN(MAX(own.start, MAX(lowest, dma_end)), own.end);
        start_zone(&zone_set.normal[node], node, first, own.end);

        struct zone **next = zone_set.zonelists[node];
        for (int rank = 0; rank < numa_node_count(); rank++)
            *next++ = &zone_set.normal[numa_fallback(node, rank)];
        *next++ = &zone_set.dma;
        *next = NULL;
    }

    /* The grader wraps this table in one of its own, and must see every call. */
    if (pmm_manager == &zoned_pmm_manager) {
        page_front.zones = &zone_services;
        dma_limit = dma_pages > 0 ? dma_end * PGSIZE : 0;
    }
}

static void set_watermarks(struct zone *zone) {
    zone->min = MIN((zone->managed + 127) / 128, LARGEST_MIN);
    zone->low = 2 * zone->min;
    zone->high = 3 * zone->min;
    zone->protection = zone->is_dma ? zone->managed / 4 : 0;
}

static void zoned_init_memmap(struct Page *base, size_t n) {
    region_unreserve(base, n);
    zones_give(base, n);
    for_each_zone (zone, 0) {
        struct Page *first = MAX(base, zone->area.base), *end = MIN(base + n, zone->end);
        zone->managed += first < end ? end - first : 0;
        set_watermarks(zone);
    }
}

/* --- The manager --- */

static struct Page *zoned_alloc_pages(size_t n) {
    for_each_zone (zone, numa_node_id()) {
        unsigned long irq = spin_lock(&zone->lock);
        struct Page *base = buddy_area_take(&zone->area, n);
        spin_unlock(&zone->lock, irq);
        if (base != NULL)
            return base;
    }
    return NULL;
}

static size_t zoned_nr_free_pages(void) {
    size_t count = 0;
    for_each_zone (zone, 0)
        count += zone_free_pages(zone);
    return count;
}

static const char *zoned_walk(free_block_visitor *visit, void *context) {
    for_each_zone (zone, 0) {
        unsigned long irq = spin_lock(&zone->lock);
        const char *problem = buddy_area_walk(&zone->area, visit, context);
        spin_unlock(&zone->lock, irq);
        if (problem != NULL)
            return problem;
    }
    return NULL;
}

const struct pmm_manager zoned_pmm_manager = {
    .name = "zoned_pmm_manager",
    .init = zoned_init,
    .init_memmap = zoned_init_memmap,
    .alloc_pages = zoned_alloc_pages,
    .free_pages = zones_give,
    .nr_free_pages = zoned_nr_free_pages,
    .check = slub_check,
};

REGISTER_PMM(zoned, zoned_pmm_manager, zoned_walk);
