/*
 * Page tables: the kernel's, which holds the upper half of the address space, and users', each of
 * which holds a lower half and shares the kernel's upper one.
 *
 * Work on a table between pt_lock and pt_unlock. However many changes there were, pt_unlock flushes
 * the TLBs once, and only then frees what was unmapped: until that flush, another hart can still
 * reach those pages.
 */
#ifndef SLUBCORE_PAGE_TABLE_H
#define SLUBCORE_PAGE_TABLE_H

#include <hart.h>
#include <pte.h>
#include <vm_error.h>

struct page_table {
    pte_t *root;
    bool is_booting;      /* there is no page manager yet, so tables come from boot_alloc */
    size_t table_count;   /* pages of tables, with the root and without what it only shares */
    size_t splits;        /* large pages that were cut into smaller ones */
    struct hart *holder;  /* the lock */
    bool needs_flush;     /* a TLB may disagree with the entries */
    list_entry_t retired; /* pages to free after the flush */
    unsigned long loaded; /* for a user table, a bit for each hart that is running on it */
    list_entry_t sharing; /* on the list of user tables */
};

extern struct page_table kernel_table;

/* --- Sharing a table among harts: page_table_sync.c --- */

/* Makes a user table with an empty lower half, and frees one with all that it owns. */
enum vm_error pt_create(struct page_table *table);
void pt_destroy(struct page_table *table);

/*
 * This is no spinlock: holder and waiters go on taking interrupts, so the holder may allocate and
 * may wait for other harts. In return it is not for interrupt handlers or holders of a spinlock.
 */
void pt_lock(struct page_table *table);
void pt_unlock(struct page_table *table);

/* Does pt_unlock's flushing and freeing now, and keeps the lock. */
void pt_flush(struct page_table *table);
void flush_this_tlb(void *unused); /* a hart_function */

/* Moves this hart from the kernel's table to a user's, and back. These need no lock. */
void pt_enter(struct page_table *table);
void pt_leave(struct page_table *table);
uintptr_t pt_satp(const struct page_table *table);

/* For page_table.c: stores an entry where every hart, and every table that shares it, will see. */
void pt_store(struct page_table *table, pte_t *entry, pte_t value);

/* --- Reading and changing: page_table.c --- */

/* The entries that the hardware would read, from the root's down to a leaf or an invalid one. */
struct walk {
    pte_t *entries[ROOT_LEVEL + 1]; /* by level; those below `level` are NULL */
    int level;
    pte_t last;         /* the entry at `level`; 0 if the address is not mapped */
    uintptr_t physical; /* where the address leads, if it is */
};

struct walk pt_walk(const struct page_table *table, uintptr_t address);

/* One leaf, cut to the range that was asked about. */
struct mapping {
    uintptr_t address, physical;
    size_t size;
    int level;
    pte_t *entry;
};

/* Finds the first mapping in [*cursor, end), and moves *cursor past it. False if there is none. */
bool pt_next(const struct page_table *table, uintptr_t *cursor, uintptr_t end,
             struct mapping *mapping);

/*
 * Maps unused addresses with the largest pages that fit. `rights` is PTE_R, PTE_RW or PTE_RX. Add
 * PTE_OWNED to hand over pages from frames.h; on failure they are still the caller's.
 */
enum vm_error pt_map(struct page_table *table, uintptr_t address, uintptr_t physical, size_t size,
                     pte_t rights);

/*
 * Both split a large page that the range covers only in part, and need memory for nothing else.
 * Unmapping skips holes, and frees the tables that it leaves empty. Protecting refuses holes.
 */
enum vm_error pt_unmap(struct page_table *table, uintptr_t address, size_t size);
enum vm_error pt_protect(struct page_table *table, uintptr_t address, size_t size, pte_t rights);

/* Whether the 2 MiB around the address is 512 small pages, all owned and with the same rights. */
bool pt_can_collapse(const struct page_table *table, uintptr_t address);

/* Moves the contents of such a range into one huge page, which the table then owns. */
void pt_collapse(struct page_table *table, uintptr_t address, struct Page *huge);

/* --- For people: page_table_print.c --- */

void pt_print(const struct page_table *table); /* its own half */
void pt_print_walk(const struct page_table *table, uintptr_t address);

/* --- The rules for every mapping: rights.c --- */

/* Whether physical memory may be mapped with these of PTE_R, PTE_W, PTE_X and PTE_U. */
bool rights_are_allowed(uintptr_t physical, size_t size, pte_t rights);

#endif
