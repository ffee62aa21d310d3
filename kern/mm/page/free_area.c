/*
 * The address-ordered free list. Only a block's first page is on the list; it has PG_property set
 * and the block's length in `property`.
 *
 *   free_list <-> [3 . .] <-----------> [1] <-----> [5 . . . .] <-> free_list
 *                         used used used    used
 *
 * No two blocks touch. Address order puts a freed run's neighbours on either side of its place in
 * the list, so merging is easy; finding that place takes a scan.
 */
#include <free_area.h>

free_area_t free_area;

void free_area_init(void) {
    list_init(&free_area.free_list);
    free_area.nr_free = 0;
}

size_t free_area_count(void) {
    return free_area.nr_free;
}

struct Page *free_area_take(struct Page *block, size_t n) {
    if (block->property > n) {
        struct Page *rest = block + n;
        rest->property = block->property - n;
        rest->flags = BLOCK_HEAD;
        list_add_after(&block->page_link, &rest->page_link);
    }
    list_del(&block->page_link);
    block->flags = 0;
    free_area.nr_free -= n;
    return block;
}

/*
 * The entry after which a block at `base` belongs. Links lie inside descriptors, so their addresses
 * compare as their pages do. The scan starts from the nearer end.
 */
static list_entry_t *find_place(const struct Page *base) {
    list_entry_t *list = &free_area.free_list, *first = list->next, *last = list->prev;
    const list_entry_t *place = &base->page_link;
    if (first == list || place < first)
        return list;
    if (place >= last)
        return last;
    if (place - first < last - place) {
        while (first <= place)
            first = first->next;
        return first->prev;
    }
    while (last > place)
        last = last->prev;
    return last;
}

void free_area_give(struct Page *base, size_t n) {
    list_entry_t *list = &free_area.free_list, *before = find_place(base), *after = before->next;
    struct Page *lower_end = before != list ? block_of(before) + block_of(before)->property : NULL;
    struct Page *upper = after != list ? block_of(after) : NULL;

    /* pmm.c catches this first, unless it is running a student's check that borrows this list. */
    if ((lower_end != NULL && lower_end > base) || (upper != NULL && upper < base + n))
        panic("free_pages: double free: some of the %zu pages at %#lx are already free", n,
              page2pa(base));

    free_area.nr_free += n;
    if (upper == base + n) {
        n += upper->property;
        upper->flags = 0;
        list_del(after);
    }
    if (lower_end == base) {
        block_of(before)->property += n;
    } else {
        base->property = n;
        base->flags = BLOCK_HEAD;
        list_add_after(before, &base->page_link);
    }
}

void free_area_add_region(struct Page *base, size_t n) {
    region_unreserve(base, n);
    free_area_give(base, n);
}

static const char *judge_order(struct Page *block, list_entry_t *list) {
    list_entry_t *before = block->page_link.prev;
    if (before != list && block_of(before) + block_of(before)->property >= block)
        return "two free blocks touch, overlap or are out of order";
    return NULL;
}

const char *free_area_walk(free_block_visitor *visit, void *context) {
    return block_list_walk(&free_area.free_list, judge_order, visit, context);
}
