/*
 * Which pages are handed out. Only a manager knows what its half of a descriptor means, and the
 * holder may write the other half, so the front keeps a table of its own: a byte for each page.
 * Where an allocated run starts, the byte is its length. Everywhere else it is 0.
 *
 *   pages    [ a  a  a ][ b ] .  .  [ c  c ]
 *   table      3  0  0    1   0  0    2  0
 *
 * So the usual free, of just what was allocated, is checked by reading one byte. An allocation
 * longer than LONGEST_RUN is entered as several runs, which bounds the search for a page's run.
 *
 * Pages go by their indices in pages[]. A run's byte is its holder's, so entering and removing a
 * run need no lock. The functions that search need the front's.
 */
#ifndef SLUBCORE_RUN_TABLE_H
#define SLUBCORE_RUN_TABLE_H

#include <page_front.h>

#define LONGEST_RUN 64

static FAST_PATH size_t run_length(size_t first) {
    return __atomic_load_n(&page_front.run_table[first], __ATOMIC_RELAXED);
}

static FAST_PATH void run_enter(size_t first, size_t length) {
    __atomic_store_n(&page_front.run_table[first], length, __ATOMIC_RELAXED);
}

/*
 * Removes the run that starts here. Of two harts that try at once, one gets false. RISC-V has no
 * atomic instruction for a byte, so this works on the word around it.
 */
static FAST_PATH bool run_remove(size_t first) {
    uint32_t *word = (uint32_t *)ROUNDDOWN(&page_front.run_table[first], sizeof *word);
    uint32_t byte = 0xffu << (first * 8 % 32);
    return (__atomic_fetch_and(word, ~byte, __ATOMIC_RELAXED) & byte) != 0;
}

static FAST_PATH bool run_has_owner(const struct Page *base, size_t length) {
    return page_has_owner(base) || (length > 1 && page_has_owner(&base[length - 1]));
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
