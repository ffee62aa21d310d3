/*
 * First fit: take the lowest block that is large enough. The search stops early, but small
 * leftovers gather at the start of the list. free_area.c does the splitting and merging.
 */
#include <default_pmm.h>
#include <free_area.h>
#include <slub_pmm.h>

static struct Page *first_fit_search(size_t n) {
    list_for_each (link, &free_area.free_list)
        if (block_of(link)->property >= n)
            return free_area_take(block_of(link), n);
    return NULL;
}

const struct pmm_manager default_pmm_manager = {
    .name = "default_pmm_manager",
    .init = free_area_init,
    .init_memmap = free_area_add_region,
    .alloc_pages = first_fit_search,
    .free_pages = free_area_give,
    .nr_free_pages = free_area_count,
    .check = slub_check,
};

REGISTER_PMM(first_fit, default_pmm_manager, free_area_walk);
