/* Describes the shared slabs, for statistics, the invariant checker and the pictures. */
#include <slub_base.h>

void base_view_begin(struct slab_view *view, struct base_cache *cache, struct Page *slab,
                     enum slab_state state) {
    slab_view_begin(view, &cache->common, slab, state);
    view->in_use = slab->slab_in_use;
    size_t count = slab_page_count(slab);
    if (count == 0 || count > view->page_count || (int)slab_node_id(slab) != view->node) {
        view->problem = "its descriptor has the wrong size or node";
        return;
    }
    view->page_count = count;
    view->slot_count = slab_slot_count(cache, slab);
}

void base_view_add_list(struct slab_view *view, size_t offset) {
    const struct base_cache *cache = (const struct base_cache *)view->cache;
    uint64_t bound = bound_for_slots(cache, view->slot_count);
    while (offset != NO_SLOT && slab_view_add_free(view, offset, cache->common.slot_size) &&
           is_slot_within(cache, offset, bound)) {
        struct free_tag *tag = tag_in(cache, view->objects + offset);
        if (view->first_link == NULL)
            view->first_link = &tag->link;
        offset = link_get(tag);
    }
}

static void describe(struct kmem_cache *cache, list_entry_t *link, enum slab_state state,
                     struct slab_view *view) {
    base_view_begin(view, (struct base_cache *)cache, slab_on_list(link), state);
    base_view_add_list(view, view->page->slab_free);
}

void base_walk_node(struct base_cache *cache, struct base_node *node,
                    struct slab_visitor *visitor) {
    walk_slab_list(&cache->common, &node->partial, SLAB_PARTIAL, describe, visitor);
    walk_slab_list(&cache->common, &node->full, SLAB_FULL, describe, visitor);
}
