/*
 * Which zone serves a request. The zones stand in one order: its own node's Normal zone, the other
 * nodes' by distance, and the DMA zone last. The request goes through those that it may use twice:
 *
 *   high  ----------   2. If none could, the shrinkers run until one zone is back up here.
 *   low   ----------   1. The first zone that can stay above this line serves it.
 *   min   ----------   3. Then the first that can stay above this one. GFP_ATOMIC has no such line.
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

/* --- What a request may have --- */

static bool may_use(const struct zone *zone, const struct page_request *request) {
    if (zone->managed == 0 || ((request->flags & GFP_THISNODE) && zone->node != request->node))
        return false;
    if (request->flags & GFP_DMA)
        return zone->is_dma;
    return !zone->is_dma || !(request->flags & GFP_IF_PLENTY);
}

#define for_each_allowed_zone(zone, request)                                                       \
    for_each_zone (zone, (request)->node)                                                          \
        if (may_use(zone, request))

static size_t protection_from(const struct zone *zone, const struct page_request *request) {
    return request->flags & GFP_DMA ? 0 : zone->protection;
}

static size_t min_for(const struct zone *zone, const struct page_request *request) {
    return request->flags & GFP_ATOMIC ? 0 : zone->min;
}

/* --- Reclaiming at `low` --- */

/* How many more free pages would bring one of the request's zones up to `high`. */
static size_t shortfall(const struct page_request *request) {
    size_t least = SIZE_MAX;
    for_each_allowed_zone (zone, request) {
        size_t target = protection_from(zone, request) + zone->high;
        least = MIN(least, target - MIN(target, zone_free_pages(zone)));
    }
    return least;
}

static bool has_reached_high(void *request) {
    return shortfall(request) == 0;
}

/*
 * A zone that has the pages, but not in a row, is not short of memory. And shrinkers that have just
 * run would run in vain, so they rest until some zone has sunk by a quarter of its `min`.
 */
static bool is_time_to_reclaim(struct page_request *request) {
    bool all_are_low = true, one_has_sunk = false;
    for_each_allowed_zone (zone, request) {
        unsigned long irq = spin_lock(&zone->lock);
        size_t free = zone->area.free_count;
        all_are_low &= free < request->n + protection_from(zone, request) + zone->low;
        one_has_sunk |= free + zone->min / 4 < zone->most_free;
        spin_unlock(&zone->lock, irq);
    }
    return all_are_low && one_has_sunk && !has_reached_high(request);
}

static void reclaim_to_high(struct page_request *request) {
    reclaim_until(has_reached_high, request, shortfall(request));
    for_each_allowed_zone (zone, request) {
        unsigned long irq = spin_lock(&zone->lock);
        zone->most_free = zone->area.free_count;
        spin_unlock(&zone->lock, irq);
    }
}

/* --- Allocating --- */

/* Takes n pages if that leaves `floor` free. The zone is locked. */
static FAST_PATH struct Page *take_above(struct zone *zone, size_t n, size_t floor) {
    size_t free = zone->area.free_count;
    if (unlikely(free > zone->most_free))
        zone->most_free = free;
    return free >= n + floor ? buddy_area_take(&zone->area, n) : NULL;
}

static FAST_PATH struct Page *take_from_zone(struct zone *zone, int node, size_t n, size_t floor) {
    unsigned long irq = spin_lock(&zone->lock);
    struct Page *base = take_above(zone, n, floor);
    if (base != NULL) {
        zone->wanted_on[node] += n;
        if (zone->node != numa_node_id())
            zone->to_far_harts += n;
    }
    spin_unlock(&zone->lock, irq);
    return base;
}

enum watermark {
    ABOVE_LOW,
    ABOVE_MIN
};

static struct Page *take_from_any_zone(const struct page_request *request, enum watermark mark) {
    for_each_allowed_zone (zone, request) {
        size_t floor = mark == ABOVE_LOW ? zone->low : min_for(zone, request);
        struct Page *base =
            take_from_zone(zone, request->node, request->n, protection_from(zone, request) + floor);
        if (base != NULL)
            return base;
    }
    return NULL;
}

/* The whole search. The hart's list holds local pages, so it also suits a request that insists. */
static struct Page *zones_take_for(struct page_request *request) {
    bool list_suits =
        request->n == 1 && request->node == numa_node_id() && !(request->flags & GFP_DMA);
    struct Page *base = list_suits ? page_list_take_own() : NULL;
    if (base == NULL)
        base = take_from_any_zone(request, ABOVE_LOW);
    if (base != NULL || (request->flags & GFP_IF_PLENTY))
        return base;
    if (may_reclaim(request->flags) && is_time_to_reclaim(request)) {
        reclaim_to_high(request);
        base = take_from_any_zone(request, ABOVE_LOW);
    }
    return base != NULL ? base : take_from_any_zone(request, ABOVE_MIN);
}

/* Only its first step, which nearly always serves. After a refusal the front starts the search. */
static struct Page *zones_take(size_t n) {
    int node = numa_node_id();
    struct zone *zone = zone_set.zonelists[node][0];
    return take_from_zone(zone, node, n, zone->low);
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
    return take_above(zone, n, zone->low);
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

static struct refusal refusals[MAX_HARTS];

static void note_refusal(const struct page_request *request) {
    unsigned long irq = irq_save();
    struct refusal *refusal = &refusals[this_hart()->index];
    refusal->pages = request->n;
    refusal->zone_count = 0;
    for_each_allowed_zone (zone, request) {
        struct zone_info info = info_of(zone);
        info.min = min_for(zone, request);
        info.protection = protection_from(zone, request);
        if (info.free >= request->n && info.free - request->n < info.protection + info.min)
            refusal->zones[refusal->zone_count++] = info;
    }
    irq_restore(irq);
}

struct refusal zones_collect_refusal(void) {
    unsigned long irq = irq_save();
    struct refusal refusal = refusals[this_hart()->index];
    refusals[this_hart()->index].zone_count = 0;
    irq_restore(irq);
    return refusal;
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

const struct zone_services zone_services = {
    .supply = {zones_take, zones_give, zones_count},
    .take_for = zones_take_for,
    .note_refusal = note_refusal,
    .list_source = list_source_for,
    .held_back = zones_held_back,
};
