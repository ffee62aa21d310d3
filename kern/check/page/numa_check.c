/*
 * CHECK=numa, the page layer's half: where pages come from, and what each watermark does. Most of
 * it needs PMM=zoned, and some of it NODES=2 or more.
 */
#include <bits.h>
#include <numa_check.h>

#define SHRINKER_STEP 4

/* --- Zones and nodes --- */

/* A zone that does not exist has no managed pages. */
static struct zone_info find_zone(int node, bool is_dma) {
    struct zone_info zones[MAX_ZONES];
    for (size_t i = zones_describe(zones); i-- > 0;)
        if (zones[i].is_dma == is_dma && (is_dma || zones[i].node == node))
            return zones[i];
    return (struct zone_info){.node = node, .is_dma = is_dma};
}

static struct zone_info normal_zone(int node) {
    return find_zone(node, false);
}

static struct zone_info dma_zone(void) {
    return find_zone(NUMA_NO_NODE, true);
}

static size_t free_in(const struct zone_info *zone) {
    return find_zone(zone->node, zone->is_dma).free;
}

static bool lies_in(const struct zone_info *zone, const struct Page *base, size_t n) {
    return base != NULL && page2pa(base) >= zone->addresses.start &&
           page2pa(base) + n * PGSIZE <= zone->addresses.end;
}

size_t hart_on_node(int node) {
    size_t index = 0;
    while (index < hart_count && harts[index].node != node)
        index++;
    return index;
}

bool node_is_complete(int node) {
    return hart_on_node(node) < hart_count && normal_zone(node).managed > 0;
}

int other_node_than(int node) {
    for (int rank = 1; rank < numa_node_count(); rank++)
        if (node_is_complete(numa_fallback(node, rank)))
            return numa_fallback(node, rank);
    return NUMA_NO_NODE;
}

bool skip_without_zones(void) {
    if (dma_limit == 0)
        check_skip("needs PMM=zoned");
    return dma_limit == 0;
}

bool skip_without_two_nodes(void) {
    bool has_them =
        node_is_complete(numa_node_id()) && other_node_than(numa_node_id()) != NUMA_NO_NODE;
    if (!has_them)
        check_skip("needs PMM=zoned and NODES=2, with memory on both");
    return !has_them;
}

/* --- Holding pages --- */

static struct hog held;  /* until the check ends */
static struct hog stash; /* single pages, which the shrinker below gives up */
static size_t shrinker_calls;
static bool is_counting_calls;

static struct Page *hold(struct hog *hog, struct Page *base, size_t n) {
    if (base != NULL) {
        base->owner_number = n;
        list_add(&hog->blocks, &base->owner_link);
    }
    return base;
}

static struct Page *take(int node, size_t n, gfp_t flags) {
    return hold(&held, alloc_pages_node(node, n, flags), n);
}

static gfp_t flags_for(const struct zone_info *zone) {
    return zone->is_dma ? GFP_DMA : GFP_THISNODE;
}

/* Takes a zone's pages until just this many are free, with no reclaim. */
static void lower_to(const struct zone_info *zone, size_t target) {
    for (size_t n = (size_t)1 << highest_bit(zone->managed); n > 0; n /= 2) {
        while (free_in(zone) >= target + n) {
            struct Page *base = alloc_pages_node(zone->node, n, flags_for(zone) | GFP_ATOMIC);
            if (!lies_in(zone, base, n)) {
                if (base != NULL)
                    free_pages(base, n);
                break;
            }
            hold(&held, base, n);
        }
    }
    assert(free_in(zone) == target);
}

static bool give_up_stash(size_t wanted) {
    if (!is_counting_calls)
        return false;
    shrinker_calls++;
    for (size_t i = 0; i < SHRINKER_STEP && !list_empty(&stash.blocks); i++) {
        list_entry_t *link = list_next(&stash.blocks);
        list_del(link);
        free_page(le2page(link, owner_link));
    }
    return !list_empty(&stash.blocks);
}

REGISTER_SHRINKER(numa_check, give_up_stash);

/* Starts with the caches and the harts' lists empty, and ends by proving that nothing was lost. */
static void holding_pages(void (*run)(void)) {
    size_t before = settled_free_pages();
    list_init(&held.blocks);
    list_init(&stash.blocks);
    run();
    is_counting_calls = false;
    hog_release(&held);
    hog_release(&stash);
    assert_nothing_leaked(before);
}

/* With the lists off as well, so that every page comes straight from a zone. */
static void with_zones(void (*run)(void)) {
    if (skip_without_zones())
        return;
    size_t capacity = page_lists_capacity();
    page_lists_resize(0);
    holding_pages(run);
    page_lists_resize(capacity);
}

/* The zone that this hart's ordinary requests go to first. */
static struct zone_info home_zone(void) {
    for (int rank = 0; rank < numa_node_count(); rank++)
        if (normal_zone(numa_fallback(numa_node_id(), rank)).managed > 0)
            return normal_zone(numa_fallback(numa_node_id(), rank));
    panic("there is no Normal zone");
}

/* --- Placement --- */

static void zones_divide_the_managed_pages(void) {
    struct zone_info zones[MAX_ZONES], dma = dma_zone();
    size_t count = zones_describe(zones), total = 0;
    for (struct zone_info *zone = zones; zone < zones + count; zone++) {
        assert(page_to_nid(pa2page(zone->addresses.start)) == zone->node);
        assert(page_to_nid(pa2page(zone->addresses.end - 1)) == zone->node);
        assert(zone->is_dma || zone->addresses.start >= dma_limit);
        total += zone->managed;
    }
    assert(total == pmm_total_pages());
    assert(dma.addresses.start == pmm_regions()->ranges[0].start && dma.addresses.end == dma_limit);
    size_t wanted = MIN(total / 8, 16 * MIB / PGSIZE);
    assert(dma.managed == wanted || (dma.managed < wanted && normal_zone(dma.node).managed == 0));
}

static void a_request_that_insists_gets_that_or_nothing(void) {
    static const gfp_t demands[] = {GFP_THISNODE, GFP_DMA, GFP_DMA | GFP_THISNODE,
                                    GFP_THISNODE | GFP_ATOMIC, GFP_DMA | GFP_ATOMIC};
    for (int node = 0; node < numa_node_count(); node++) {
        for (size_t i = 0; i < 2 * ARRAY_LENGTH(demands); i++) {
            gfp_t flags = demands[i / 2];
            size_t n = i % 2 ? 5 : 1;
            struct Page *base = take(node, n, flags);
            for (size_t at = 0; base != NULL && at < n; at++) {
                assert(!(flags & GFP_THISNODE) || page_to_nid(base + at) == node);
                assert(!(flags & GFP_DMA) || page2pa(base + at) < dma_limit);
            }
            bool has_dma = dma_limit != 0 && (!(flags & GFP_THISNODE) || dma_zone().node == node);
            bool has_normal = numa_node_count() == 1 || normal_zone(node).managed > 0;
            assert(base != NULL || !(has_dma || (has_normal && !(flags & GFP_DMA))));
        }
    }
    assert(take(numa_node_count(), 1, GFP_KERNEL) == NULL && take(-2, 1, GFP_KERNEL) == NULL);
}

static void take_local_pages(void *are_local) {
    struct zone_info zone = home_zone();
    for (size_t n = 1; n <= 9; n += 4)
        *(bool *)are_local &= lies_in(&zone, hold(&held, alloc_pages(n), n), n);
}

static void each_hart_gets_its_own_nodes_pages(void) {
    bool are_local = true;
    for (size_t index = 0; index < hart_count; index++)
        hart_run(index, take_local_pages, &are_local);
    assert(are_local);
}

static void fall_back_from(int node) {
    bool is_used_up[MAX_NODES] = {0};
    struct Page *page;
    while (!page_is_dma(page = take(node, 1, GFP_KERNEL))) {
        struct zone_info zone = normal_zone(page_to_nid(page));
        assert(!is_used_up[zone.node]);
        for (int other = 0; other < numa_node_count(); other++)
            assert(is_used_up[other] || normal_zone(other).managed == 0 ||
                   node_distance(node, other) >= node_distance(node, zone.node));
        check_note("wanted on node %d, found on node %d at distance %u", node, zone.node,
                   node_distance(node, zone.node));
        lower_to(&zone, zone.min);
        is_used_up[zone.node] = true;
    }
    for (int other = 0; other < numa_node_count(); other++)
        assert(is_used_up[other] || normal_zone(other).managed == 0);
}

static void requests_fall_back_by_distance_and_to_dma_last(void) {
    for (int node = 0; node < numa_node_count(); node++) {
        fall_back_from(node);
        hog_release(&held);
    }
}

/* Two free pages with the end of a zone between them, or NULL. */
static struct Page *free_pair_across_zones(void) {
    struct zone_info zones[MAX_ZONES];
    for (size_t i = zones_describe(zones); i-- > 0;) {
        struct Page *pair = pa2page(zones[i].addresses.end - 1);
        if (page_is_managed(pair) && page_is_managed(pair + 1) && !page_is_allocated(pair) &&
            !page_is_allocated(pair + 1))
            return pair;
    }
    return NULL;
}

static void no_block_spans_two_zones(void) {
    struct Page *pair = free_pair_across_zones();
    if (pair == NULL) {
        check_skip("a page where two zones meet is in use");
        return;
    }
    hog_take_reserves_too(&held);
    free_pages(pair, 2); /* one call, for pages of two allocations */
    assert_invariants();
    assert(alloc_pages_node(NUMA_NO_NODE, 2, GFP_ATOMIC) == NULL);
    for (struct Page *page = pair; page < pair + 2; page++)
        assert(alloc_pages_node(page_to_nid(page), 1,
                                GFP_ATOMIC | (page_is_dma(page) ? GFP_DMA : 0)) == page);
}

/* --- Reserves and watermarks --- */

static void the_dma_zone_keeps_a_reserve(void) {
    struct zone_info dma = dma_zone();
    hog_take(&held, 0);
    assert(nr_free_pages() == 0 && alloc_page() == NULL);
    assert(dma.protection > 0 && free_in(&dma) == dma.protection + dma.min);
    while (take(NUMA_NO_NODE, 1, GFP_ATOMIC) != NULL)
        continue;
    assert(free_in(&dma) == dma.protection);
    while (take(NUMA_NO_NODE, 1, GFP_DMA) != NULL)
        continue;
    assert(free_in(&dma) == dma.min);
}

static void fill_stash(const struct zone_info *zone) {
    for (size_t i = 0; i < zone->high; i++)
        assert(lies_in(zone, hold(&stash, alloc_pages_node(zone->node, 1, flags_for(zone)), 1), 1));
    shrinker_calls = 0;
    is_counting_calls = true;
}

static void shrinkers_run_from_low_until_high(void) {
    struct zone_info zone = home_zone();
    assert(0 < zone.min && zone.min < zone.low && zone.low < zone.high);
    fill_stash(&zone);
    for (int round = 0; round < 2; round++) {
        shrinker_calls = 0;
        lower_to(&zone, zone.low + 1);
        assert(take(NUMA_NO_NODE, 1, GFP_KERNEL) != NULL && shrinker_calls == 0);
        assert(take(NUMA_NO_NODE, 1, GFP_KERNEL) != NULL && shrinker_calls > 0);
        assert(free_in(&zone) >= zone.high && free_in(&zone) < zone.high + SHRINKER_STEP);
    }
}

static void shrinkers_with_nothing_to_give_are_left_alone(void) {
    struct zone_info zone = home_zone();
    lower_to(&zone, zone.low);
    shrinker_calls = 0;
    is_counting_calls = true;
    assert(take(NUMA_NO_NODE, 1, GFP_KERNEL) != NULL);
    for (size_t i = 0; i < 10 && zone.min >= 4; i++)
        free_page(alloc_page());
    assert(shrinker_calls == 1);
    while (free_in(&zone) > zone.min)
        assert(lies_in(&zone, take(NUMA_NO_NODE, 1, GFP_KERNEL), 1));
    assert(shrinker_calls >= MIN(zone.min, 3) && shrinker_calls <= 4);
}

static void only_atomic_requests_go_under_min(void) {
    struct zone_info zone = home_zone();
    lower_to(&zone, zone.min + 1);
    size_t before = nr_free_pages();
    assert(lies_in(&zone, take(NUMA_NO_NODE, 1, GFP_KERNEL), 1));
    assert(!lies_in(&zone, take(NUMA_NO_NODE, 1, GFP_KERNEL), 1));
    for (size_t i = 0; i < zone.min; i++)
        assert(lies_in(&zone, take(NUMA_NO_NODE, 1, GFP_ATOMIC), 1));
    assert(free_in(&zone) == 0 && nr_free_pages() == before - 2);
}

static void requests_that_cannot_wait_never_reclaim(void) {
    struct zone_info zone = dma_zone();
    fill_stash(&zone);
    lower_to(&zone, zone.low);
    while (take(NUMA_NO_NODE, 1, GFP_DMA | GFP_NOWAIT) != NULL)
        continue;
    assert(free_in(&zone) == zone.min);
    lower_to(&zone, 0);
    assert(take(NUMA_NO_NODE, 1, GFP_DMA | GFP_ATOMIC) == NULL && shrinker_calls == 0);
    assert(lies_in(&zone, take(NUMA_NO_NODE, 1, GFP_DMA), 1) && shrinker_calls > 0);
}

/* --- Two nodes --- */

static void assert_stats_grew(int node, struct numa_stats before, struct numa_stats by) {
    struct numa_stats now = numa_stats_of(node);
    assert(now.hit == before.hit + by.hit && now.miss == before.miss + by.miss);
    assert(now.foreign == before.foreign + by.foreign);
    assert(now.local == before.local + by.local && now.other == before.other + by.other);
}

static void numastat_counts_every_page_and_adds_up(void) {
    if (skip_without_two_nodes())
        return;
    int here = numa_node_id(), there = other_node_than(here);
    struct numa_stats near = numa_stats_of(here), far = numa_stats_of(there);
    assert(take(NUMA_NO_NODE, 3, GFP_KERNEL) != NULL && take(there, 2, GFP_KERNEL) != NULL);
    assert_stats_grew(here, near, (struct numa_stats){.hit = 3, .local = 3});
    assert_stats_grew(there, far, (struct numa_stats){.hit = 2, .other = 2});

    struct zone_info zone = normal_zone(here);
    lower_to(&zone, zone.min);
    near = numa_stats_of(here), far = numa_stats_of(there);
    assert(page_to_nid(take(NUMA_NO_NODE, 4, GFP_KERNEL)) == there);
    assert_stats_grew(here, near, (struct numa_stats){.foreign = 4});
    assert_stats_grew(there, far, (struct numa_stats){.miss = 4, .other = 4});

    size_t misses = 0, foreigns = 0;
    for (int node = 0; node < numa_node_count(); node++) {
        struct numa_stats stats = numa_stats_of(node);
        assert(stats.hit + stats.miss == stats.local + stats.other);
        misses += stats.miss;
        foreigns += stats.foreign;
    }
    assert(misses == foreigns);
}

static void a_harts_list_holds_only_local_pages(void) {
    if (skip_without_two_nodes())
        return;
    int here = numa_node_id();
    page_lists_resize(16);
    free_page(alloc_pages_node(other_node_than(here), 1, GFP_THISNODE));
    free_page(alloc_pages_node(NUMA_NO_NODE, 1, GFP_DMA));
    assert(page_list_length(this_hart()->index) == 0);

    struct numa_stats before = numa_stats_of(here);
    assert(page_to_nid(take(NUMA_NO_NODE, 1, GFP_KERNEL)) == here);
    assert(page_list_length(this_hart()->index) == page_lists_batch() - 1);
    assert_stats_grew(here, before, (struct numa_stats){.hit = 1, .local = 1});

    /* Nor is it refilled from afar, once its own zone has run out. */
    struct zone_info zone = normal_zone(here);
    pmm_reclaim_all();
    lower_to(&zone, zone.min);
    assert(page_to_nid(take(NUMA_NO_NODE, 1, GFP_KERNEL)) != here);
    assert(page_list_length(this_hart()->index) == 0);
}

static const struct check checks[] = {
    CHECK_WITH(holding_pages, a_request_that_insists_gets_that_or_nothing),
    CHECK_WITH(with_zones, zones_divide_the_managed_pages),
    CHECK_WITH(with_zones, each_hart_gets_its_own_nodes_pages),
    CHECK_WITH(with_zones, requests_fall_back_by_distance_and_to_dma_last),
    CHECK_WITH(with_zones, no_block_spans_two_zones),
    CHECK_WITH(with_zones, the_dma_zone_keeps_a_reserve),
    CHECK_WITH(with_zones, shrinkers_run_from_low_until_high),
    CHECK_WITH(with_zones, shrinkers_with_nothing_to_give_are_left_alone),
    CHECK_WITH(with_zones, only_atomic_requests_go_under_min),
    CHECK_WITH(with_zones, requests_that_cannot_wait_never_reclaim),
    CHECK_WITH(with_zones, numastat_counts_every_page_and_adds_up),
    CHECK_WITH(with_zones, a_harts_list_holds_only_local_pages),
};

REGISTER_SUITE(numa, checks);
