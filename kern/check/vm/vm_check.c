/* The suite `vm`. Each check must give back every page, every page table and the whole pool. */
#include <vm_check.h>

static void run_without_leaks(void (*check)(void)) {
    size_t free_before = settled_free_pages(), tables = kernel_table.table_count;
    struct huge_pool_counts pool = huge_pool_counts();
    check();
    assert(kernel_table.table_count == tables);
    assert(huge_pool_counts().total == pool.total && huge_pool_counts().free == pool.free);
    assert_nothing_leaked(free_before);
}

#define LIST_CHECK(name) {#name, name, run_without_leaks},
static const struct check checks[] = {EACH_VM_CHECK(LIST_CHECK)};

REGISTER_SUITE(vm, checks);
