/* CHECK=numa: where pages come from. Most of it needs PMM=zoned, and some NODES=2 or more. */
#include <page_fixtures.h>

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
    if (skip_for_a_tiny_zone())
        return;
    for (int node = 0; node < numa_node_count(); node++) {
        for (size_t i = 0; i < 2 * ARRAY_LENGTH(demands); i++) {
            gfp_t flags = demands[i / 2];
            size_t n = i % 2 ? 5 : 1;
            struct Page *base = take_held(node, n, flags);
            for (size_t at = 0; base != NULL && at < n; at++) {
                assert(!(flags & GFP_THISNODE) || page_to_nid(base + at) == node);
                assert(!(flags & GFP_DMA) || page2pa(base + at) < dma_limit);
            }
            bool has_dma = dma_limit != 0 && (!(flags & GFP_THISNODE) || dma_zone().node == node);
            bool has_normal = numa_node_count() == 1 || normal_zone(node).managed > 0;
            assert(base != NULL || !(has_dma || (has_normal && !(flags & GFP_DMA))));
        }
    }
    assert(take_held(numa_node_count(), 1, GFP_KERNEL) == NULL &&
           take_held(-2, 1, GFP_KERNEL) == NULL);
}

static void take_local_pages(void *are_local) {
    struct zone_info zone = home_zone();
    for (size_t n = 1; n <= 9; n += 4)
        *(bool *)are_local &= lies_in_zone(&zone, hog_hold(&held_pages, alloc_pages(n), n), n);
}

static void each_hart_gets_its_own_nodes_pages(void) {
    bool are_local = true;
    for (size_t index = 0; index < hart_count; index++)
        hart_run(index, take_local_pages, &are_local);
    assert(are_local);
}

static void a_nodes_memory_is_the_nearest_normal_zone(void) {
    if (dma_limit == 0)
        return check_skip("needs PMM=zoned");
    for (int node = 0; node < numa_node_count(); node++) {
        int rank = 0;
        while (normal_zone(numa_fallback(node, rank)).managed == 0)
            rank++;
        assert(numa_memory_node(node) == numa_fallback(node, rank));
    }
}

/* Ties go to the next node round by number. It takes NODES=3 to make one. */
static void nodes_are_ordered_by_distance_and_then_round(void) {
    int count = numa_node_count();
    for (int from = 0; from < count; from++) {
        assert(numa_fallback(from, 0) == from);
        for (int rank = 1; rank < count; rank++) {
            int first = numa_fallback(from, rank - 1), second = numa_fallback(from, rank);
            assert(node_distance(from, first) <= node_distance(from, second));
            assert(node_distance(from, first) < node_distance(from, second) ||
                   (first - from + count) % count < (second - from + count) % count);
        }
    }
}

/* The zone must serve its last page above `low`, and so the next zone the page after that. */
static void expect_last_plentiful_page(int node, struct zone_info zone) {
    if (zone.free <= zone.protection + zone.low)
        return;
    lower_zone_to(&zone, zone.protection + zone.low + 1);
    assert(lies_in_zone(&zone, take_held(node, 1, GFP_KERNEL), 1));
    if (!zone.is_dma)
        check_note("wanted on node %d, found on node %d at distance %u", node, zone.node,
                   node_distance(node, zone.node));
}

static void requests_fall_back_by_distance_and_to_dma_last(void) {
    for (int node = 0; node < numa_node_count(); node++) {
        for (int rank = 0; rank < numa_node_count(); rank++)
            expect_last_plentiful_page(node, normal_zone(numa_fallback(node, rank)));
        expect_last_plentiful_page(node, dma_zone());
        assert(count_shrinker_calls() == 0);
        hog_release(&held_pages);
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
    hog_take_reserves_too(&held_pages);
    free_pages(pair, 2); /* one call, for pages of two allocations */
    assert_invariants();
    assert(alloc_pages_node(NUMA_NO_NODE, 2, GFP_ATOMIC) == NULL);
    for (struct Page *page = pair; page < pair + 2; page++)
        assert(alloc_pages_node(page_to_nid(page), 1,
                                GFP_ATOMIC | (page_is_dma(page) ? GFP_DMA : 0)) == page);
}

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
    assert(take_held(NUMA_NO_NODE, 3, GFP_KERNEL) != NULL &&
           take_held(there, 2, GFP_KERNEL) != NULL);
    assert_stats_grew(here, near, (struct numa_stats){.hit = 3, .local = 3});
    assert_stats_grew(there, far, (struct numa_stats){.hit = 2, .other = 2});

    struct zone_info zone = normal_zone(here);
    lower_zone_to(&zone, zone.low);
    near = numa_stats_of(here), far = numa_stats_of(there);
    assert(page_to_nid(take_held(NUMA_NO_NODE, 4, GFP_KERNEL)) == there);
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

static const struct check checks[] = {
    CHECK_WITH(without_page_lists, a_request_that_insists_gets_that_or_nothing),
    CHECK_WITH(with_zones, zones_divide_the_managed_pages),
    CHECK_WITH(with_zones, each_hart_gets_its_own_nodes_pages),
    CHECK(a_nodes_memory_is_the_nearest_normal_zone),
    CHECK(nodes_are_ordered_by_distance_and_then_round),
    CHECK_WITH(with_zones, requests_fall_back_by_distance_and_to_dma_last),
    CHECK_WITH(with_zones, no_block_spans_two_zones),
    CHECK_WITH(with_zones, numastat_counts_every_page_and_adds_up),
};

REGISTER_SUITE(numa, checks);
