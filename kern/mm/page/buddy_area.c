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
#include <buddy_area.h>

static void push(struct buddy_area *area, struct Page *block, unsigned order) {
    block->flags = BLOCK_HEAD;
    block->property = 1u << order;
    list_add(&area->lists[order], &block->page_link);
}

static void pull(struct Page *block) {
    block->flags = 0;
    list_del(&block->page_link);
}

/* The block's buddy if that is in the area, free and whole, or else NULL. */
static struct Page *free_buddy_of(const struct buddy_area *area, const struct Page *block,
                                  size_t size) {
    size_t index = (page2ppn(block) ^ size) - area->first;
    if (index >= area->span)
        return NULL;
    struct Page *other = &area->base[index];
    return PageProperty(other) && other->property == size ? other : NULL;
}

static void free_block(struct buddy_area *area, struct Page *block, unsigned order) {
    for (struct Page *other;
         order < BUDDY_ORDERS - 1 && (other = free_buddy_of(area, block, (size_t)1 << order));
         order++) {
        pull(other);
        block = MIN(block, other);
    }
    push(area, block, order);
}

void buddy_area_give(struct buddy_area *area, struct Page *base, size_t n) {
    area->free_count += n;
    while (n > 0) {
        /* The largest block that is aligned here and no longer than what is left. */
        unsigned order = lowest_bit(page2ppn(base) | (size_t)1 << highest_bit(n));
        free_block(area, base, order);
        base += (size_t)1 << order;
        n -= (size_t)1 << order;
    }
}

struct Page *buddy_area_take(struct buddy_area *area, size_t n) {
    if (n == 0 || n > area->free_count)
        return NULL;
    unsigned order = order_for(n);
    while (order < BUDDY_ORDERS && list_empty(&area->lists[order]))
        order++;
    if (order >= BUDDY_ORDERS)
        return NULL;
    struct Page *block = block_of(list_next(&area->lists[order]));
    pull(block);
    area->free_count -= n;

    /* Halve the block again and again, and put back each upper half that is wholly spare. */
    struct Page *end = block + ((size_t)1 << order);
    for (size_t spare = end - block - n; spare > 0;) {
        size_t half = (size_t)1 << --order;
        if (spare >= half) {
            end -= half;
            spare -= half;
            push(area, end, order);
        }
    }
    return block;
}

void buddy_area_init(struct buddy_area *area, ppn_t first, ppn_t end) {
    *area = (struct buddy_area){.first = first, .span = end - first, .base = &pages[first - nbase]};
    for (unsigned order = 0; order < BUDDY_ORDERS; order++)
        list_init(&area->lists[order]);
}

/* --- Walking --- */

struct walk {
    struct buddy_area *area;
    size_t size; /* of the blocks on the list being walked */
    const char *problem;
    free_block_visitor *visit;
    void *context;
};

static void judge_and_visit(struct Page *block, size_t n, void *context) {
    struct walk *walk = context;
    size_t index = page2ppn(block) - walk->area->first;
    if (n != walk->size || page2ppn(block) % n != 0)
        walk->problem = "a free block has the wrong size or alignment for its order";
    else if (index >= walk->area->span || n > walk->area->span - index)
        walk->problem = "a free block lies outside its zone";
    else if (free_buddy_of(walk->area, block, n) != NULL)
        walk->problem = "two free buddies were not merged";
    else
        walk->visit(block, n, walk->context);
}

const char *buddy_area_walk(struct buddy_area *area, free_block_visitor *visit, void *context) {
    struct walk walk = {area, 1, NULL, visit, context};
    for (unsigned order = 0; order < BUDDY_ORDERS && walk.problem == NULL; order++) {
        walk.size = (size_t)1 << order;
        const char *damage = block_list_walk(&area->lists[order], NULL, judge_and_visit, &walk);
        if (damage != NULL)
            return damage;
    }
    return walk.problem;
}
