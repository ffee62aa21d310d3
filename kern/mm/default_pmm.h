/* The first-fit page manager, under the course's name for it. */
#ifndef SLUBCORE_DEFAULT_PMM_H
#define SLUBCORE_DEFAULT_PMM_H

#include <pmm.h>

extern const struct pmm_manager default_pmm_manager;

#endif
