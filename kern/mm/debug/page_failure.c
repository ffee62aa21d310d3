/* Failure injection: makes one chosen page allocation fail, to test the paths that handle it. */
#include <page.h>
#include <slub_debug.h>

static long remaining; /* allocations up to and including the one that fails */

static bool is_the_nth(size_t n) {
    return __atomic_sub_fetch(&remaining, 1, __ATOMIC_RELAXED) == 0;
}

static struct page_watcher watcher = {.denies = is_the_nth};

void fail_page_allocation(size_t nth) {
    remaining = nth != 0 ? (long)nth : 1;
    (nth != 0 ? pmm_watch : pmm_unwatch)(&watcher);
}

bool page_failure_was_injected(void) {
    return __atomic_load_n(&remaining, __ATOMIC_RELAXED) <= 0;
}
