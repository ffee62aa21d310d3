/* Measuring the workload that compares small and huge pages. */
#include <frames.h>
#include <user.h>
#include <workload.h>

static enum vm_error run(enum heap_kind kind, size_t heap_size, struct workload_cost *cost) {
    struct space *space = user_space_create(kind);
    if (space == NULL)
        return VM_NO_MEMORY;
    struct user_result result = user_run(space, user_start(program_workload, heap_size, 0, 0));
    *cost =
        (struct workload_cost){space->faults, space->table.table_count, space_heap_usage(space)};
    space_destroy(space);
    return result.was_killed ? result.error : (enum vm_error)result.value;
}

enum vm_error workload_measure(enum heap_kind kind, size_t heap_size, struct workload_cost *cost) {
    size_t pool_size = huge_pool_counts().total;
    size_t extra = kind == HEAP_POOL ? ROUNDUP(heap_size, HUGE_PAGE_SIZE) / HUGE_PAGE_SIZE : 0;
    enum vm_error error = huge_pool_resize(pool_size + extra);
    if (error == VM_OK)
        error = run(kind, heap_size, cost);
    assert(huge_pool_resize(pool_size) == VM_OK);
    return error;
}
