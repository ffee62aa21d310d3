/* Describes SLOB's pages to kmem_inspect.h's visitors. */
#include <slab_walk.h>
#include <slob_block.h>
#include <slob_lists.h>

void slob_page_describe(struct Page *page, struct slab_view *view) {
    char *base = page_address(page);
    size_t block = FIRST_BLOCK, next_free = page->slob_free, free_end = 0;
    if (next_free < END)
        view->first_link = link_of(base, next_free);
    for (size_t units; block < END && (units = units_of(base, block)) > 0; block += units) {
        bool is_free = *header_of(base, block) & IS_FREE;
        if (is_free != (block == next_free))
            view->problem = "its free list and its headers disagree";
        if (!is_free) {
            view->in_use++;
            continue;
        }
        if (block == free_end || units > page->slob_largest)
            view->problem = "two free blocks touch, or one is larger than the page's bound";
        slab_view_add_free(view, block * SLOB_UNIT - SLOB_HEADER, units * SLOB_UNIT);
        next_free = *link_of(base, block);
        free_end = block + units;
    }
    if (block != END || next_free != END)
        view->problem = "its blocks or its free list do not end with the page";
}

static void describe(struct kmem_cache *list, list_entry_t *link, enum slab_state state,
                     struct slab_view *view) {
    slab_view_begin(view, list, slab_on_list(link), state);
    slob_page_describe(view->page, view);
}

static void walk_place(struct slob_list *list, size_t place, struct slab_visitor *visitor) {
    list_entry_t *shelves = list->places[place].pages;
    for (size_t shelf = SLOB_FULL_SHELF + 1; shelf < SLOB_SHELVES; shelf++)
        walk_slab_list(&list->common, &shelves[shelf], SLAB_PARTIAL, describe, visitor);
    walk_slab_list(&list->common, &shelves[SLOB_FULL_SHELF], SLAB_FULL, describe, visitor);
}

void slob_walk_cache(struct kmem_cache *cache, struct slab_visitor *visitor) {
    if (!cache->is_general)
        return;
    struct slob_list *list = (struct slob_list *)cache;
    unsigned long irq = spin_lock(&list->lock);
    for (int node = 0; node < numa_node_count(); node++)
        walk_place(list, node, visitor);
    if (dma_limit != 0)
        walk_place(list, SLOB_DMA_PLACE, visitor);
    spin_unlock(&list->lock, irq);
}
