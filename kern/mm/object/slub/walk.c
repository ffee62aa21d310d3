/* Describes slub's slabs, for statistics, the invariant checker and the pictures. */
#include <slab_walk.h>
#include <slub_parts.h>

static void describe(struct kmem_cache *common, list_entry_t *on_list, enum slab_state state,
                     struct slab_view *view) {
    struct slub_cache *cache = (struct slub_cache *)common;
    struct slub_slab *slab = slab_of(on_list);
    slab_view_begin(view, common, page_of(slab), state);
    size_t slot_size = cache->common.slot_size, slots = cache->common.slots_per_slab;
    view->objects = slot_at(cache, slab, 0);
    view->in_use = slots - slab->free_count;
    if (!header_is_intact(cache, slab) || slab->carved > slots) {
        view->problem = "its header was overwritten";
        return;
    }
    for (size_t slot = slab->first_free; slot != CHAIN_END;) {
        if (!slot_is_chainable(slab, slot))
            view->problem = "its free list leads to a slot that is not free";
        if (view->problem != NULL || !slab_view_add_free(view, slot * slot_size, slot_size))
            return;
        uint16_t *link = link_in(cache, slot_at(cache, slab, slot));
        if (view->first_link == NULL)
            view->first_link = link;
        slot = *link;
    }
    view->untouched = slots - slab->carved;
    for (size_t slot = slab->carved; slot < slots; slot++)
        slab_view_add_free(view, slot * slot_size, slot_size);
}

void slub_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct slub_cache *cache = (struct slub_cache *)common;
    unsigned long irq = spin_lock(&cache->lock);
    walk_slab_list(common, &cache->partial, SLAB_PARTIAL, describe, visitor);
    walk_slab_list(common, &cache->full, SLAB_FULL, describe, visitor);
    spin_unlock(&cache->lock, irq);
}
