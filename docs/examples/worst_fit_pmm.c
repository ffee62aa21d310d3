/*
 * Worst fit: cut every request from the largest free block, so that what is left over is as large,
 * and so as useful, as it can be. A finished example:
 *
 *     make grade PMM=docs/examples/worst_fit_pmm.c
 *
 * Free blocks are on one list in address order, and no two touch. Only a block's first page is on
 * the list; its `property` is the block's length.
 *
 *   blocks <-> [3 . .] <-----------> [1] <-----> [5 . . . .] <-> blocks
 *                      used used used    used
 */
#include <pmm.h>

static list_entry_t blocks;
static size_t free_count;

static struct Page *block_at(list_entry_t *link) {
    return le2page(link, page_link);
}

/* Joins the block at `link` and the next one, if both exist and they touch. */
static void merge_with_next(list_entry_t *link) {
    list_entry_t *next = list_next(link);
    if (link == &blocks || next == &blocks)
        return;
    if (block_at(link) + block_at(link)->property == block_at(next)) {
        block_at(link)->property += block_at(next)->property;
        list_del(next);
    }
}

static struct Page *worst_fit_alloc_pages(size_t n) {
    struct Page *largest = NULL;
    for (list_entry_t *link = list_next(&blocks); link != &blocks; link = list_next(link))
        if (largest == NULL || block_at(link)->property > largest->property)
            largest = block_at(link);
    /* n stays a size_t: as an unsigned int, 2^32 + 1 would become 1. */
    if (largest == NULL || largest->property < n)
        return NULL;

    if (largest->property > n) {
        largest[n].property = largest->property - n;
        list_add_after(&largest->page_link, &largest[n].page_link);
    }
    list_del(&largest->page_link);
    free_count -= n;
    return largest;
}

static void worst_fit_free_pages(struct Page *base, size_t n) {
    /* Find the place first and insert afterwards: the head of the list stands for "at the end". */
    list_entry_t *above = list_next(&blocks);
    while (above != &blocks && block_at(above) < base)
        above = list_next(above);
    base->property = n;
    list_add_before(above, &base->page_link);
    free_count += n;

    merge_with_next(&base->page_link);
    merge_with_next(list_prev(&base->page_link));
}

static void worst_fit_init(void) {
    list_init(&blocks);
    free_count = 0;
}

static void worst_fit_init_memmap(struct Page *base, size_t n) {
    for (size_t i = 0; i < n; i++)
        ClearPageReserved(&base[i]);
    worst_fit_free_pages(base, n);
}

static size_t worst_fit_nr_free_pages(void) {
    return free_count;
}

/* A small hole is passed over while a larger block exists. */
static void worst_fit_check(void) {
    size_t before = nr_free_pages();
    struct Page *hole = alloc_page(), *fence = alloc_page();
    assert(hole != NULL && fence != NULL);
    free_page(hole);
    struct Page *next = alloc_page();
    assert(next != NULL && next != hole);
    free_page(next);
    free_page(fence);
    assert(nr_free_pages() == before);
}

const struct pmm_manager worst_fit_pmm_manager = {
    .name = "worst_fit_pmm_manager",
    .init = worst_fit_init,
    .init_memmap = worst_fit_init_memmap,
    .alloc_pages = worst_fit_alloc_pages,
    .free_pages = worst_fit_free_pages,
    .nr_free_pages = worst_fit_nr_free_pages,
    .check = worst_fit_check,
};
