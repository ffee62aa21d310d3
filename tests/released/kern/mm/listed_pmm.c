/* A user's page manager that registers itself, and borrows the kernel's free list. */
#include "free_area.h"
#include <best_fit_pmm.h>
#include <slub_pmm.h>

static const struct pmm_manager listed = {
    "listed_pmm_manager", free_area_init,  free_area_add_region, best_fit_search,
    free_area_give,       free_area_count, slub_check,
};

REGISTER_PMM(listed, listed, free_area_walk);
