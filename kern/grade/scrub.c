/*
 * Clearing all of RAM for each trial would take minutes. But the hardware sets the dirty bit of a
 * page's entry at the first store, so only pages with that bit need it. For that, RAM is mapped in
 * small pages here, with all their entries in one array.
 */
#include <fence.h>
#include <page_table.h>
#include <scrub.h>
#include <string.h>

static_assert(PGSIZE % sizeof(struct Page) == 0, "no descriptor lies in two pages");

static pte_t *entries; /* by index of pages[] */

void scrub_reserve(void) {
    size_t count = ROUNDUP(npage - nbase, TABLE_ENTRIES);
    entries = fence_alloc(count * sizeof *entries);
    uintptr_t physical = pt_walk(&kernel_table, (uintptr_t)entries).physical;
    for (size_t first = 0; first < count; first += TABLE_ENTRIES) {
        struct walk walk = pt_walk(&kernel_table, ram_start + first * PGSIZE);
        if (walk.last == 0 || walk.level != HUGE_LEVEL)
            continue;
        for (size_t i = 0; i < TABLE_ENTRIES; i++)
            entries[first + i] =
                pte_make(walk.physical + i * PGSIZE, pte_flags(walk.last) & ~PTE_D);
        *walk.entries[HUGE_LEVEL] = pte_make(physical + first * sizeof *entries, PTE_V);
    }
    fence_close();
}

/* A page that kept its old mapping has no entry here, and may always have been. */
bool scrub_was_written(size_t page) {
    return (entries[page] & (PTE_V | PTE_D)) != PTE_V;
}

static void forget_writes(size_t page) {
    __atomic_and_fetch(&entries[page], ~(pte_t)PTE_D, __ATOMIC_RELAXED);
}

void scrub(struct range range, uint8_t byte) {
    bool needs_flush = false;
    for (size_t page = range.start; page < range.end; page++) {
        if (byte == 0 && !scrub_was_written(page))
            continue;
        memset(page_address(&pages[page]), byte, PGSIZE);
        if (byte == 0) {
            forget_writes(page);
            needs_flush = true;
        }
    }
    if (needs_flush)
        flush_this_tlb(NULL);
}

void scrub_descriptors(void) {
    static bool has_run;
    struct Page *end = &pages[npage - nbase + 1];
    for (struct Page *first = pages - 1; first < end; first += PGSIZE / sizeof *first) {
        size_t page = page_of(first) - pages;
        if (has_run && !scrub_was_written(page))
            continue;
        for (struct Page *each = first; each < MIN(first + PGSIZE / sizeof *first, end); each++) {
            each->ref = each->property = 0;
            each->flags = 1ull << PG_reserved;
            each->page_link = (list_entry_t){NULL, NULL};
            each->owner = OWNER_NONE;
        }
        forget_writes(page);
    }
    has_run = true;
    flush_this_tlb(NULL);
}
