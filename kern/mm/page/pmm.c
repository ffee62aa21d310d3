/*
 * The front of the page layer: what every manager needs, done once. It takes the lock, rejects
 * impossible sizes, reclaims when pages run out, and catches bad frees. For the last it notes each
 * run of pages that it hands out (run_table.h).
 *
 * Each way has a slow path that does the whole job, and a fast path for the usual case: a short
 * run, a manager that is trusted, and nobody watching. Both get their pages from a supply. That is
 * the manager, unless the boot asks for zones (zones.c) or a list on each hart (page_lists.c).
 */
#include <caller.h>
#include <run_table.h>

struct page_front page_front;
const struct pmm_manager *pmm_manager;

/* --- The manager, under its lock --- */

static struct Page *manager_take(size_t n) {
    unsigned long irq = spin_lock(&page_front.lock);
    struct Page *base = page_front.alloc(n);
    spin_unlock(&page_front.lock, irq);
    return base;
}

static void manager_give(struct Page *base, size_t n) {
    unsigned long irq = spin_lock(&page_front.lock);
    page_front.free(base, n);
    spin_unlock(&page_front.lock, irq);
}

static size_t manager_count(void) {
    unsigned long irq = spin_lock(&page_front.lock);
    size_t count = pmm_manager->nr_free_pages();
    spin_unlock(&page_front.lock, irq);
    return count;
}

const struct page_supply manager_supply = {manager_take, manager_give, manager_count};

/* --- Allocating --- */

static SLOW_PATH struct Page *alloc_slowly(int node, size_t n, gfp_t flags, uintptr_t caller) {
    if (n == 0 || n > page_front.total_pages)
        return NULL;
    for (struct page_watcher *watcher = page_front.watchers; watcher; watcher = watcher->next)
        if (watcher->denies != NULL && watcher->denies(n))
            return NULL;

    struct Page *base = take_or_reclaim(node, n, flags);
    if (base == NULL)
        return NULL;
    if (page_front.fast_count == 0)
        check_answer(base, n);
    runs_enter(index_of(base), n);

    for (struct page_watcher *watcher = page_front.watchers; watcher; watcher = watcher->next)
        if (watcher->allocated != NULL)
            watcher->allocated(base, n, caller);
    return base;
}

/* A request that the supply refuses starts again on the slow path, which reclaims. */
static FAST_PATH struct Page *alloc_quickly(size_t n, gfp_t flags) {
    if (unlikely(n - 1 >= page_front.fast_count))
        return alloc_slowly(NUMA_NO_NODE, n, flags, entry_caller());
    struct Page *base = page_front.supply.take(n);
    if (unlikely(base == NULL))
        return alloc_slowly(NUMA_NO_NODE, n, flags, 0); /* no watcher wants the caller */
    run_enter(index_of(base), n);
    return base;
}

struct Page *alloc_pages(size_t n) {
    return alloc_quickly(n, GFP_KERNEL);
}

/* A supply never reclaims, so it also serves the requests that forbid that. */
struct Page *alloc_pages_node(int node, size_t n, gfp_t flags) {
    gfp_t harmless = GFP_ATOMIC | GFP_NOWAIT | GFP_NORETRY | GFP_IF_PLENTY;
    if ((flags & ~harmless) == GFP_KERNEL && (node == NUMA_NO_NODE || node == numa_node_id()))
        return alloc_quickly(n, flags);
    return alloc_slowly(node, n, flags, entry_caller());
}

/* --- Freeing --- */

static SLOW_PATH void free_slowly(struct Page *base, size_t n, uintptr_t caller) {
    check_and_remove(base, n);
    for (struct page_watcher *watcher = page_front.watchers; watcher; watcher = watcher->next)
        if (watcher->freeing != NULL)
            watcher->freeing(base, n, caller);
    page_front.supply.give(base, n);
}

void free_pages(struct Page *base, size_t n) {
    bool is_descriptor =
        index_of(base) < page_front.fast_index && (uintptr_t)base % sizeof *base == 0;
    if (likely(is_descriptor && run_remove_exactly(base, n)))
        page_front.supply.give(base, n);
    else
        free_slowly(base, n, entry_caller());
}

size_t nr_free_pages(void) {
    /* Course managers call this from inside their own alloc_pages. */
    if (spin_is_held(&page_front.lock))
        return pmm_manager->nr_free_pages();
    return page_front.supply.count();
}
