/* Describes sheaves and barns, for statistics, the invariant checker and the pictures. */
#include <sheaves.h>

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

static void walk_sheaves(struct kmem_cache *common, int node, struct slab_visitor *visitor) {
    struct sheaf_cache *cache = (struct sheaf_cache *)common;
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
    base_walk(common, visitor, walk_sheaves);
}
