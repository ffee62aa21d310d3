/* What each page size costs on one workload: program_workload, with a half-sparse heap. */
#ifndef SLUBCORE_WORKLOAD_H
#define SLUBCORE_WORKLOAD_H

#include <space.h>

struct workload_cost {
    size_t faults, table_pages;
    struct heap_usage heap;
};

/* Runs it in a new space. For HEAP_POOL it enlarges the pool while it runs. */
enum vm_error workload_measure(enum heap_kind kind, size_t heap_size, struct workload_cost *cost);

#endif
