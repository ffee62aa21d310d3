/* Describes the harts' active slabs, for statistics, the invariant checker and the pictures. */
#include <slub_percpu.h>

static void visit_active(struct percpu_cache *cache, int hart, struct slab_visitor *visitor) {
    struct Page *slab = page_of(cache->active[hart].start);
    struct slab_view view;
    base_view_begin(&view, &cache->base, slab, SLAB_ACTIVE);
    view.hart = hart;
    base_view_add_list(&view, cache->active[hart].free);
    view.in_use -= MIN(view.free_count, view.in_use);
    base_view_add_list(&view, slab->slab_free);
    if (!is_frozen(slab))
        view.problem = "it is active but not frozen";
    if (view.node != base_home_nodes[hart])
        view.problem = "it is active on a hart of another node";
    for (int other = 0; other < hart; other++)
        if (cache->active[other].start == cache->active[hart].start)
            view.problem = "it is active on two harts, so its slots are free twice";
    visitor->slab(visitor, &view);
}

static void walk_active(struct kmem_cache *common, int node, struct slab_visitor *visitor) {
    struct percpu_cache *cache = (struct percpu_cache *)common;
    for (int hart = 0; hart < MAX_HARTS; hart++)
        if (base_home_nodes[hart] == node && cache->active[hart].start != NULL)
            visit_active(cache, hart, visitor);
}

void percpu_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    base_walk(common, visitor, walk_active);
}
