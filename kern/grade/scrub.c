/*
 * Clearing all of RAM for each trial would take minutes. But the hardware sets the dirty bit of a
 * page's entry at the first store, so only pages with that bit need it. For that, RAM is mapped in
 * small pages here, with all their entries in one array.
 */
#include <bootmem.h>
#include <page_table.h>
#include <scrub.h>
#include <string.h>

static pte_t *entries; /* by index of pages[] */

void scrub_reserve(void) {
    size_t count = ROUNDUP(npage - nbase, TABLE_ENTRIES);
    entries = boot_alloc(count * sizeof *entries, "the grader");
    for (size_t first = 0; first < count; first += TABLE_ENTRIES) {
        struct walk walk = pt_walk(&kernel_table, ram_start + first * PGSIZE);
        if (walk.last == 0 || walk.level != HUGE_LEVEL)
            continue;
        for (size_t i = 0; i < TABLE_ENTRIES; i++)
            entries[first + i] =
                pte_make(walk.physical + i * PGSIZE, pte_flags(walk.last) & ~PTE_D);
        *walk.entries[HUGE_LEVEL] = pte_make(PADDR(&entries[first]), PTE_V);
    }
    flush_this_tlb(NULL);
}

/* A page that kept its old mapping has no entry here, and may always have been. */
bool scrub_was_written(size_t page) {
    return (entries[page] & (PTE_V | PTE_D)) != PTE_V;
}

void scrub(struct range range, uint8_t byte) {
    bool needs_flush = false;
    for (size_t page = range.start; page < range.end; page++) {
        if (byte == 0 && !scrub_was_written(page))
            continue;
        memset(page_address(&pages[page]), byte, PGSIZE);
        if (byte == 0) {
            __atomic_and_fetch(&entries[page], ~(pte_t)PTE_D, __ATOMIC_RELAXED);
            needs_flush = true;
        }
    }
    if (needs_flush)
        flush_this_tlb(NULL);
}
