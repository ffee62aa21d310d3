/* The buddy system as a page manager: one area for all RAM. buddy_area.c has the algorithm. */
#include <buddy_area.h>
#include <slub_pmm.h>

static struct buddy_area buddy;

static void buddy_init(void) {
    buddy_area_init(&buddy, nbase, npage);
}

static void buddy_init_memmap(struct Page *base, size_t n) {
    region_unreserve(base, n);
    buddy_area_give(&buddy, base, n);
}

static struct Page *buddy_alloc_pages(size_t n) {
    return buddy_area_take(&buddy, n);
}

static void buddy_free_pages(struct Page *base, size_t n) {
    buddy_area_give(&buddy, base, n);
}

static size_t buddy_nr_free_pages(void) {
    return buddy.free_count;
}

static const char *buddy_walk(free_block_visitor *visit, void *context) {
    return buddy_area_walk(&buddy, visit, context);
}

const struct pmm_manager buddy_pmm_manager = {
    .name = "buddy_pmm_manager",
    .init = buddy_init,
    .init_memmap = buddy_init_memmap,
    .alloc_pages = buddy_alloc_pages,
    .free_pages = buddy_free_pages,
    .nr_free_pages = buddy_nr_free_pages,
    .check = slub_check,
};

REGISTER_PMM(buddy, buddy_pmm_manager, buddy_walk);
