/* Helpers for managers that keep free blocks on lists. */
#include <free_block.h>

void region_unreserve(struct Page *base, size_t n) {
    for (struct Page *page = base; page < base + n; page++)
        ClearPageReserved(page);
}

const char *block_list_walk(list_entry_t *list, const char *(*judge)(struct Page *, list_entry_t *),
                            free_block_visitor *visit, void *context) {
    list_entry_t *previous = list;
    list_for_each (link, list) {
        if (link == NULL || !page_is_managed(block_of(link)) || link->prev != previous)
            return "a free list has a broken link";
        struct Page *block = block_of(link);
        if (!PageProperty(block) || block->property == 0 ||
            block->property > npage - page2ppn(block))
            return "a free block has a damaged head";
        const char *problem = judge != NULL ? judge(block, list) : NULL;
        if (problem != NULL)
            return problem;
        visit(block, block->property, context);
        previous = link;
    }
    return list->prev == previous ? NULL : "a free list has a broken link";
}
