/* Describes SLAB's slabs and arrays to kmem_inspect.h's visitors. */
#include <slab.h>

static void walk_list(struct slab_cache *cache, list_entry_t *list, enum slab_state state,
                      struct slab_visitor *visitor) {
    size_t size = cache->common.slot_size;
    struct slab_view view;
    list_for_each (link, list) {
        struct slab *slab = slab_of_link(link);
        slab_view_begin(&view, &cache->common, slab_first_page(slab), state);
        view.objects = slab->objects;
        view.in_use = slab->in_use;
        size_t slot = slab->first_free;
        if (slot < cache->common.slots_per_slab)
            view.first_link = &slab->next[slot];
        while (slot != SLOT_CHAIN_END && slab_view_add_free(&view, slot * size, size) &&
               slot < cache->common.slots_per_slab)
            slot = slab->next[slot];
        visitor->slab(visitor, &view);
    }
}

void slab_walk_lists(struct slab_cache *cache, struct slab_visitor *visitor) {
    walk_list(cache, &cache->partial, SLAB_PARTIAL, visitor);
    walk_list(cache, &cache->full, SLAB_FULL, visitor);
    walk_list(cache, &cache->empty, SLAB_EMPTY, visitor);
}

void slab_walk_cache(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct slab_cache *cache = (struct slab_cache *)common;
    unsigned long irq = spin_lock(&cache->lock);
    slab_walk_lists(cache, visitor);
    for (size_t i = 0; visitor->held != NULL && i < cache->shared_count; i++)
        visitor->held(visitor, common, NO_HART, cache->shared[i]);
    for (int hart = 0; visitor->held != NULL && hart < MAX_HARTS; hart++)
        for (size_t i = 1; i <= cache->arrays[hart].count; i++)
            visitor->held(visitor, common, hart, cache->arrays[hart].entries[i]);
    spin_unlock(&cache->lock, irq);
}
