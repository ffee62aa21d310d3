/*
 * RAM on the host. It is one block of the heap, so AddressSanitizer would accept any access inside
 * it. It is therefore told which pages lie outside the regions, and which are free.
 */
#include <host.h>
#include <live_map.h>
#include <machine.h>
#include <sanitizer/asan_interface.h>
#include <slub_debug.h>
#include <stdlib.h>
#include <zone.h>

static void *ram, *descriptors, *live_map;

/* The chosen manager, wrapped. A page watcher would do, but it closes the fast paths. */
static const struct pmm_manager *inner;
static struct pmm_manager guarded_manager;
static struct pmm_entry guarded_entry;

static struct Page *guarded_alloc(size_t n) {
    struct Page *base = inner->alloc_pages(n);
    if (base != NULL)
        ASAN_UNPOISON_MEMORY_REGION(page_address(base), n * PGSIZE);
    return base;
}

static void guarded_free(struct Page *base, size_t n) {
    ASAN_POISON_MEMORY_REGION(page_address(base), n * PGSIZE);
    inner->free_pages(base, n);
}

static const struct pmm_entry *guard(const struct pmm_entry *entry) {
    inner = entry->manager;
    guarded_manager = *inner;
    guarded_manager.alloc_pages = guarded_alloc;
    guarded_manager.free_pages = guarded_free;
    guarded_entry = *entry;
    guarded_entry.manager = &guarded_manager;
    return &guarded_entry;
}

struct range_set host_install_ram(ppn_t first, size_t count) {
    /* As on the machine, an address and its physical address agree in their low bits. */
    size_t alignment = 64 * PGSIZE, lead = first * PGSIZE % alignment;
    size_t descriptor_bytes = pmm_descriptor_bytes(count);
    free(ram);
    free(descriptors);
    free(live_map);
    assert(posix_memalign(&ram, alignment, lead + count * PGSIZE) == 0);
    assert(posix_memalign(&descriptors, sizeof(struct Page), descriptor_bytes) == 0);
    __builtin_memset(descriptors, 0, descriptor_bytes);
    ASAN_POISON_MEMORY_REGION(ram, lead);
    va_pa_offset = (uintptr_t)ram + lead - first * PGSIZE;
    pmm_describe(first, first + count, descriptors);
    live_map_place(live_map = malloc(live_map_bytes(count)), count);
    return (struct range_set){1, {{first * PGSIZE, (first + count) * PGSIZE}}};
}

void host_divide_into_nodes(size_t count) {
    struct machine description = {.hart_count = hart_count, .numa.count = count};
    for (size_t node = 0; node < count; node++)
        description.numa.memory[node] =
            (struct range){(nbase + (npage - nbase) * node / count) * PGSIZE,
                           (nbase + (npage - nbase) * (node + 1) / count) * PGSIZE};
    for (size_t index = 0; index < hart_count; index++) {
        description.hart_ids[index] = harts[index].id;
        description.numa.hart_nodes[index] = index * count / hart_count;
    }
    numa_describe(&description);
}

const char *host_start_allocators(const struct host_setup *setup, const struct range_set *regions) {
    ASAN_POISON_MEMORY_REGION((void *)ram_start, (npage - nbase) * PGSIZE);
    for (size_t i = 0; i < regions->count && !setup->guards_free_pages; i++) {
        struct range region = regions->ranges[i];
        ASAN_UNPOISON_MEMORY_REGION(KADDR(region.start), region.end - region.start);
    }
    pmm_start(setup->guards_free_pages ? guard(setup->manager) : setup->manager, regions);
    kmem_start(setup->allocator);
    fail_page_allocation(0);
    return slub_debug_configure(setup->debug);
}
