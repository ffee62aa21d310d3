/* CHECK=numa: what each watermark does, and when the shrinkers run. */
#include <page_fixtures.h>

static struct Page *take_one(gfp_t flags) {
    return take_held(NUMA_NO_NODE, 1, flags);
}

static void take_all(gfp_t flags) {
    while (take_one(flags) != NULL)
        continue;
}

/* --- low and high --- */

/* Only this zone has anything to reclaim, and all the others stand at `low`. */
static void reclaim_in(struct zone_info zone, gfp_t flags) {
    size_t protection = flags & GFP_DMA ? 0 : zone.protection;
    size_t stashed = 2 * (zone.high - zone.low + SHRINKER_STEP);
    assert(0 < zone.min && zone.min < zone.low && zone.low < zone.high);
    if (zone.free < zone.protection + zone.high + stashed)
        return;
    stash_for_shrinker(&zone, stashed);
    for (int round = 0; round < 2; round++) {
        lower_all_zones_to_low();
        lower_zone_to(&zone, protection + zone.low);
        assert(count_shrinker_calls() == 0);
        assert(lies_in_zone(&zone, take_one(flags), 1) && count_shrinker_calls() > 0);
        size_t reached = free_in_zone(&zone) + 1 - protection;
        assert(reached >= zone.high && reached < zone.high + SHRINKER_STEP);
    }
    hog_release(&held_pages);
    pmm_reclaim_all();
    count_shrinker_calls();
}

static void shrinkers_run_from_low_until_high(void) {
    struct zone_info zones[MAX_ZONES];
    for (size_t i = zones_describe(zones); i-- > 0;)
        reclaim_in(zones[i], GFP_KERNEL);
    reclaim_in(dma_zone(), GFP_DMA);
}

static void shrinkers_with_nothing_to_give_are_left_alone(void) {
    struct zone_info zone = home_zone();
    lower_all_zones_to_low();
    for (size_t i = 0; i < 200; i++)
        free_page(alloc_page());
    assert(count_shrinker_calls() == 1);
    while (free_in_zone(&zone) > zone.min)
        assert(lies_in_zone(&zone, take_one(GFP_KERNEL), 1));
    assert(count_shrinker_calls() == (zone.min - 1) / (zone.min / 4 + 1));
}

static void a_rest_ends_once_memory_has_come_and_gone(void) {
    for (int round = 0; round < 2; round++) {
        lower_all_zones_to_low();
        assert(take_one(GFP_KERNEL) != NULL && count_shrinker_calls() == 1);
        hog_release(&held_pages);
    }
}

static void a_first_try_takes_only_what_is_plentiful(void) {
    struct zone_info zone = home_zone(), dma = dma_zone();
    for (int node = 0; node < numa_node_count(); node++) {
        struct zone_info other = normal_zone(node);
        if (other.managed > 0)
            lower_zone_to(&other, other.low + (node == zone.node));
    }
    assert(lies_in_zone(&zone, take_one(GFP_IF_PLENTY), 1));
    assert(take_one(GFP_IF_PLENTY) == NULL && take_one(GFP_IF_PLENTY | GFP_ATOMIC) == NULL);
    take_all(GFP_IF_PLENTY | GFP_DMA);
    assert(free_in_zone(&dma) == dma.low && count_shrinker_calls() == 0);
}

/* --- min and protection --- */

static void only_atomic_requests_go_under_min(void) {
    struct zone_info zone = home_zone();
    hog_take(&held_pages, 0);
    assert(nr_free_pages() == 0 && free_in_zone(&zone) == zone.min);
    for (size_t i = 0; i < zone.min; i++)
        assert(lies_in_zone(&zone, take_one(GFP_ATOMIC), 1));
    assert(free_in_zone(&zone) == 0 && nr_free_pages() == 0);
}

static void the_dma_zone_keeps_a_reserve(void) {
    struct zone_info dma = dma_zone();
    hog_take(&held_pages, 0);
    assert(dma.protection > 0 && free_in_zone(&dma) == dma.protection + dma.min);
    take_all(GFP_ATOMIC);
    assert(free_in_zone(&dma) == dma.protection);
    take_all(GFP_DMA);
    assert(free_in_zone(&dma) == dma.min);
}

static void requests_that_cannot_wait_never_reclaim(void) {
    struct zone_info dma = dma_zone();
    stash_for_shrinker(&dma, dma.high);
    lower_zone_to(&dma, dma.low);
    take_all(GFP_DMA | GFP_NOWAIT);
    assert(free_in_zone(&dma) == dma.min);
    take_all(GFP_DMA | GFP_ATOMIC);
    assert(free_in_zone(&dma) == 0 && count_shrinker_calls() == 0);
    assert(lies_in_zone(&dma, take_one(GFP_DMA), 1) && count_shrinker_calls() > 0);
}

static void a_refusal_names_the_watermarks_to_blame(void) {
    struct zone_info zones[MAX_ZONES], dma = dma_zone();
    assert(alloc_pages_node(NUMA_NO_NODE, dma.free + 1, GFP_DMA) == NULL);
    assert(zones_collect_refusal().zone_count == 0);

    assert(alloc_pages_node(NUMA_NO_NODE, dma.free, GFP_DMA) == NULL);
    struct refusal refusal = zones_collect_refusal();
    assert(refusal.pages == dma.free && refusal.zone_count == 1);
    assert(refusal.zones[0].min == dma.min && refusal.zones[0].protection == 0);
    assert(zones_collect_refusal().zone_count == 0);

    hog_take(&held_pages, 0);
    refusal = zones_collect_refusal();
    assert(refusal.pages == 1 && refusal.zone_count == zones_describe(zones));
    assert(refusal.zones[refusal.zone_count - 1].protection == dma.protection);
}

REGISTER_CHECK_WITH(numa, with_zones, shrinkers_run_from_low_until_high);
REGISTER_CHECK_WITH(numa, with_zones, shrinkers_with_nothing_to_give_are_left_alone);
REGISTER_CHECK_WITH(numa, with_zones, a_rest_ends_once_memory_has_come_and_gone);
REGISTER_CHECK_WITH(numa, with_zones, a_first_try_takes_only_what_is_plentiful);
REGISTER_CHECK_WITH(numa, with_zones, only_atomic_requests_go_under_min);
REGISTER_CHECK_WITH(numa, with_zones, the_dma_zone_keeps_a_reserve);
REGISTER_CHECK_WITH(numa, with_zones, requests_that_cannot_wait_never_reclaim);
REGISTER_CHECK_WITH(numa, with_zones, a_refusal_names_the_watermarks_to_blame);
