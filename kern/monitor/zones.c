/* Monitor commands for nodes and zones, after Linux's files of the same names. */
#include <bits.h>
#include <monitor_parts.h>
#include <placement.h>
#include <string.h>

#define LINUX_ORDERS 11

struct placement argument_placement(const struct arguments *arguments, size_t index) {
    const char *word = arguments->words[index];
    uint64_t node;
    if (word == NULL)
        return (struct placement){NUMA_NO_NODE, GFP_KERNEL};
    if (strcmp(word, "dma") == 0) {
        if (dma_limit == 0)
            command_fail("there is no DMA zone; boot with PMM=zoned");
        return (struct placement){NUMA_NO_NODE, GFP_DMA};
    }
    if (!parse_quantity(word, &node) || node >= (uint64_t)numa_node_count())
        command_fail("'%s' is neither dma nor a node from 0 to %d", word, numa_node_count() - 1);
    return (struct placement){node, GFP_THISNODE};
}

void print_place_of(const void *address) {
    const struct Page *page = page_of(address);
    if (dma_limit != 0)
        cprintf(" (node %d, zone %s)", page_to_nid(page), page_is_dma(page) ? "DMA" : "Normal");
    else if (numa_node_count() > 1)
        cprintf(" (node %d)", page_to_nid(page));
}

void print_watermarks_reached(void) {
    struct refusal refusal = zones_collect_refusal();
    if (refusal.zone_count > 0)
        cprintf("; the min watermark refused %zu page%s:", refusal.pages, plural(refusal.pages));
    for (const struct zone_info *zone = refusal.zones; zone < refusal.zones + refusal.zone_count;
         zone++) {
        cprintf("\n  node %d, zone %s has %zu free, and keeps min %zu", zone->node,
                zone->is_dma ? "DMA" : "Normal", zone->free, zone->min);
        if (zone->protection > 0)
            cprintf(" + protection %zu", zone->protection);
    }
}

/* --- Zones --- */

static bool zone_holds(const struct zone_info *zone, const struct Page *page) {
    return page_to_nid(page) == zone->node && page_is_dma(page) == zone->is_dma;
}

static void count_free(struct Page *base, size_t n, void *context) {
    struct zone_info *zone = context;
    if (zone_holds(zone, base) && (n > 1 || !page_is_listed(base)))
        zone->free += n;
}

/* Under a manager with no zones, each node's memory is shown as a Normal zone with no reserve. */
static size_t find_zones(struct zone_info zones[MAX_ZONES]) {
    size_t count = zones_describe(zones);
    if (count > 0)
        return count;
    for (int node = 0; node < numa_node_count(); node++) {
        struct zone_info zone = {.node = node};
        for (size_t i = 0; i < pmm_regions()->count; i++) {
            struct range region = pmm_regions()->ranges[i];
            if (zone_holds(&zone, pa2page(region.start)))
                zone.managed += PPN(region.end - region.start);
        }
        pmm_walk(count_free, &zone);
        if (zone.managed > 0)
            zones[count++] = zone;
    }
    return count;
}

static void print_zone_name(const struct zone_info *zone) {
    cprintf("Node %d, zone %8s", zone->node, zone->is_dma ? "DMA" : "Normal");
}

static void print_pagesets(int node) {
    cprintf("  pagesets\n");
    for (size_t index = 0; index < hart_count; index++)
        if (harts[index].node == node)
            cprintf("    cpu: %zu\n%14scount: %zu\n%14shigh:  %zu\n%14sbatch: %zu\n", index, "",
                    page_list_length(index), "", page_lists_capacity(), "", page_lists_batch());
}

static void command_zoneinfo(const struct arguments *arguments) {
    struct zone_info zones[MAX_ZONES];
    size_t count = find_zones(zones);
    for (const struct zone_info *zone = zones; zone < zones + count; zone++) {
        print_zone_name(zone);
        cprintf("\n  pages free     %zu\n", zone->free);
        cprintf("        min      %zu\n", zone->min);
        cprintf("        low      %zu\n", zone->low);
        cprintf("        high     %zu\n", zone->high);
        cprintf("        managed  %zu\n", zone->managed);
        cprintf("        protection: (0, %zu)\n", zone->protection);
        if (!zone->is_dma && page_lists_capacity() > 0)
            print_pagesets(zone->node);
    }
}

/* --- buddyinfo --- */

struct tally_by_order {
    const struct zone_info *zone;
    size_t counts[LINUX_ORDERS];
};

/* Any manager's block is counted as the aligned blocks that Linux would hold it in. */
static void count_by_order(struct Page *base, size_t n, void *context) {
    struct tally_by_order *tally = context;
    while (n > 0 && zone_holds(tally->zone, base)) {
        unsigned order = lowest_bit(page2ppn(base) | 1ul << MIN(highest_bit(n), LINUX_ORDERS - 1));
        tally->counts[order]++;
        base += 1ul << order;
        n -= 1ul << order;
    }
}

static void command_buddyinfo(const struct arguments *arguments) {
    struct zone_info zones[MAX_ZONES];
    size_t count = find_zones(zones);
    for (const struct zone_info *zone = zones; zone < zones + count; zone++) {
        struct tally_by_order tally = {.zone = zone};
        pmm_walk(count_by_order, &tally);
        print_zone_name(zone);
        cprintf(" ");
        for (size_t order = 0; order < LINUX_ORDERS; order++)
            cprintf("%6zu ", tally.counts[order]);
        cprintf("\n");
    }
}

/* --- numastat --- */

static void print_stat(const char *name, const struct numa_stats stats[], size_t offset) {
    cprintf("%-16s", name);
    for (int node = 0; node < numa_node_count(); node++)
        cprintf("%16zu", *(const size_t *)((const char *)&stats[node] + offset));
    cprintf("\n");
}

static void command_numastat(const struct arguments *arguments) {
    struct zone_info zones[MAX_ZONES];
    struct numa_stats stats[MAX_NODES];
    if (zones_describe(zones) == 0)
        command_fail("%s keeps no such counts; boot with PMM=zoned", pmm_current()->name);
    cprintf("%16s", "");
    for (int node = 0; node < numa_node_count(); node++) {
        stats[node] = numa_stats_of(node);
        cprintf("%15s%d", "node", node);
    }
    cprintf("\n");
    print_stat("numa_hit", stats, offsetof(struct numa_stats, hit));
    print_stat("numa_miss", stats, offsetof(struct numa_stats, miss));
    print_stat("numa_foreign", stats, offsetof(struct numa_stats, foreign));
    print_stat("local_node", stats, offsetof(struct numa_stats, local));
    print_stat("other_node", stats, offsetof(struct numa_stats, other));
}

REGISTER_COMMAND(buddyinfo, "", "count free blocks by order, as Linux does", command_buddyinfo);
REGISTER_COMMAND(zoneinfo, "", "show each zone's free pages and watermarks", command_zoneinfo);
REGISTER_COMMAND(numastat, "", "count pages by the node wanted and the node found",
                 command_numastat);
