/* The page layer's interface to the rest of this kernel: what pmm.h keeps from students' files. */
#ifndef SLUBCORE_PAGE_H
#define SLUBCORE_PAGE_H

#include <pmm.h>
#include <ranges.h>
#include <table.h>
#include <util.h>

static_assert(sizeof(struct Page) == 64, "a power of two, so that an index costs one shift");

/*
 * Values of Page.owner. A user of the owner's fields picks a capital letter of its own, which the
 * monitor's pictures show, and sets one of these two again before it frees the page. It marks every
 * page of an allocation, or at least the first: free_pages looks at the ends of each. So that the
 * unused letters stay free for users, the kernel's newer owners take signs above 'Z'.
 */
#define OWNER_NONE        '\0'
#define OWNER_FORMER_SLAB '-' /* lets a late second free of an object be named as one */

static inline bool page_has_owner(const struct Page *page) {
    return page->owner >= 'A';
}

extern uintptr_t ram_start; /* the kernel address of pages[0]'s page */

static inline void *page_address(const struct Page *page) {
    return (void *)(ram_start + ((uintptr_t)page - (uintptr_t)pages) * (PGSIZE / sizeof *page));
}

/* The address must lie in RAM. */
static inline struct Page *page_of(const void *address) {
    return &pages[((uintptr_t)address - ram_start) / PGSIZE];
}

static inline bool address_is_in_ram(const void *address) {
    return ((uintptr_t)address - ram_start) / PGSIZE < npage - nbase;
}

/* --- Page managers --- */

typedef void free_block_visitor(struct Page *base, size_t n, void *context);

struct pmm_entry {
    const char *name; /* for `pmm=` */
    const struct pmm_manager *manager;
    /* Visits each free block, and returns a broken invariant or NULL. May itself be NULL. */
    const char *(*walk)(free_block_visitor *visit, void *context);
    bool is_students; /* written for the course, so nothing is assumed beyond pmm.h */
};

/* NAME must match the file's name, NAME_pmm.c. A file without this line is built as a student's. */
#define REGISTER_PMM(name, manager, walk)                                                          \
    TABLE_ENTRY(page_managers, struct pmm_entry, name) = {#name, &manager, walk, false}
TABLE_DECLARE(page_managers, struct pmm_entry);

/* The one that `pmm=` names. Refuses to boot if there is none. */
const struct pmm_entry *pmm_requested(void);

/* Sets up pages[] for the page numbers [first, end), in zeroed memory of pmm_descriptor_bytes. */
size_t pmm_descriptor_bytes(size_t page_count);
void pmm_describe(ppn_t first, ppn_t end, void *memory);

/* Starts a manager on these physical ranges. Whatever was allocated before is forgotten. */
void pmm_start(const struct pmm_entry *entry, const struct range_set *regions);

/* As that, for the grader, which has a quicker way to reset every descriptor to reserved. */
void pmm_start_with(const struct pmm_entry *entry, const struct range_set *regions,
                    void (*reserve_pages)(void));

/* Runs the manager's own check. */
void pmm_run_check(void);

/* --- Looking in --- */

const struct pmm_entry *pmm_current(void);
const struct range_set *pmm_regions(void);
size_t pmm_total_pages(void);

/* Free pages that nr_free_pages leaves out: the zones' reserves, under PMM=zoned. */
size_t pmm_held_back(void);

bool page_is_managed(const struct Page *page);
bool page_is_allocated(const struct Page *page);

/*
 * Visits the manager's free blocks, in the order of its lists, and returns a broken invariant or
 * NULL. For a manager with no walk, it visits the runs of pages that have not been handed out. The
 * visitor runs under the page lock. Pages on the harts' lists come last, one by one; with those
 * lists on, other harts must be idle.
 */
const char *pmm_walk(free_block_visitor *visit, void *context);

/* The invariant checker: the first thing found wrong, or NULL. Other harts must be idle. */
const char *pmm_verify(void);

/* A timer that takes or frees pages holds this meanwhile, so pmm_verify never sees it half done. */
extern struct spinlock pmm_background_lock;

/* Sees every allocation and free, outside the page lock. Any function may be NULL. */
struct page_watcher {
    bool (*denies)(size_t n); /* true makes this allocation fail */
    void (*allocated)(struct Page *base, size_t n, uintptr_t caller);
    void (*freeing)(struct Page *base, size_t n, uintptr_t caller); /* the pages are not free yet */
    struct page_watcher *next;
};

/* Other harts must be idle. */
void pmm_watch(struct page_watcher *watcher);
void pmm_unwatch(struct page_watcher *watcher);

/* --- A list of single pages on each hart --- */

#define MOST_LISTED_PAGES 65536

/* What `percpu_pages=` asks for: 0 unless it is given. */
size_t page_lists_requested(void);

/* Empties the lists, and lets each hold this many; 0 is off. Other harts must be idle. */
void page_lists_resize(size_t capacity);
size_t page_lists_capacity(void);

/* How many pages move at once between a list and the manager. */
size_t page_lists_batch(void);
size_t page_list_length(size_t hart_index);

/* Other harts must be idle. */
bool page_is_listed(const struct Page *page);

/* --- Reclaim --- */

/*
 * A shrinker frees pages when `wanted` more are needed, and returns true if calling it
 * again could free more. It may run in an interrupt handler, and must not allocate.
 */
typedef bool (*shrinker)(size_t wanted);
#define REGISTER_SHRINKER(name, function) TABLE_ENTRY(shrinkers, shrinker, name) = function

/* Calls the shrinkers until none has more to give. */
void pmm_reclaim_all(void);

#endif
