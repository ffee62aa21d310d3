/* The zones of PMM=zoned. zoned_pmm.c lays them out, and zones.c chooses among them. */
#ifndef SLUBCORE_ZONES_H
#define SLUBCORE_ZONES_H

#include <buddy_area.h>
#include <page_front.h>

struct zone {
    /* Fixed once the manager has started. */
    int node;
    bool is_dma;
    struct Page *end; /* it starts at area.base */
    size_t managed, min, low, high, protection;

    struct spinlock lock; /* guards what follows; taken after the front's, and one at a time */
    struct buddy_area area;
    size_t most_free; /* that any request has seen since the shrinkers last ran for this zone */
    /* Pages handed out: by the node that was wanted, and those that a far hart asked for. */
    size_t wanted_on[MAX_NODES], to_far_harts;
};

struct zone_set {
    struct zone dma, normal[MAX_NODES];
    /* For each node, the zones to try in turn, and then NULL. The first is its Normal zone. */
    struct zone *zonelists[MAX_NODES][MAX_ZONES + 1];
};

extern struct zone_set zone_set;
extern const struct zone_services zone_services;

#define for_each_zone(zone, node)                                                                  \
    for (struct zone * zone, **next_ = zone_set.zonelists[node]; (zone = *next_) != NULL; next_++)

static FAST_PATH struct zone *zone_of(const struct Page *page) {
    return page < zone_set.dma.end ? &zone_set.dma : zone_set.zonelists[page_to_nid(page)][0];
}

/* Gives pages to their zone or zones. */
void zones_give(struct Page *base, size_t n);

/* With its reserves. */
size_t zone_free_pages(struct zone *zone);

#endif
