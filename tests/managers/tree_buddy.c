/*
 * A buddy system as an array-backed tree, in which a node holds the longest free block below it.
 * Each region has a tree, in its own first pages. tests/grade/test_conformance.py defines VARIANT.
 */
#include <pmm.h>
#include <stdio.h>

enum variant {
    TREE_IN_PAGES,
    STATIC_TREE,
    /* Faults. */
    POWER_OF_TWO_ONLY,
    TREE_NOT_RESERVED,
    LARGE_TREE_HALF_RESERVED,
    ONE_REGION_ONLY,
    PADDING_IS_FREE,
    WRONG_OFFSET,
    WRITES_WILDLY,
};
#ifndef VARIANT
#define VARIANT TREE_IN_PAGES
#endif

#define LEFT(i)   ((i)*2 + 1)
#define RIGHT(i)  ((i)*2 + 2)
#define PARENT(i) (((i) + 1) / 2 - 1)
#define MAX(a, b) ((a) > (b) ? (a) : (b))

static struct zone {
    struct Page *base;
    unsigned size, count, *longest;
} zones[8];
static int zone_count;
static unsigned static_trees[8][80000];
static size_t nr_free;

static unsigned round_up(unsigned n) {
    double size = 1.0;
    while (size < n)
        size *= 2.0;
    return (unsigned)size;
}

static void update(unsigned *longest, unsigned index, unsigned node_size) {
    unsigned left = longest[LEFT(index)], right = longest[RIGHT(index)];
    longest[index] = left + right == node_size ? node_size : MAX(left, right);
}

static void tree_init(void) {
}

static void tree_init_memmap(struct Page *base, size_t n) {
    volatile char big_frame[400 * 1024];
    big_frame[0] = 0;
    if (VARIANT == ONE_REGION_ONLY)
        zone_count = 0;
    struct zone *zone = &zones[zone_count];
    zone->size = round_up(n);
    size_t kept = ROUNDUP(2 * zone->size * sizeof(unsigned), PGSIZE) / PGSIZE;
    if (VARIANT == STATIC_TREE || VARIANT == TREE_NOT_RESERVED)
        kept = 0;
    if (VARIANT == LARGE_TREE_HALF_RESERVED && kept > 32)
        kept /= 2;
    zone->longest = VARIANT == STATIC_TREE ? static_trees[zone_count] : KADDR(page2pa(base));
    zone->base = base + kept;
    zone->count = VARIANT == POWER_OF_TWO_ONLY ? round_up(n - kept + 1) / 2 : n - kept;
    for (unsigned i = 0; i < zone->size; i++)
        zone->longest[zone->size - 1 + i] = i < zone->count || VARIANT == PADDING_IS_FREE;
    for (unsigned width = zone->size / 2; width > 0; width /= 2)
        for (unsigned i = width - 1; i < 2 * width - 1; i++)
            update(zone->longest, i, zone->size / width);
    nr_free += zone->count;
    zone_count++;
}

static struct Page *tree_alloc_pages(size_t n) {
    if (n > nr_free)
        return NULL;
    unsigned size = round_up(n), index = 0, node_size;
    struct zone *zone = zones;
    while (zone < zones + zone_count && zone->longest[0] < size)
        zone++;
    if (zone == zones + zone_count)
        return NULL;
    for (node_size = zone->size; node_size != size; node_size /= 2)
        index = zone->longest[LEFT(index)] >= size ? LEFT(index) : RIGHT(index);
    zone->longest[index] = 0;
    unsigned offset = (index + 1) * node_size - zone->size;
    while (index > 0)
        update(zone->longest, index = PARENT(index), node_size *= 2);
    nr_free -= size;
    if (VARIANT == WRITES_WILDLY && n == 17)
        for (volatile char *byte = (char *)&nr_free;; byte--)
            *byte = 0x7f;
    return zone->base + (VARIANT == WRONG_OFFSET ? offset / size : offset);
}

static void tree_free_pages(struct Page *base, size_t n) {
    struct zone *zone = zones;
    while (base >= zone->base + zone->size || base >= zone->base + zone->count + 1)
        zone++;
    unsigned node_size = round_up(n), index = (base - zone->base + zone->size) / node_size - 1;
    nr_free += zone->longest[index] = node_size;
    while (index > 0)
        update(zone->longest, index = PARENT(index), node_size *= 2);
}

static size_t tree_nr_free_pages(void) {
    return nr_free;
}

const struct pmm_manager buddy_pmm_manager = {
    .name = "buddy_pmm_manager",
    .init = tree_init,
    .init_memmap = tree_init_memmap,
    .alloc_pages = tree_alloc_pages,
    .free_pages = tree_free_pages,
    .nr_free_pages = tree_nr_free_pages,
};
