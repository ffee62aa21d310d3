/*
 * Which zone serves a request. It tries its own node's Normal zone, the other nodes' by distance,
 * and the DMA zone last. What a zone will do depends on how many free pages it would have left:
 *
 *   high  ----------   the shrinkers stop here
 *   low   ----------   a request that finds the zone below this runs the shrinkers
 *   min   ----------   only GFP_ATOMIC goes below; others move on to the next zone
 *   0     ----------
 *
 * For a request without GFP_DMA, all four lines of the DMA zone stand higher by its `protection`.
 */
#include <zones.h>

struct zone_set zone_set;

size_t zone_free_pages(struct zone *zone) {
    unsigned long irq = spin_lock(&zone->lock);
    size_t count = zone->area.free_count;
    spin_unlock(&zone->lock, irq);
    return count;
}

/* --- Allocating --- */

struct goal {
    struct zone *zone;
    size_t free_pages;
};

static bool is_reached(void *context) {
    const struct goal *goal = context;
    return zone_free_pages(goal->zone) >= goal->free_pages;
}

static SLOW_PATH void reclaim_to(struct zone *zone, size_t free_pages) {
    size_t now = zone_free_pages(zone);
    if (now < free_pages)
        reclaim_until(is_reached, &(struct goal){zone, free_pages}, free_pages - now);
}

/*
 * For a zone that is below `low`, after a request has taken this many pages. Shrinkers that could
 * not reach `high` would only run again in vain, so they rest until the zone has sunk further.
 */
static SLOW_PATH bool is_time_to_reclaim(struct zone *zone, size_t taken, size_t low, gfp_t flags) {
    size_t free = zone->area.free_count;
    if (free + taken >= low)
        zone->reclaim_below = low;
    if (!may_reclaim(flags) || free >= zone->reclaim_below)
        return false;
    zone->reclaim_below = free - MIN(free, zone->min / 4);
    return true;
}

static FAST_PATH struct Page *take_from_zone(struct zone *zone, int node, size_t n, gfp_t flags) {
    size_t floor = flags & GFP_DMA ? 0 : zone->protection;
    struct Page *base = NULL;
    bool must_reclaim = false;

    unsigned long irq = spin_lock(&zone->lock);
    if (zone->area.free_count >= n + floor + (flags & GFP_ATOMIC ? 0 : zone->min))
        base = buddy_area_take(&zone->area, n);
    if (base != NULL) {
        zone->wanted_on[node] += n;
        if (zone->node != numa_node_id())
            zone->to_far_harts += n;
    }
    if (unlikely(zone->area.free_count < floor + zone->low))
        must_reclaim = is_time_to_reclaim(zone, base != NULL ? n : 0, floor + zone->low, flags);
    spin_unlock(&zone->lock, irq);

    if (unlikely(must_reclaim))
        reclaim_to(zone, floor + zone->high);
    return base;
}

static struct Page *take_from_any_zone(int node, size_t n, gfp_t flags) {
    for_each_zone (zone, node) {
        if (((flags & GFP_DMA) && !zone->is_dma) || ((flags & GFP_THISNODE) && zone->node != node))
            continue;
        struct Page *base = take_from_zone(zone, node, n, flags);
        if (base != NULL)
            return base;
    }
    return NULL;
}

/* An ordinary request, which the first zone nearly always serves. */
static struct Page *zones_take(size_t n) {
    int node = numa_node_id();
    struct Page *base = take_from_zone(zone_set.zonelists[node][0], node, n, GFP_KERNEL);
    return likely(base != NULL) ? base : take_from_any_zone(node, n, GFP_KERNEL);
}

/* The hart's list holds local pages, so it also suits a request that insists or cannot wait. */
static struct Page *zones_take_from(int node, size_t n, gfp_t flags) {
    bool list_suits = n == 1 && node == numa_node_id() && !(flags & GFP_DMA);
    struct Page *page = list_suits ? page_list_take_own() : NULL;
    return page != NULL ? page : take_from_any_zone(node, n, flags);
}

/* --- Freeing --- */

/* One free may cover two allocations that happen to meet at a zone's end. */
static SLOW_PATH void give_in_two(struct Page *base, size_t n, struct Page *boundary) {
    zones_give(base, boundary - base);
    zones_give(boundary, base + n - boundary);
}

void zones_give(struct Page *base, size_t n) {
    struct zone *zone = zone_of(base);
    if (unlikely(base + n > zone->end)) {
        give_in_two(base, n, zone->end);
        return;
    }
    unsigned long irq = spin_lock(&zone->lock);
    buddy_area_give(&zone->area, base, n);
    spin_unlock(&zone->lock, irq);
}

/* --- The harts' lists --- */

/* A list holds pages of its hart's Normal zone, and is refilled only while that has plenty. */
static struct Page *take_for_list(size_t n) {
    struct zone *zone = &zone_set.normal[numa_node_id()];
    return zone->area.free_count >= n + zone->low ? buddy_area_take(&zone->area, n) : NULL;
}

static void give_from_list(struct Page *base, size_t n) {
    buddy_area_give(&zone_set.zonelists[numa_node_id()][0]->area, base, n);
}

static struct list_source list_source_for(int node) {
    struct zone *zone = &zone_set.normal[node];
    return (struct list_source){&zone->lock, take_for_list, give_from_list, zone->area.base,
                                zone->end};
}

/* --- Counting --- */

static size_t free_or_listed(struct zone *zone) {
    return zone_free_pages(zone) + (zone->is_dma ? 0 : page_lists_length_on(zone->node));
}

/* What ordinary requests could still get. */
static size_t zones_count(void) {
    size_t count = 0;
    for_each_zone (zone, 0) {
        size_t free = free_or_listed(zone);
        count += free - MIN(free, zone->protection + zone->min);
    }
    return count;
}

static size_t zones_held_back(void) {
    size_t count = 0;
    for_each_zone (zone, 0) {
        size_t free = free_or_listed(zone);
        count += MIN(free, zone->protection + zone->min);
    }
    return count;
}

const struct zone_services zone_services = {
    .supply = {zones_take, zones_give, zones_count},
    .take_from = zones_take_from,
    .list_source = list_source_for,
    .held_back = zones_held_back,
};

/* --- Looking in --- */

static struct zone_info info_of(struct zone *zone) {
    return (struct zone_info){
        .node = zone->node,
        .is_dma = zone->is_dma,
        .addresses = {zone->area.first * PGSIZE, (zone->area.first + zone->area.span) * PGSIZE},
        .managed = zone->managed,
        .free = zone_free_pages(zone),
        .min = zone->min,
        .low = zone->low,
        .high = zone->high,
        .protection = zone->protection,
    };
}

size_t zones_describe(struct zone_info infos[MAX_ZONES]) {
    size_t count = 0;
    for (int node = 0; page_front.zones != NULL && node < numa_node_count(); node++) {
        if (zone_set.dma.node == node && zone_set.dma.managed > 0)
            infos[count++] = info_of(&zone_set.dma);
        if (zone_set.normal[node].managed > 0)
            infos[count++] = info_of(&zone_set.normal[node]);
    }
    return count;
}

struct numa_stats numa_stats_of(int node) {
    if (page_front.zones == NULL || node < 0 || node >= numa_node_count())
        return (struct numa_stats){0};
    /* A listed page counts when it leaves its list, and is then always a hit. */
    struct numa_stats stats = {.hit = page_lists_served(node)};
    for_each_zone (zone, node) {
        unsigned long irq = spin_lock(&zone->lock);
        if (zone->node == node) {
            for (int wanted = 0; wanted < numa_node_count(); wanted++)
                *(wanted == node ? &stats.hit : &stats.miss) += zone->wanted_on[wanted];
            stats.other += zone->to_far_harts;
        } else {
            stats.foreign += zone->wanted_on[node];
        }
        spin_unlock(&zone->lock, irq);
    }
    stats.local = stats.hit + stats.miss - stats.other;
    return stats;
}
