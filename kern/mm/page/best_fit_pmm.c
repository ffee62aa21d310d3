/*
 * Best fit: take the smallest block that is large enough, and the lowest of those on a tie. Large
 * blocks survive longer than under first fit, but only an exact fit ends the search early.
 * free_area.c does the splitting and merging.
 */
#include <best_fit_pmm.h>
#include <free_area.h>
#include <slub_pmm.h>

struct Page *best_fit_search(size_t n) {
    struct Page *best = NULL;
    size_t least_spare = UINT32_MAX;
    if (n > free_area.nr_free)
        return NULL;
    list_for_each (link, &free_area.free_list) {
        /* A block that is too small wraps round to a huge value, so one test covers both. */
        size_t spare = block_of(link)->property - n;
        if (unlikely(spare < least_spare)) {
            best = block_of(link);
            least_spare = spare;
            if (spare == 0)
                break;
        }
    }
    return best != NULL ? free_area_take(best, n) : NULL;
}

const struct pmm_manager best_fit_pmm_manager = {
    .name = "best_fit_pmm_manager",
    .init = free_area_init,
    .init_memmap = free_area_add_region,
    .alloc_pages = best_fit_search,
    .free_pages = free_area_give,
    .nr_free_pages = free_area_count,
    .check = slub_check,
};

REGISTER_PMM(best_fit, best_fit_pmm_manager, free_area_walk);
