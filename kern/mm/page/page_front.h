/* What the files of the page layer's front share. Nothing outside kern/mm/page includes this. */
#ifndef SLUBCORE_PAGE_FRONT_H
#define SLUBCORE_PAGE_FRONT_H

#include <spinlock.h>
#include <zone.h>

/* Where the front gets pages from. Any hart may call these at any time. None reclaims. */
struct page_supply {
    struct Page *(*take)(size_t n);
    void (*give)(struct Page *base, size_t n);
    size_t (*count)(void);
};

/* What one hart's page list is filled from and drained to. Call take and give under the lock. */
struct list_source {
    struct spinlock *lock;
    struct Page *(*take)(size_t n);
    void (*give)(struct Page *base, size_t n);
    const struct Page *first, *end; /* the pages that the list may hold */
};

struct page_request {
    int node; /* never NUMA_NO_NODE */
    size_t n;
    gfp_t flags;
    struct Page *base; /* the answer */
};

/* What a manager with zones offers beyond struct pmm_manager. It takes its own locks. */
struct zone_services {
    struct page_supply supply; /* for ordinary requests, while the nearest zone has plenty */
    struct Page *(*take_for)(struct page_request *request);
    void (*note_refusal)(const struct page_request *request);
    struct list_source (*list_source)(int node);
    size_t (*held_back)(void);
};

struct page_front {
    struct spinlock lock; /* guards the manager, and searches of the run table */
    uint8_t *run_table;
    /* Requests below these take the fast paths. Both are 0 if every call needs a closer look. */
    size_t fast_count, fast_index;
    struct page_supply supply;         /* the harts' lists if they are on; otherwise `backing` */
    struct page_supply backing;        /* the zones, or the manager under the lock */
    const struct zone_services *zones; /* NULL unless the manager's init sets it */
    /* Copied from the manager's table, which saves a load. */
    struct Page *(*alloc)(size_t n);
    void (*free)(struct Page *base, size_t n);

    const struct pmm_entry *entry;
    const struct range_set *regions;
    size_t total_pages;
    struct page_watcher *watchers;
    /* Set while a manager starts, and in a student's check: pages may move behind our back. */
    union {
        bool table_is_stale;
        bool bitmap_is_stale; /* the same flag, for code that knows it by this name */
    };
};

extern struct page_front page_front;

/* The manager, under the front's lock. */
extern const struct page_supply manager_supply;

static FAST_PATH bool may_reclaim(gfp_t flags) {
    return !(flags & (GFP_ATOMIC | GFP_NOWAIT));
}

/* Any pointer will do: one that is not in pages[] gives too large an index. */
static FAST_PATH size_t index_of(const struct Page *page) {
    return ((uintptr_t)page - (uintptr_t)pages) / sizeof *page;
}

/* Whether all n pages lie in one of the manager's regions. */
bool pages_are_managed(const struct Page *base, size_t n);

/* --- checks.c --- */

/* Panics unless the manager's answer is n of its own pages, none of them allocated. */
void check_answer(const struct Page *base, size_t n);

/* Takes the pages out of the run table, or panics and says why they may not be freed. */
void check_and_remove(const struct Page *base, size_t n);

/* --- nodes.c --- */

/* Gives every node's memory a region of its own, by leaving out one page at each boundary. */
void nodes_separate(struct range_set *regions);

/* The page numbers of a node's RAM, holes included; empty if it has none. */
struct range node_pages(int node);

/* Whether the manager has any page of this node at or above this physical address. */
bool node_has_pages_from(int node, uintptr_t address);

/* --- reclaim.c --- */

/* Pages from where the request allows, if need be after reclaim; or NULL. */
struct Page *take_or_reclaim(int node, size_t n, gfp_t flags);

/* Calls the shrinkers, and `is_enough` after each, until it says true or they have no more. */
void reclaim_until(bool (*is_enough)(void *context), void *context, size_t wanted);

/* --- page_lists.c --- */

/* Turns the lists off and drops their pages, for a manager that is starting afresh. */
void page_lists_forget(void);

/* A page from this hart's list, refilled if need be, or NULL. It never reclaims. */
struct Page *page_list_take_own(void);

/* Both give listed pages back, and say whether there were any. The first waits for other harts. */
bool page_lists_drain_all(void);
bool page_list_drain_own(void);

/* Visits each listed page, and returns a broken invariant or NULL. Other harts must be idle. */
const char *page_lists_walk(free_block_visitor *visit, void *context);

/* How many pages the lists of this node's harts hold, and how many they have handed out. */
size_t page_lists_length_on(int node);
size_t page_lists_served(int node);

#endif
