/* Describes the shared slabs, for statistics, the invariant checker and the pictures. */
#include <slub_base.h>

void base_view_begin(struct slab_view *view, struct base_cache *cache, struct Page *slab,
                     enum slab_state state) {
    slab_view_begin(view, &cache->common, slab, state);
    view->in_use = slab->slab_in_use;
    size_t count = slab_page_count(slab);
    bool is_placed =
        slab_place(slab) == DMA_PLACE ? page_is_dma(slab) : (int)slab_place(slab) == view->node;
    if (count == 0 || count > view->page_count || !is_placed) {
        view->problem = "its descriptor has the wrong size or node";
        return;
    }
    view->page_count = count;
    view->slot_count = slab_slot_count(cache, slab);
    view->live_bits = live_word(view->objects);
}

void base_view_add_list(struct slab_view *view, size_t offset) {
    const struct base_cache *cache = (const struct base_cache *)view->cache;
    uint64_t bound = bound_for_slots(cache, view->slot_count);
    while (offset != NO_SLOT && slab_view_add_free(view, offset, cache->common.slot_size) &&
           is_slot_within(cache, offset, bound)) {
        uint16_t *link = link_in(cache, view->objects + offset);
        if (view->first_link == NULL)
            view->first_link = link;
        offset = link_get(link);
    }
}

static void describe(struct kmem_cache *cache, list_entry_t *link, enum slab_state state,
                     struct slab_view *view) {
    base_view_begin(view, (struct base_cache *)cache, slab_on_list(link), state);
    base_view_add_list(view, view->page->slab_free);
}

void base_walk(struct kmem_cache *common, struct slab_visitor *visitor,
               void (*walk_kept)(struct kmem_cache *common, int node,
                                 struct slab_visitor *visitor)) {
    for (int place = 0; place <= DMA_PLACE; place++) {
        if (place == DMA_PLACE ? dma_limit == 0 : place >= numa_node_count())
            continue;
        struct base_node *node = &((struct base_cache *)common)->nodes[place];
        unsigned long irq = spin_lock(&node->lock);
        if (place != DMA_PLACE)
            walk_kept(common, place, visitor);
        walk_slab_list(common, &node->partial, SLAB_PARTIAL, describe, visitor);
        walk_slab_list(common, &node->full, SLAB_FULL, describe, visitor);
        spin_unlock(&node->lock, irq);
    }
}
