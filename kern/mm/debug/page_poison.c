/* Catches writes to free pages: a freed page is filled with 0xaa, and checked when it is reused. */
#include <kmem_debug.h>
#include <misuse.h>
#include <string.h>

#define PAGE_POISON 0xaa
/* Filling gigabytes would take minutes, and make the host supply all of that memory. */
#define LARGEST_POISONED_BLOCK 256

/* Pages poisoned before the last time that it was off may since have been used, and are ignored. */
static uint8_t round_number;
static bool is_enabled;

/* Descriptors have no room for callers, so this remembers them for recently used pages only. */
static struct spinlock history_lock;
static struct history {
    const struct Page *page;
    uintptr_t allocated_by, freed_by;
} histories[512];

static struct history *history_of(const struct Page *page) {
    struct history *history = &histories[(page - pages) % ARRAY_LENGTH(histories)];
    if (history->page != page)
        *history = (struct history){.page = page};
    return history;
}

static void check(struct Page *page) {
    uint8_t *bytes = page_address(page);
    const uint8_t *wrong =
        page->poison_round == round_number ? memchr_other(bytes, PAGE_POISON, PGSIZE) : NULL;
    if (wrong == NULL)
        return;
    unsigned long irq = spin_lock(&history_lock);
    struct history history = *history_of(page);
    spin_unlock(&history_lock, irq);
    misuse_report(&(struct misuse_report){
        .kind = USE_AFTER_FREE,
        .detail = "a write to a free page",
        .cache = "pages",
        .object = bytes,
        .size = PGSIZE,
        .offset = wrong - bytes,
        .has_bytes = true,
        .expected = PAGE_POISON,
        .found = *wrong,
        .allocated_by = history.allocated_by,
        .freed_by = history.freed_by,
    });
    memset(bytes, PAGE_POISON, PGSIZE);
}

static void on_allocated(struct Page *base, size_t n, uintptr_t caller) {
    for (struct Page *page = base; page < base + n; page++) {
        check(page);
        page->poison_round = 0;
    }
    unsigned long irq = spin_lock(&history_lock);
    for (struct Page *page = base; page < base + MIN(n, LARGEST_POISONED_BLOCK); page++)
        history_of(page)->allocated_by = caller;
    spin_unlock(&history_lock, irq);
}

static void on_freeing(struct Page *base, size_t n, uintptr_t caller) {
    if (n > LARGEST_POISONED_BLOCK)
        return;
    memset(page_address(base), PAGE_POISON, n * PGSIZE);
    unsigned long irq = spin_lock(&history_lock);
    for (struct Page *page = base; page < base + n; page++) {
        page->poison_round = round_number;
        history_of(page)->freed_by = caller;
    }
    spin_unlock(&history_lock, irq);
}

void page_poison_enable(bool enabled) {
    static struct page_watcher watcher = {.allocated = on_allocated, .freeing = on_freeing};
    if (enabled && !is_enabled && ++round_number == 0) {
        for (size_t i = 0; i < npage - nbase; i++)
            pages[i].poison_round = 0;
        round_number = 1;
    }
    is_enabled = enabled;
    (enabled ? pmm_watch : pmm_unwatch)(&watcher);
}

void page_poison_check_all(void) {
    for (size_t i = 0; is_enabled && i < npage - nbase; i++)
        check(&pages[i]);
}
