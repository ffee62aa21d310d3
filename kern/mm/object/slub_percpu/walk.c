/* Describes slub_percpu's slabs, for statistics, the invariant checker and the pictures. */
#include <kmem_inspect.h>
#include <slub_percpu.h>

static void describe_list(const struct percpu_cache *cache, size_t offset, struct slab_view *view) {
    while (offset != NO_SLOT && slab_view_add_free(view, offset, cache->common.slot_size) &&
           cache_is_slot(&cache->common, offset)) {
        if (view->first_link == NULL)
            view->first_link = link_in(cache, (uintptr_t)view->objects + offset);
        offset = next_free(cache, (uintptr_t)view->objects + offset);
    }
}

static void visit(struct percpu_cache *cache, struct Page *slab, enum slab_state state, int hart,
                  struct slab_visitor *visitor) {
    struct slab_view view;
    slab_view_begin(&view, &cache->common, slab, state);
    view.hart = hart;
    if (state == SLAB_ACTIVE)
        describe_list(cache, cache->active[hart].free, &view);
    view.in_use = slab->slab_in_use - MIN(view.free_count, slab->slab_in_use);
    describe_list(cache, slab->slab_free, &view);
    if (slab->owner_state != (state == SLAB_ACTIVE))
        view.problem = "it is frozen but not active, or the reverse";
    visitor->slab(visitor, &view);
}

void percpu_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct percpu_cache *cache = (struct percpu_cache *)common;
    unsigned long irq = spin_lock(&cache->node.lock);
    for (int hart = 0; hart < MAX_HARTS; hart++)
        if (cache->active[hart].start != 0)
            visit(cache, page_of((void *)cache->active[hart].start), SLAB_ACTIVE, hart, visitor);
    list_for_each (link, &cache->node.partial)
        visit(cache, slab_on_list(link), SLAB_PARTIAL, NO_HART, visitor);
    list_for_each (link, &cache->node.full)
        visit(cache, slab_on_list(link), SLAB_FULL, NO_HART, visitor);
    spin_unlock(&cache->node.lock, irq);
}
