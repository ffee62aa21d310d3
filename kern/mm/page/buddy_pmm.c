/*
 * The buddy system. Every free block has 2^order pages and starts at a page number that is a
 * multiple of its size. So it has exactly one buddy, the other half of the next larger block, found
 * by flipping one bit of the page number. There is a free list for each order.
 *
 *   order 3   [ 0  1  2  3  4  5  6  7 ]     alloc(3) takes this block, and gives back
 *             [ 0  1  2 ][3][ 4  5  6  7 ]   what it does not need: orders 0 and 2
 *
 * Any run of pages is a sum of such blocks. That one fact serves for a new region, for the unused
 * tail of an allocation, and for freeing part of one. The price of the scheme is that a request can
 * fail while a long enough run is free, if that run holds no aligned block of the rounded size.
 */
#include <bits.h>
#include <free_block.h>
#include <slub_pmm.h>

#define ORDERS 26 /* the largest block covers the whole direct map */

static struct {
    list_entry_t lists[ORDERS]; /* a block's head has PG_property, and its length in `property` */
    size_t free_count;
} buddy;

static void push(struct Page *block, unsigned order) {
    block->flags = BLOCK_HEAD;
    block->property = 1u << order;
    list_add(&buddy.lists[order], &block->page_link);
}

static void pull(struct Page *block) {
    block->flags = 0;
    list_del(&block->page_link);
}

/* The block's buddy if that is free and whole, or else NULL. */
static struct Page *free_buddy_of(const struct Page *block, size_t size) {
    size_t index = (page2ppn(block) ^ size) - nbase;
    if (index >= npage - nbase || !PageProperty(&pages[index]) || pages[index].property != size)
        return NULL;
    return &pages[index];
}

static void free_block(struct Page *block, unsigned order) {
    for (struct Page *other;
         order < ORDERS - 1 && (other = free_buddy_of(block, (size_t)1 << order)); order++) {
        pull(other);
        block = MIN(block, other);
    }
    push(block, order);
}

static void buddy_free_pages(struct Page *base, size_t n) {
    buddy.free_count += n;
    while (n > 0) {
        /* The largest block that is aligned here and no longer than what is left. */
        unsigned order = lowest_bit(page2ppn(base) | (size_t)1 << highest_bit(n));
        free_block(base, order);
        base += (size_t)1 << order;
        n -= (size_t)1 << order;
    }
}

static struct Page *buddy_alloc_pages(size_t n) {
    if (n == 0 || n > buddy.free_count)
        return NULL;
    unsigned order = order_for(n);
    while (order < ORDERS && list_empty(&buddy.lists[order]))
        order++;
    if (order >= ORDERS)
        return NULL;
    struct Page *block = block_of(list_next(&buddy.lists[order]));
    pull(block);
    buddy.free_count -= n;

    /* Halve the block again and again, and put back each upper half that is wholly spare. */
    struct Page *end = block + ((size_t)1 << order);
    for (size_t spare = end - block - n; spare > 0;) {
        size_t half = (size_t)1 << --order;
        if (spare >= half) {
            end -= half;
            spare -= half;
            push(end, order);
        }
    }
    return block;
}

static void buddy_init(void) {
    for (unsigned order = 0; order < ORDERS; order++)
        list_init(&buddy.lists[order]);
    buddy.free_count = 0;
}

static void buddy_init_memmap(struct Page *base, size_t n) {
    region_unreserve(base, n);
    buddy_free_pages(base, n);
}

static size_t buddy_nr_free_pages(void) {
    return buddy.free_count;
}

static const char *judge(struct Page *block, list_entry_t *list) {
    size_t size = (size_t)1 << (list - buddy.lists);
    if (block->property != size || page2ppn(block) % size != 0)
        return "a free block has the wrong size or alignment for its order";
    return free_buddy_of(block, size) != NULL ? "two free buddies were not merged" : NULL;
}

static const char *buddy_walk(free_block_visitor *visit, void *context) {
    const char *problem = NULL;
    for (unsigned order = 0; order < ORDERS && problem == NULL; order++)
        problem = block_list_walk(&buddy.lists[order], judge, visit, context);
    return problem;
}

const struct pmm_manager buddy_pmm_manager = {
    .name = "buddy_pmm_manager",
    .init = buddy_init,
    .init_memmap = buddy_init_memmap,
    .alloc_pages = buddy_alloc_pages,
    .free_pages = buddy_free_pages,
    .nr_free_pages = buddy_nr_free_pages,
    .check = slub_check,
};

REGISTER_PMM(buddy, buddy_pmm_manager, buddy_walk);
