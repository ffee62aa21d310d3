/*
 * A page manager to start from. Copy it to kern/mm/mine_pmm.c, fill in the four steps, and run
 *
 *     make grade PMM=mine
 *
 * As it stands it builds, manages no pages and scores 0. docs/students.md walks through it.
 *
 * Each page of RAM has a struct Page, and the descriptors of neighbouring pages are neighbours too:
 * `page + 1` is the next page. Four fields are yours: `ref`, `flags`, `property` and `page_link`.
 * You are called under a lock with interrupts masked, so you need neither.
 */
#include <pmm.h>

static list_entry_t blocks; /* the first page of each free block, linked through page_link */
static size_t free_count;   /* pages, not blocks */

/* Called once, first. */
static void mine_init(void) {
    list_init(&blocks);
    free_count = 0;
}

/* Called for each region of free RAM, lowest first. n is seldom a power of two. */
static void mine_init_memmap(struct Page *base, size_t n) {
    /* Step 1: clear each page's PG_reserved, record [base, base + n) as free, and count it. */
}

/* Returns the first of n free pages in a row, or NULL. n is at least 1, and may be SIZE_MAX. */
static struct Page *mine_alloc_pages(size_t n) {
    /* Step 2: choose a free block of at least n pages. If there is none, change nothing. */
    /* Step 3: take n pages from it, keep the rest free, and lower the count. */
    return NULL;
}

/* Takes back what mine_alloc_pages returned. The pages' contents are whatever their owner left. */
static void mine_free_pages(struct Page *base, size_t n) {
    /* Step 4: record the block as free, count it, and merge it with its free neighbours. */
}

static size_t mine_nr_free_pages(void) {
    return free_count;
}

/* Your own tests, which `make qemu PMM=mine` runs before anything has been allocated. */
static void mine_check(void) {
    size_t before = nr_free_pages();
    struct Page *block = alloc_pages(3);
    assert(block != NULL);
    free_pages(block, 3);
    assert(nr_free_pages() == before);
}

const struct pmm_manager mine_pmm_manager = {
    .name = "mine_pmm_manager",
    .init = mine_init,
    .init_memmap = mine_init_memmap,
    .alloc_pages = mine_alloc_pages,
    .free_pages = mine_free_pages,
    .nr_free_pages = mine_nr_free_pages,
    .check = mine_check,
};
