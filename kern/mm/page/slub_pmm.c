/* The default page manager: best fit, under the name that the course's SLUB exercise uses. */
#include <best_fit_pmm.h>
#include <free_area.h>
#include <slub_pmm.h>

const struct pmm_manager slub_pmm_manager = {
    .name = "slub_pmm_manager",
    .init = free_area_init,
    .init_memmap = free_area_add_region,
    .alloc_pages = best_fit_search,
    .free_pages = free_area_give,
    .nr_free_pages = free_area_count,
    .check = slub_check,
};

REGISTER_PMM(slub, slub_pmm_manager, free_area_walk);
