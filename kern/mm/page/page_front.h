/* The state that pmm.c shares with pmm_setup.c and pmm_inspect.c. Nobody else includes this. */
#ifndef SLUBCORE_PAGE_FRONT_H
#define SLUBCORE_PAGE_FRONT_H

#include <page.h>
#include <spinlock.h>

struct page_front {
    struct spinlock lock; /* guards the manager and the bitmap */
    uint64_t *allocated;  /* a bit for each page, set while it is handed out */
    /* Requests below these take the fast paths. Both are 0 if every call needs a closer look. */
    size_t fast_count, fast_index;
    /* Copied from the manager's table, which saves a load. */
    struct Page *(*alloc)(size_t n);
    void (*free)(struct Page *base, size_t n);

    const struct pmm_entry *entry;
    const struct range_set *regions;
    size_t total_pages;
    struct page_watcher *watchers;
    /* A student's check may call its manager directly, which leaves the bitmap out of date. */
    bool bitmap_is_stale;
};

extern struct page_front page_front;

/* Whether all n pages lie in one of the manager's regions. */
bool pages_are_managed(const struct Page *base, size_t n);

#endif
