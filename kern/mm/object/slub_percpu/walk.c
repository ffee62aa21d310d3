/* Looking into the harts' active slabs: for a second free, and for the walk. */
#include <slub_percpu.h>

#define LOOKS 4096

/* The owner may be changing its list, which spoils a look. One sound look settles the question. */
__attribute__((no_sanitize_thread)) bool percpu_keeps(struct base_cache *base, struct Page *slab,
                                                      const void *object) {
    struct active_slab *active = ((struct percpu_cache *)base)->active;
    char *start = page_address(slab);
    for (size_t hart = 0; hart < hart_count; hart++) {
        if (__atomic_load_n(&active[hart].start, __ATOMIC_ACQUIRE) != start)
            continue;
        for (size_t look = 0; look < LOOKS; look++)
            if (base_list_lacks(base, slab, __atomic_load_n(&active[hart].free, __ATOMIC_ACQUIRE),
                                (const char *)object - start))
                return false;
        return true;
    }
    return false;
}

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

void percpu_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct percpu_cache *cache = (struct percpu_cache *)common;
    for (int id = 0; id < numa_node_count(); id++) {
        struct base_node *node = &cache->base.nodes[id];
        unsigned long irq = spin_lock(&node->lock);
        for (int hart = 0; hart < MAX_HARTS; hart++)
            if (cache->active[hart].node == node && cache->active[hart].start != NULL)
                visit_active(cache, hart, visitor);
        base_walk_node(&cache->base, node, visitor);
        spin_unlock(&node->lock, irq);
    }
}
