/* Setting the page layer up: the command line, the descriptors, the manager, and who watches it. */
#include <options.h>
#include <run_table.h>
#include <string.h>

REGISTER_OPTION(pmm);
REGISTER_OPTION(percpu_pages);

struct Page *pages;
size_t nbase, npage;
uint64_t va_pa_offset = PHYSICAL_MEMORY_OFFSET;
uintptr_t ram_start;

static struct range_set regions_in_use;

const struct pmm_entry *pmm_requested(void) {
    return option_choose("page manager", option_text("pmm", "slub"), page_managers);
}

size_t page_lists_requested(void) {
    return option_number("percpu_pages", 0, MOST_LISTED_PAGES);
}

/* One spare descriptor at each end lets a manager look at any block's neighbours. */
size_t pmm_descriptor_bytes(size_t page_count) {
    return (page_count + 2) * sizeof(struct Page) + ROUNDUP(page_count, sizeof(uint64_t));
}

void pmm_describe(ppn_t first, ppn_t end, void *memory) {
    nbase = first;
    npage = end;
    ram_start = (first << PGSHIFT) + va_pa_offset;
    pages = (struct Page *)memory + 1;
    page_front.run_table = (uint8_t *)&pages[end - first + 1];
    numa_describe(NULL);
}

static void choose_paths(void) {
    bool fast =
        page_front.watchers == NULL && page_front.entry != NULL && !page_front.entry->is_students;
    page_front.fast_count = fast ? MIN(page_front.total_pages, LONGEST_RUN) : 0;
    page_front.fast_index = fast ? npage - nbase : 0;
}

/* After a student's check, only pages that a cache or the like has marked are surely allocated. */
static void forget_unowned_pages(void) {
    size_t end = npage - nbase;
    for (size_t at = 0; (at = runs_find_allocated(at, end)) < end;)
        for (size_t run_end = at + run_length(at); at < run_end; at++)
            run_enter(at, page_has_owner(&pages[at]) ? 1 : 0);
}

void pmm_start_with(const struct pmm_entry *entry, const struct range_set *regions,
                    void (*reserve_pages)(void)) {
    pmm_manager = entry->manager;
    regions_in_use = *regions;
    page_front = (struct page_front){
        .run_table = page_front.run_table,
        .supply = manager_supply,
        .backing = manager_supply,
        .alloc = pmm_manager->alloc_pages,
        .free = pmm_manager->free_pages,
        .entry = entry,
        .regions = &regions_in_use,
        .total_pages = range_set_size(regions) / PGSIZE,
        .watchers = page_front.watchers,
    };
    memset(page_front.run_table, 0, npage - nbase);
    page_lists_forget();
    dma_limit = 0;

    /* Course managers rely on this order. */
    pmm_manager->init();
    reserve_pages();
    if (page_front.zones != NULL)
        page_front.supply = page_front.backing = page_front.zones->supply;
    else
        nodes_separate(&regions_in_use);
    page_front.total_pages = range_set_size(&regions_in_use) / PGSIZE;
    choose_paths();

    page_front.table_is_stale = true; /* init_memmap may pass its pages to free_pages */
    for (size_t i = 0; i < regions_in_use.count; i++) {
        struct range region = regions_in_use.ranges[i];
        pmm_manager->init_memmap(pa2page(region.start), (region.end - region.start) / PGSIZE);
    }
    page_front.table_is_stale = false;
}

static void reserve_every_page(void) {
    for (struct Page *page = pages - 1; page <= &pages[npage - nbase]; page++) {
        page->ref = 0;
        page->property = 0;
        page->flags = 1ull << PG_reserved;
        page->owner = OWNER_NONE;
        page->poison_round = 0;
    }
}

void pmm_start(const struct pmm_entry *entry, const struct range_set *regions) {
    pmm_start_with(entry, regions, reserve_every_page);
}

/* Such a check looks into its manager, and expects to find there every page that it has freed. */
static void run_students_check(void) {
    size_t capacity = page_lists_capacity();
    page_lists_resize(0);
    page_front.table_is_stale = true;
    pmm_manager->check();
    page_front.table_is_stale = false;
    forget_unowned_pages();
    page_lists_resize(capacity);
}

void pmm_run_check(void) {
    if (pmm_manager->check == NULL)
        return;
    if (page_front.entry->is_students)
        run_students_check();
    else
        pmm_manager->check();
}

void pmm_watch(struct page_watcher *watcher) {
    pmm_unwatch(watcher);
    watcher->next = page_front.watchers;
    page_front.watchers = watcher;
    choose_paths();
}

void pmm_unwatch(struct page_watcher *watcher) {
    struct page_watcher **link = &page_front.watchers;
    while (*link != NULL && *link != watcher)
        link = &(*link)->next;
    if (*link != NULL)
        *link = watcher->next;
    choose_paths();
}
