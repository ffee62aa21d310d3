/*
 * Which pages are handed out. Only a manager knows what its half of a descriptor means, and the
 * holder may write the other half, so the front keeps a table of its own: a byte for each page.
 * Where an allocated run starts, the byte is its length. Everywhere else it is 0.
 *
 *   pages    [ a  a  a ][ b ] .  .  [ c  c ]
 *   table      3  0  0    1   0  0    2  0
 *
 * So the usual free, of just what was allocated, is checked by reading one byte. An allocation
 * longer than LONGEST_RUN is entered as several runs, which also bounds the search for a page's
 * run.
 *
 * Pages go by their indices in pages[]. A run's byte is its holder's, so entering and removing a
 * run need no lock. The functions that search need the front's.
 */
#ifndef SLUBCORE_RUN_TABLE_H
#define SLUBCORE_RUN_TABLE_H

#include <page_front.h>

#define LONGEST_RUN 255

static FAST_PATH size_t run_length(size_t first) {
    return __atomic_load_n(&page_front.run_table[first], __ATOMIC_RELAXED);
}

static FAST_PATH void run_enter(size_t first, size_t length) {
    __atomic_store_n(&page_front.run_table[first], length, __ATOMIC_RELAXED);
}

/*
 * Removes a run, given its byte. Of two harts that try at once, one gets false. RISC-V has no
 * atomic instruction for a byte, so this works on the word around it.
 */
static FAST_PATH bool run_remove(uint8_t *entry) {
    uint64_t *word = (uint64_t *)ROUNDDOWN(entry, sizeof *word);
    uint64_t byte = 0xffull << ((uintptr_t)entry * 8 % 64);
    return (__atomic_fetch_and(word, ~byte, __ATOMIC_RELAXED) & byte) != 0;
}

static FAST_PATH bool run_has_owner(const struct Page *base, size_t length) {
    return page_has_owner(base) || (length > 1 && page_has_owner(&base[length - 1]));
}

/* Removes these pages if they are exactly one run, and have no owner. */
static FAST_PATH bool run_remove_exactly(const struct Page *base, size_t n) {
    uint8_t *entry = &page_front.run_table[index_of(base)];
    return __atomic_load_n(entry, __ATOMIC_RELAXED) == n && !run_has_owner(base, n) &&
           run_remove(entry);
}

/* Enters any number of pages, none of which is in a run. */
void runs_enter(size_t first, size_t count);

/* Cuts any run that sticks out of [first, end), so that each lies wholly inside or outside. */
void runs_cut(size_t first, size_t end);

/* Removes whichever pages of [first, end) are in runs, and returns how many were. */
size_t runs_remove(size_t first, size_t end);

/* The first page of [first, end) that is in a run, or that is in none; failing that, `end`. */
size_t runs_find_allocated(size_t first, size_t end);
size_t runs_find_free(size_t first, size_t end);

#endif
