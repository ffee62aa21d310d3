/* The best-fit page manager. */
#ifndef SLUBCORE_BEST_FIT_PMM_H
#define SLUBCORE_BEST_FIT_PMM_H

#include <pmm.h>

extern const struct pmm_manager best_fit_pmm_manager;

/* Its search, which slub_pmm_manager shares. */
struct Page *best_fit_search(size_t n);

#endif
