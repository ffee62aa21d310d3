/* Describes SLAB's slabs and arrays to kmem_inspect.h's visitors. */
#include <slab.h>
#include <slab_walk.h>

static void describe(struct kmem_cache *cache, list_entry_t *link, enum slab_state state,
                     struct slab_view *view) {
    struct slab *slab = slab_of_link(link);
    size_t size = cache->slot_size, slot = slab->first_free;
    slab_view_begin(view, cache, slab_first_page(slab), state);
    view->page_count = slab_page_count(slab);
    view->slot_count = slab->slots;
    view->objects = slab->objects;
    view->in_use = slab->in_use;
    if (slot < slab->slots)
        view->first_link = &slab->next[slot];
    while (slot != SLOT_CHAIN_END && slab_view_add_free(view, slot * size, size) &&
           slot < slab->slots)
        slot = slab->next[slot];
}

void slab_walk_lists(struct slab_cache *cache, struct slab_visitor *visitor) {
    for (int id = 0; id < numa_node_count(); id++) {
        struct slab_node *node = cache->nodes[id];
        walk_slab_list(&cache->common, &node->partial, SLAB_PARTIAL, describe, visitor);
        walk_slab_list(&cache->common, &node->full, SLAB_FULL, describe, visitor);
        walk_slab_list(&cache->common, &node->empty, SLAB_EMPTY, describe, visitor);
    }
}

static void walk_node_arrays(const struct slab_node *node, struct slab_visitor *visitor) {
    struct object_array array = {.role = "shared",
                                 .hart = NO_HART,
                                 .objects = node->shared,
                                 .count = node->shared_count,
                                 .capacity = slab_shared_limit(node->cache),
                                 .node = node->id};
    if (array.capacity > 0)
        walk_object_array(&node->cache->common, &array, visitor);
    array.role = "alien";
    array.capacity = SLAB_ALIEN_LIMIT;
    for (array.home = 0; array.home < numa_node_count(); array.home++) {
        array.objects = node->aliens[array.home].objects;
        array.count = node->aliens[array.home].count;
        if (array.home != node->id)
            walk_object_array(&node->cache->common, &array, visitor);
    }
}

static void walk_hart_array(struct slab_cache *cache, int hart, struct slab_visitor *visitor) {
    struct object_array array = {.role = "array",
                                 .hart = hart,
                                 .objects = &cache->arrays[hart].entries[1],
                                 .count = cache->arrays[hart].count,
                                 .capacity = cache->common.limit};
    walk_object_array(&cache->common, &array, visitor);
}

void slab_walk_cache(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct slab_cache *cache = (struct slab_cache *)common;
    unsigned long irq = irq_save();
    for (int id = 0; id < numa_node_count(); id++)
        spin_acquire(&cache->nodes[id]->lock);
    slab_walk_lists(cache, visitor);
    for (int id = 0; id < numa_node_count(); id++)
        walk_node_arrays(cache->nodes[id], visitor);
    for (size_t hart = 0; hart < hart_count; hart++)
        walk_hart_array(cache, hart, visitor);
    for (int id = 0; id < numa_node_count(); id++)
        spin_release(&cache->nodes[id]->lock);
    irq_restore(irq);
}
