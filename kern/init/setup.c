/* Sets the allocators up from the machine and the command line, and says what it found. */
#include <bootmem.h>
#include <hart.h>
#include <image.h>
#include <kmem_allocator.h>
#include <live_map.h>
#include <machine.h>
#include <number.h>
#include <options.h>
#include <power.h>
#include <setup.h>
#include <slub_pmm.h>
#include <stdio.h>
#include <string.h>
#include <zone.h>

#define STACK_SIZE (64 * KIB)
/* Real course files have frames of up to 512 KiB. */
#define STUDENT_STACK_SIZE (1280 * KIB)

REGISTER_OPTION(kmem);
REGISTER_OPTION(regions);

static const struct pmm_entry *page_manager;
static const struct kmem_allocator *object_allocator;

void setup_choose_allocators(void) {
    page_manager = pmm_requested();
    object_allocator =
        option_choose("object allocator", option_text("kmem", "slub"), object_allocators)
            ->allocator;
}

const struct pmm_entry *setup_page_manager(void) {
    return page_manager;
}

size_t setup_stack_size(void) {
    bool is_students = page_manager->is_students || strcmp(object_allocator->name, "student") == 0;
    return is_students ? STUDENT_STACK_SIZE : STACK_SIZE;
}

/* `regions=FIRST+COUNT,...` counts in pages, as indices of pages[]. */
static struct range_set requested_regions(void) {
    const char *list = option_text("regions", NULL);
    if (list == NULL)
        return *bootmem_free();
    struct range_set regions = {0};
    char item[48];
    while (option_next_item(&list, item, sizeof item)) {
        uint64_t first, count;
        const char *rest = number_scan(item, &first);
        if (rest == NULL || *rest != '+' || !number_parse(rest + 1, &count) || count == 0)
            refuse("regions=%s: expected FIRST+COUNT, in pages", item);
        struct range range = {(nbase + first) * PGSIZE, (nbase + first + count) * PGSIZE};
        if (first > npage || count > npage || !range_set_covers(bootmem_free(), range))
            refuse("regions=%s: those pages are not all free RAM; try a larger MEM=", item);
        if (!range_set_add(&regions, range))
            refuse("regions= names more than %d regions", RANGE_SET_CAPACITY);
    }
    return regions;
}

void setup_page_descriptors(void) {
    const struct range_set *usable = bootmem_usable();
    ppn_t first = PPN(machine.ram.ranges[0].start);
    ppn_t end = PPN(usable->ranges[usable->count - 1].end);
    pmm_describe(first, end, boot_alloc(pmm_descriptor_bytes(end - first), "the page array"));
    numa_describe(&machine);

    /* The map ends with the manager's pages, so that it leaves a trace's low `regions=` free. */
    struct range_set regions = requested_regions();
    size_t count = regions.count > 0 ? PPN(regions.ranges[regions.count - 1].end) - first : 0;
    live_map_place(boot_alloc_unzeroed(live_map_bytes(count), "the map of live objects"), count);
}

static void print_range(uint64_t start, uint64_t end, const char *use) {
    bool is_large = end - start >= 10 * MIB;
    cprintf("  %09lx-%09lx %6lu %s  %s\n", start, end - 1, (end - start) / (is_large ? MIB : KIB),
            is_large ? "MiB" : "KiB", use);
}

static const char *use_of(uint64_t address) {
    struct range byte = {address, address + 1};
    if (address < PADDR(kernel_start))
        return "firmware";
    if (address < PADDR(kernel_end))
        return "kernel image";
    if (range_set_covers(bootmem_free(), byte))
        return "free";
    return range_set_covers(bootmem_usable(), byte) ? "page descriptors, tables and stacks"
                                                    : "reserved";
}

/* The lowest address above this one at which use_of may change. */
static uint64_t next_boundary(uint64_t address) {
    if (address < PADDR(kernel_end))
        return address < PADDR(kernel_start) ? PADDR(kernel_start) : PADDR(kernel_end);
    const struct range_set *sets[] = {bootmem_free(), bootmem_usable()};
    uint64_t next = UINT64_MAX;
    for (size_t set = 0; set < ARRAY_LENGTH(sets); set++) {
        for (size_t i = 0; i < sets[set]->count; i++) {
            struct range range = sets[set]->ranges[i];
            if (range.end > address)
                next = MIN(next, range.start > address ? range.start : range.end);
        }
    }
    return next;
}

void setup_print_memory_map(void) {
    cprintf("slubcore " SLUBCORE_VERSION
            ": %lu MiB in %zu memory node%s, %zu hart%s, booted on hart %lu\n",
            range_set_size(&machine.ram) / MIB, machine.memory_nodes,
            machine.memory_nodes == 1 ? "" : "s", hart_count, hart_count == 1 ? "" : "s",
            this_hart()->id);
    cprintf("physical memory map:\n");
    for (size_t i = 0; i < machine.ram.count; i++) {
        struct range ram = machine.ram.ranges[i];
        while (ram.start < ram.end) {
            uint64_t end = MIN(ram.end, next_boundary(ram.start));
            print_range(ram.start, end, use_of(ram.start));
            ram.start = end;
        }
    }
}

static void print_zones(void) {
    struct zone_info zones[MAX_ZONES];
    size_t count = zones_describe(zones);
    for (size_t i = 0; i < count; i++) {
        char use[32];
        snprintf(use, sizeof use, "node %d, zone %s", zones[i].node,
                 zones[i].is_dma ? "DMA" : "Normal");
        print_range(zones[i].addresses.start, zones[i].addresses.end, use);
    }
    if (machine.numa.problem != NULL)
        cprintf("note: treating the machine as one NUMA node, since %s\n", machine.numa.problem);
    else if (count == 0 && numa_node_count() > 1)
        cprintf("note: this manager takes no account of the %d nodes; PMM=zoned does\n",
                numa_node_count());
}

void setup_start_allocators(void) {
    struct range_set regions = requested_regions();
    bootmem_close();
    cprintf("memory management: %s\n", page_manager->manager->name);
    pmm_start(page_manager, &regions);
    page_lists_resize(page_lists_requested());
    print_zones();
    kmem_start(object_allocator);
}

void setup_print_caches(void) {
    /* A student would take this table, which is the built-in slub's, for their own. */
    if (!page_manager->is_students && strcmp(object_allocator->name, "student") != 0)
        slub_dump_stats();
    cprintf("%zu pages free under %s; kmalloc uses %s\n", nr_free_pages(), page_manager->name,
            object_allocator->name);
}
