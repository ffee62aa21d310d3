/* Making slabs, and moving objects out of them and back in. slub_base.h has the picture. */
#include <misuse.h>
#include <slub_base.h>

/* --- New slabs --- */

static size_t fewest_pages(const struct base_cache *cache) {
    return ROUNDUP(cache->common.slot_size, PGSIZE) / PGSIZE;
}

static bool belongs_in_dma_place(const struct base_cache *cache, gfp_t flags) {
    return (flags & GFP_DMA) && !(cache->common.flags & SLAB_CACHE_DMA);
}

static SLOW_PATH struct Page *construct(struct base_cache *cache, struct Page *slab) {
    cache_construct(&cache->common, page_address(slab), slab_slot_count(cache, slab));
    return slab;
}

static FAST_PATH struct Page *new_slab(struct base_cache *cache, size_t count, gfp_t flags,
                                       int node) {
    struct Page *slab = slab_pages_alloc_node(&cache->common, count, flags, node);
    if (unlikely(slab == NULL))
        return NULL;
    size_t place = belongs_in_dma_place(cache, flags) ? DMA_PLACE : page_to_nid(slab);
    for (size_t i = 0; i < count; i++)
        slab[i].owner_state = place * STATE_PLACE_UNIT + count;
    live_map_clear(slab, count);
    return unlikely(cache->common.constructor != NULL) ? construct(cache, slab) : slab;
}

/*
 * A slab of several pages packs its objects better, but is not worth reclaiming for. If no such
 * block is free, the slab is the smallest that holds one object.
 */
static struct Page *grow(struct base_cache *cache, gfp_t flags, int node) {
    size_t count = cache->common.pages_per_slab, fewest = fewest_pages(cache);
    struct Page *slab = count > fewest ? new_slab(cache, count, flags | GFP_IF_PLENTY, node) : NULL;
    return slab != NULL ? slab : new_slab(cache, fewest, flags, node);
}

/* Another node's memory is better than reclaim, so with several nodes this gives up soon. */
struct Page *base_grow_local(struct base_cache *cache, gfp_t flags) {
    if (unlikely(numa_node_count() > 1))
        return grow(cache, flags | GFP_THISNODE | GFP_IF_PLENTY, base_home_node());
    return cache->common.pages_per_slab == 1 ? new_slab(cache, 1, flags, NUMA_NO_NODE)
                                             : grow(cache, flags, NUMA_NO_NODE);
}

size_t base_carve(struct base_cache *cache, struct Page *slab, void **objects, size_t wanted) {
    size_t size = cache->common.slot_size;
    size_t slots = slab_slot_count(cache, slab), taken = MIN(wanted, slots);
    char *start = page_address(slab);

    /* The lowest goes on top, so that they are handed out in the order of their addresses. */
    for (char *object = start + taken * size; object != start;)
        *objects++ = object -= size;

    char *link = start + cache->link_offset + taken * size;
    slab->slab_free = taken < slots ? taken * size : NO_SLOT;
    for (size_t next = (taken + 1) * size; next < slots * size; next += size, link += size)
        link_set((uint16_t *)link, next);
    if (taken < slots)
        link_set((uint16_t *)link, NO_SLOT);
    slab->slab_in_use = taken;
    return taken;
}

/* --- Many objects at once --- */

static FAST_PATH size_t take_from_slab(struct base_cache *cache, struct base_node *node,
                                       struct Page *slab, void **objects, size_t wanted,
                                       void **broken) {
    size_t slots = slab_slot_count(cache, slab), listed = slots - slab->slab_in_use;
    uint64_t reciprocal = cache->common.slot_reciprocal, bound = bound_for_slots(cache, slots);
    char *start = page_address(slab), *links = start + cache->link_offset;
    void **place = objects, **end = objects + MIN(wanted, listed);
    size_t offset = slab->slab_free;
    for (; place != end && likely(offset * reciprocal < bound); place++) {
        *place = start + offset;
        offset = link_get((uint16_t *)(links + offset));
    }
    size_t count = place - objects;

    /* The slots past a broken link cannot be found again. They stay counted as in use. */
    if (unlikely(count == listed ? offset != NO_SLOT : offset * reciprocal >= bound)) {
        *broken = start;
        offset = NO_SLOT;
    }
    slab->slab_free = offset;
    slab->slab_in_use = offset == NO_SLOT ? slots : slab->slab_in_use + count;
    if (offset == NO_SLOT)
        list_move_to_end(&node->full, &slab->owner_link);
    return count;
}

/* The oldest partial slab has had the most time to collect free slots. */
size_t base_take(struct base_cache *cache, struct base_node *node, void **objects, size_t wanted,
                 void **broken) {
    size_t count = 0;
    while (count < wanted && !list_empty(&node->partial))
        count += take_from_slab(cache, node, slab_on_list(list_next(&node->partial)),
                                objects + count, wanted - count, broken);
    return count;
}

/* Neighbours in the array are often of one slab, so its descriptor is touched once for each run. */
void base_put(struct base_cache *cache, struct base_node *node, void *const *objects, size_t count,
              list_entry_t *emptied) {
    size_t link_offset = cache->link_offset;
    for (void *const *end = objects + count; objects != end;) {
        void *const *run = objects;
        char *object = *objects;
        struct Page *page = page_of(object), *slab = slab_of_page(page);
        size_t offset = offset_in_slab(object, page), bytes = slab_page_count(slab) * PGSIZE;
        size_t old_first = slab->slab_free, first = old_first;
        char *start = object - offset, *links = start + link_offset;
        do {
            link_set((uint16_t *)(links + offset), first);
            first = offset;
            if (++objects == end)
                break;
            offset = (uintptr_t)*objects - (uintptr_t)start;
        } while (offset < bytes);

        size_t in_use = slab->slab_in_use - (objects - run);
        slab->slab_in_use = in_use;
        if (in_use == 0)
            list_move_to_end(emptied, &slab->owner_link);
        else if (old_first == NO_SLOT)
            list_move_to_end(&node->partial, &slab->owner_link);
        slab->slab_free = first;
    }
}

void base_release_slab(struct Page *slab) {
    if (likely(live_map_is_clear(slab, slab_page_count(slab))))
        slab_pages_free(slab, slab_page_count(slab));
    else
        base_refuse_release(slab);
}

void base_release(list_entry_t *emptied) {
    for (list_entry_t *link = list_next(emptied); link != emptied;) {
        struct Page *slab = slab_on_list(link);
        link = list_next(link);
        base_release_slab(slab);
    }
}

/* --- One object, past whatever harts keep --- */

static void *take_from_node(struct base_cache *cache, struct base_node *node) {
    void *object = NULL, *broken = NULL;
    unsigned long irq = spin_lock(&node->lock);
    base_take(cache, node, &object, 1, &broken);
    spin_unlock(&node->lock, irq);
    if (broken != NULL)
        misuse_broken_free_list(&cache->common, broken);
    return object;
}

void *base_take_listed(struct base_cache *cache, gfp_t flags, int node) {
    if (belongs_in_dma_place(cache, flags))
        return take_from_node(cache, &cache->nodes[DMA_PLACE]);
    void *object = NULL;
    int nodes = flags & GFP_THISNODE ? 1 : numa_node_count();
    for (int rank = 0; rank < nodes && object == NULL; rank++)
        object = take_from_node(cache, &cache->nodes[numa_fallback(node, rank)]);
    return object;
}

static void *take_one_and_file(struct base_cache *cache, struct Page *slab) {
    void *object;
    base_carve(cache, slab, &object, 1);
    struct base_node *home = slab_node(cache, slab);
    unsigned long irq = spin_lock(&home->lock);
    base_file(home, slab);
    spin_unlock(&home->lock, irq);
    return object;
}

static void *take_listed_or_new(struct base_cache *cache, gfp_t flags, int node,
                                enum kmem_path *path) {
    *path = ALLOC_PARTIAL;
    void *object = base_take_listed(cache, flags, node);
    if (object != NULL)
        return object;
    struct Page *slab = grow(cache, flags, node);
    if (slab == NULL)
        return base_take_listed(cache, flags, node); /* reclaim may have freed objects */

    *path = ALLOC_NEW_SLAB;
    return take_one_and_file(cache, slab);
}

/* A new slab on the node that was asked for comes before another node's partial slabs. */
void *base_take_one(struct base_cache *cache, gfp_t flags, int node, enum kmem_path *path) {
    void *object = NULL;
    if (numa_node_count() > 1 && !(flags & GFP_THISNODE))
        object = take_listed_or_new(cache, flags | GFP_THISNODE | GFP_IF_PLENTY,
                                    numa_memory_node(node), path);
    return object != NULL ? object : take_listed_or_new(cache, flags, node, path);
}

static void *count_and_hand_out(void *object, gfp_t flags, enum kmem_path path) {
    if (object == NULL)
        return NULL;
    unsigned long irq = irq_save();
    kmem_count(page_to_nid(page_of(object)) == base_home_node() ? path : ALLOC_OTHER_NODE);
    irq_restore(irq);
    return base_hand_out(object, flags);
}

void *base_alloc_from_new(struct base_cache *cache, struct Page *slab, enum kmem_path path) {
    return count_and_hand_out(take_one_and_file(cache, slab), GFP_KERNEL, path);
}

void *base_alloc_one(struct base_cache *cache, gfp_t flags, int node) {
    enum kmem_path path;
    void *object = base_take_one(cache, flags, node, &path);
    return count_and_hand_out(object, flags, path);
}

/* On one node, reclaim has run and found no page, but harts have given up what they kept. */
void *base_alloc_elsewhere(struct base_cache *cache, gfp_t flags) {
    int node = base_home_node();
    enum kmem_path path = ALLOC_PARTIAL;
    void *object = numa_node_count() > 1 ? take_listed_or_new(cache, flags, node, &path)
                                         : base_take_listed(cache, flags, node);
    return count_and_hand_out(object, flags, path);
}

enum kmem_path base_put_one(struct base_cache *cache, void *object) {
    struct Page *slab = slab_of_page(page_of(object));
    struct base_node *node = slab_node(cache, slab);
    list_entry_t emptied;
    list_init(&emptied);

    unsigned long irq = spin_lock(&node->lock);
    bool was_full = slab->slab_free == NO_SLOT;
    base_put(cache, node, &object, 1, &emptied);
    spin_unlock(&node->lock, irq);
    if (list_empty(&emptied))
        return was_full ? FREE_FULL_TO_PARTIAL : FREE_PARTIAL;
    base_release(&emptied);
    return FREE_SLAB_RELEASED;
}
