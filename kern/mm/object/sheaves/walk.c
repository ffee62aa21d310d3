/* Looking into sheaves and barns: for a second free, and for the walk. */
#include <sheaves.h>

/* --- A second free. Other harts go on using their sheaves meanwhile. --- */

__attribute__((no_sanitize_thread)) static bool stack_holds(const struct sheaf_cache *cache,
                                                            void *const *top, const void *object) {
    for (const void *entry; (entry = __atomic_load_n(top, __ATOMIC_RELAXED)) != cache->floor; top--)
        if (entry == object)
            return true;
    return false;
}

/*
 * The node's lock stops all but pushes, pops and swaps. A live object left its sheaf before these
 * tops were read, so it is not under them. Halfway through a swap the two are equal.
 */
__attribute__((no_sanitize_thread)) static bool hart_holds(const struct hart_sheaves *hart,
                                                           const void *object) {
    void **main_top, **spare_top;
    do {
        main_top = __atomic_load_n(&hart->main.top, __ATOMIC_ACQUIRE);
        spare_top = __atomic_load_n(&hart->spare.top, __ATOMIC_ACQUIRE);
    } while (main_top != __atomic_load_n(&hart->main.top, __ATOMIC_ACQUIRE) ||
             (main_top == spare_top && main_top != &hart->cache->floor));
    return stack_holds(hart->cache, main_top, object) ||
           stack_holds(hart->cache, spare_top, object);
}

bool sheaves_keep(struct base_cache *base, struct Page *slab, const void *object) {
    const struct sheaf_cache *cache = (struct sheaf_cache *)base;
    int node = slab_node_id(slab);
    for (size_t hart = 0; hart < hart_count; hart++)
        if (base_home_nodes[hart] == node && hart_holds(&cache->harts[hart], object))
            return true;
    const struct barn *barn = &cache->barns[node];
    for (size_t i = 0; i < barn->full_count; i++)
        if (stack_holds(cache, &barn->full[i]->objects[cache->capacity - 1], object))
            return true;
    return false;
}

/* --- The walk --- */

static void visit_sheaf(struct sheaf_cache *cache, const char *role, int hart, int node,
                        struct open_sheaf open, struct slab_visitor *visitor) {
    struct sheaf *sheaf = sheaf_of(cache, open);
    if (sheaf == NULL)
        return;
    struct object_array array = {.role = role,
                                 .hart = hart,
                                 .objects = sheaf->objects,
                                 .count = sheaf_count(cache, open),
                                 .capacity = cache->capacity,
                                 .node = node,
                                 .home = node};
    walk_object_array(&cache->base.common, &array, visitor);
}

static void walk_node(struct sheaf_cache *cache, int node, struct slab_visitor *visitor) {
    base_walk_node(&cache->base, &cache->base.nodes[node], visitor);
    for (int hart = 0; hart < MAX_HARTS; hart++) {
        if (base_home_nodes[hart] != node)
            continue;
        visit_sheaf(cache, "main", hart, node, cache->harts[hart].main, visitor);
        visit_sheaf(cache, "spare", hart, node, cache->harts[hart].spare, visitor);
    }
    const struct barn *barn = &cache->barns[node];
    for (size_t i = 0; i < barn->full_count; i++)
        visit_sheaf(cache, "barn", NO_HART, node, sheaf_open(cache, barn->full[i], cache->capacity),
                    visitor);
    for (size_t i = 0; i < barn->empty_count; i++)
        visit_sheaf(cache, "barn", NO_HART, node, sheaf_open(cache, barn->empty[i], 0), visitor);
}

void sheaves_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct sheaf_cache *cache = (struct sheaf_cache *)common;
    for (int node = 0; node < numa_node_count(); node++) {
        unsigned long irq = spin_lock(&cache->base.nodes[node].lock);
        walk_node(cache, node, visitor);
        spin_unlock(&cache->base.nodes[node].lock, irq);
    }
}
