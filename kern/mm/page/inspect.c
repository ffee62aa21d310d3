/* Looking into the page layer, for checks, statistics and pictures. */
#include <run_table.h>

const struct pmm_entry *pmm_current(void) {
    return page_front.entry;
}

const struct range_set *pmm_regions(void) {
    return page_front.regions;
}

size_t pmm_total_pages(void) {
    return page_front.total_pages;
}

size_t pmm_held_back(void) {
    return page_front.zones != NULL ? page_front.zones->held_back() : 0;
}

bool pages_are_managed(const struct Page *base, size_t n) {
    uintptr_t offset = (uintptr_t)base - (uintptr_t)pages;
    if (offset % sizeof *base != 0 || offset / sizeof *base >= npage - nbase || n > npage)
        return false;
    return range_set_covers(page_front.regions,
                            (struct range){page2pa(base), page2pa(base) + n * PGSIZE});
}

bool page_is_managed(const struct Page *page) {
    return pages_are_managed(page, 1);
}

bool page_is_allocated(const struct Page *page) {
    size_t index = index_of(page);
    if (spin_is_held(&page_front.lock))
        return runs_find_allocated(index, index + 1) == index;
    unsigned long irq = spin_lock(&page_front.lock);
    bool allocated = runs_find_allocated(index, index + 1) == index;
    spin_unlock(&page_front.lock, irq);
    return allocated;
}

static const char *walk_run_table(free_block_visitor *visit, void *context) {
    for (size_t i = 0; i < page_front.regions->count; i++) {
        size_t at = PPN(page_front.regions->ranges[i].start) - nbase;
        size_t end = PPN(page_front.regions->ranges[i].end) - nbase;
        while ((at = runs_find_free(at, end)) < end) {
            size_t run_end = runs_find_allocated(at, end);
            visit(&pages[at], run_end - at, context);
            at = run_end;
        }
    }
    return NULL;
}

const char *pmm_walk(free_block_visitor *visit, void *context) {
    unsigned long irq = spin_lock(&page_front.lock);
    const char *problem =
        (page_front.entry->walk ? page_front.entry->walk : walk_run_table)(visit, context);
    if (problem == NULL && page_front.entry->walk != NULL)
        problem = page_lists_walk(visit, context);
    spin_unlock(&page_front.lock, irq);
    return problem;
}

struct census {
    size_t pages;
    const char *problem;
};

static void count_block(struct Page *base, size_t n, void *context) {
    struct census *census = context;
    size_t first = base - pages;
    census->pages += n;
    if (n == 0 || !pages_are_managed(base, n))
        census->problem = "a free block is empty, or lies outside the manager's regions";
    else if (runs_find_allocated(first, first + n) != first + n)
        census->problem = "a free block includes an allocated page";
}

static const char *compare_counts(void) {
    struct census listed = {0}, unallocated = {0};
    const char *problem = pmm_walk(count_block, &listed);
    walk_run_table(count_block, &unallocated);
    if (problem != NULL || listed.problem != NULL)
        return problem != NULL ? problem : listed.problem;
    if (listed.pages != unallocated.pages)
        return "the free blocks do not add up to the pages that are not allocated";
    if (listed.pages != nr_free_pages() + pmm_held_back())
        return "the free blocks do not add up to the free count";
    return NULL;
}

struct spinlock pmm_background_lock;

const char *pmm_verify(void) {
    /* A student's manager may round sizes up or keep pages, so its counts prove nothing here. */
    if (page_front.entry->is_students)
        return NULL;
    unsigned long irq = spin_lock(&pmm_background_lock);
    const char *problem = compare_counts();
    spin_unlock(&pmm_background_lock, irq);
    return problem;
}
