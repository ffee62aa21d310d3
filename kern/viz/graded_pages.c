/*
 * The page layer that the grader puts under an object allocator, made into a page manager. A fault
 * may depend on which pages come and on what they hold, and the grader's message names them.
 */
#include <bootmem.h>
#include <kmem_allocator.h>
#include <lender.h>
#include <live_map.h>
#include <object_judge.h>
#include <scrub.h>
#include <student_objects.h>
#include <student_replay.h>

static void init(void) {
}

static void init_memmap(struct Page *base, size_t n) {
}

static struct pmm_manager manager = {
    .name = "the grader's page layer", .init = init, .init_memmap = init_memmap};

void graded_pages_reserve(void) {
    size_t all = npage - nbase;
    if (student_objects->needs_all_ram) /* the boot's map ends with the trace's region */
        live_map_place(boot_alloc(live_map_bytes(all), "the map of live objects"), all);
    lender_reserve();
    scrub_reserve();
}

void graded_pages_start(unsigned rules) {
    static const struct pmm_entry entry = {.name = "grader", .manager = &manager};
    struct range_set regions = *pmm_regions();
    struct range arena = {PPN(regions.ranges[0].start) - nbase, PPN(regions.ranges[0].end) - nbase};
    judge.arena = (arena_t){.count = 1, .ranges = {arena}};
    judge.rules = rules & OBJECT_DIRTY_PAGES; /* the others would have it raise verdicts */

    /* It offers its functions to the file. They go below the page front, where they are watched. */
    struct page_source front = student_page_source, *lent = &student_page_source;
    lender_open();
    manager.alloc_pages = lent->take;
    manager.free_pages = lent->give;
    manager.nr_free_pages = lent->count;
    *lent = (struct page_source){front.take, front.give, front.count, lent->first, lent->end};
    pmm_start(&entry, student_objects->needs_all_ram ? bootmem_free() : &regions);
    kmem_start(kmem_current());
}
