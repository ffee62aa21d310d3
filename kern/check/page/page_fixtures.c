/* Helpers for the suites `pages` and `numa`. */
#include <bits.h>
#include <fault.h>
#include <page_fixtures.h>

#define ROOMY_ZONE (MIB / PGSIZE)

/* --- Zones and nodes --- */

static struct zone_info find_zone(int node, bool is_dma) {
    struct zone_info zones[MAX_ZONES];
    for (size_t i = zones_describe(zones); i-- > 0;)
        if (zones[i].is_dma == is_dma && (is_dma || zones[i].node == node))
            return zones[i];
    return (struct zone_info){.node = node, .is_dma = is_dma};
}

struct zone_info normal_zone(int node) {
    return find_zone(node, false);
}

struct zone_info dma_zone(void) {
    return find_zone(NUMA_NO_NODE, true);
}

struct zone_info home_zone(void) {
    for (int rank = 0; rank < numa_node_count(); rank++)
        if (normal_zone(numa_fallback(numa_node_id(), rank)).managed > 0)
            return normal_zone(numa_fallback(numa_node_id(), rank));
    panic("there is no Normal zone");
}

size_t free_in_zone(const struct zone_info *zone) {
    return find_zone(zone->node, zone->is_dma).free;
}

bool lies_in_zone(const struct zone_info *zone, const struct Page *base, size_t n) {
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

bool skip_for_a_tiny_zone(void) {
    struct zone_info zones[MAX_ZONES];
    pmm_reclaim_all();
    for (size_t i = zones_describe(zones); i-- > 0;) {
        if (zones[i].free < ROOMY_ZONE) {
            check_skip("a zone has less than 1 MiB free; raise MEM");
            return true;
        }
    }
    return false;
}

bool skip_without_zones(void) {
    if (dma_limit == 0)
        check_skip("needs PMM=zoned");
    return dma_limit == 0 || skip_for_a_tiny_zone();
}

bool skip_without_two_nodes(void) {
    bool has_them =
        node_is_complete(numa_node_id()) && other_node_than(numa_node_id()) != NUMA_NO_NODE;
    if (!has_them)
        check_skip("needs PMM=zoned and NODES=2, with memory on both");
    return !has_them || skip_for_a_tiny_zone();
}

bool skip_without_local_pages(void) {
    bool has_them = numa_node_count() == 1 || node_is_complete(numa_node_id());
    if (!has_them)
        check_skip("on several nodes, it needs PMM=zoned and a Normal zone on this hart's");
    return !has_them || skip_for_a_tiny_zone();
}

bool skip_for_a_students_manager(void) {
    if (pmm_current()->is_students)
        check_skip("a student's manager need not take back part of a block");
    return pmm_current()->is_students;
}

/* --- Holding pages --- */

struct hog held_pages;

struct Page *hog_hold(struct hog *hog, struct Page *base, size_t n) {
    if (base != NULL) {
        base->owner_number = n;
        list_add(&hog->blocks, &base->owner_link);
    }
    return base;
}

struct Page *take_held(int node, size_t n, gfp_t flags) {
    return hog_hold(&held_pages, alloc_pages_node(node, n, flags), n);
}

static gfp_t flags_for(const struct zone_info *zone) {
    return GFP_ATOMIC | (zone->is_dma ? GFP_DMA : GFP_THISNODE);
}

/* No flag names a Normal zone, so pages of its node's DMA zone are set aside meanwhile. */
void lower_zone_to(const struct zone_info *zone, size_t target) {
    struct hog aside;
    list_init(&aside.blocks);
    for (size_t n = (size_t)1 << highest_bit(zone->managed); n > 0; n /= 2) {
        struct Page *base;
        while (free_in_zone(zone) >= target + n &&
               (base = alloc_pages_node(zone->node, n, flags_for(zone))) != NULL)
            hog_hold(lies_in_zone(zone, base, n) ? &held_pages : &aside, base, n);
    }
    hog_release(&aside);
    assert(free_in_zone(zone) <= target);
}

void lower_all_zones_to_low(void) {
    struct zone_info zones[MAX_ZONES];
    for (size_t i = zones_describe(zones); i-- > 0;)
        lower_zone_to(&zones[i], zones[i].protection + zones[i].low);
}

/* --- A shrinker --- */

static struct hog stash = {{&stash.blocks, &stash.blocks}};
static size_t shrinker_calls;

void stash_for_shrinker(const struct zone_info *zone, size_t count) {
    while (count-- > 0) {
        struct Page *page = alloc_pages_node(zone->node, 1, flags_for(zone));
        assert(lies_in_zone(zone, hog_hold(&stash, page, 1), 1));
    }
}

size_t count_shrinker_calls(void) {
    return __atomic_exchange_n(&shrinker_calls, 0, __ATOMIC_RELAXED);
}

static bool give_up_stash(size_t wanted) {
    __atomic_fetch_add(&shrinker_calls, 1, __ATOMIC_RELAXED);
    for (size_t i = 0; i < SHRINKER_STEP && !list_empty(&stash.blocks); i++) {
        list_entry_t *link = list_next(&stash.blocks);
        list_del(link);
        free_page(le2page(link, owner_link));
    }
    return !list_empty(&stash.blocks);
}

REGISTER_SHRINKER(page_fixtures, give_up_stash);

/* --- Drivers --- */

static void run_body(void *body) {
    ((void (*)(void))body)();
}

static void with_capacity(size_t capacity, void (*run)(void)) {
    size_t usual = page_lists_capacity(), before = settled_free_pages();
    page_lists_resize(capacity);
    list_init(&held_pages.blocks);
    count_shrinker_calls();
    struct fault fault;
    bool failed = fault_catch(run_body, run, &fault);
    hog_release(&held_pages);
    hog_release(&stash);
    if (!failed)
        assert_nothing_leaked(before);
    page_lists_resize(usual);
    if (failed)
        fault_raise(&fault);
}

void with_page_lists(void (*run)(void)) {
    with_capacity(LIST_CAPACITY, run);
}

void without_page_lists(void (*run)(void)) {
    with_capacity(0, run);
}

void with_zones(void (*run)(void)) {
    if (!skip_without_zones())
        without_page_lists(run);
}
