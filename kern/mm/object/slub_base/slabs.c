/* Making slabs, and moving objects out of them and back in. slub_base.h has the picture. */
#include <misuse.h>
#include <slub_base.h>

/* --- New slabs --- */

static size_t fewest_pages(const struct base_cache *cache) {
    return ROUNDUP(cache->common.slot_size, PGSIZE) / PGSIZE;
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
    slab->owner_state = page_to_nid(slab) * STATE_NODE_UNIT + count;
    return unlikely(cache->common.constructor != NULL) ? construct(cache, slab) : slab;
}

/*
 * A slab of several pages packs its objects better, but is not worth reclaiming for. If no such
 * block is free, the slab is the smallest that holds one object.
 */
static struct Page *grow(struct base_cache *cache, gfp_t flags, int node) {
    size_t count = cache->common.pages_per_slab, fewest = fewest_pages(cache);
    struct Page *slab = count > fewest ? new_slab(cache, count, flags | GFP_NORETRY, node) : NULL;
    if (slab == NULL && (slab = new_slab(cache, fewest, flags, node)) != NULL && count > fewest)
        base_lower_bounds(cache, slab_slot_count(cache, slab));
    return slab;
}

/* Another node's memory is better than reclaim, so with several nodes this gives up soon. */
struct Page *base_grow_local(struct base_cache *cache, gfp_t flags) {
    if (unlikely(numa_node_count() > 1))
        return grow(cache, flags | GFP_THISNODE | GFP_NORETRY, base_home_node());
    return cache->common.pages_per_slab == 1 ? new_slab(cache, 1, flags, NUMA_NO_NODE)
                                             : grow(cache, flags, NUMA_NO_NODE);
}

size_t base_carve(struct base_cache *cache, struct Page *slab, void **objects, size_t wanted) {
    size_t size = cache->common.slot_size, link_offset = cache->link_offset;
    size_t slots = slab_slot_count(cache, slab), taken = MIN(wanted, slots);
    char *start = page_address(slab);

    /* The lowest goes on top, so that they are handed out in the order of their addresses. */
    char *object = start + taken * size;
    for (void **place = objects; object != start; place++) {
        object -= size;
        free_mark_set(free_tag_at(object, link_offset));
        *place = object;
    }
    slab->slab_in_use = taken;
    if (taken == slots) {
        slab->slab_free = NO_SLOT;
        return taken;
    }
    size_t next = taken * size;
    struct free_tag *tag = free_tag_at(start + next, link_offset);
    slab->slab_free = next;
    for (next += size; next != slots * size; next += size, tag = free_tag_at(tag, size)) {
        free_mark_set(tag);
        link_set(tag, next);
    }
    free_mark_set(tag);
    link_set(tag, NO_SLOT);
    return taken;
}

/* --- Many objects at once --- */

static FAST_PATH size_t take_from_slab(struct base_cache *cache, struct base_node *node,
                                       struct Page *slab, void **objects, size_t wanted,
                                       void **broken) {
    size_t slots = slab_slot_count(cache, slab), listed = slots - slab->slab_in_use;
    uint64_t reciprocal = cache->common.slot_reciprocal, bound = bound_for_slots(cache, slots);
    char *start = page_address(slab), *tags = start + cache->link_offset;
    void **place = objects, **end = objects + MIN(wanted, listed);
    size_t offset = slab->slab_free;
    for (; place != end && likely(offset * reciprocal < bound); place++) {
        *place = start + offset;
        offset = link_get(free_tag_at(tags, offset));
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
        size_t old_first = slab->slab_free, link = old_first ^ LINK_KEY;
        const char *start = object - offset, *tags = start + link_offset;
        do {
            free_tag_at(tags, offset)->link = link;
            link = offset ^ LINK_KEY;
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
        slab->slab_free = link ^ LINK_KEY;
    }
}

/* A second free that a wiped mark has hidden leaves the count one short, so the marks are asked. */
void base_release_slab(struct Page *slab) {
    const struct base_cache *cache = slab->owner_data;
    size_t size = cache->common.slot_size;
    const struct free_tag *tag = tag_in(cache, page_address(slab));
    const struct free_tag *end = free_tag_at(tag, slab_slot_count(cache, slab) * size);
    while (tag != end && likely(free_mark_is_set(tag)))
        tag = free_tag_at(tag, size);
    if (likely(tag == end))
        slab_pages_free(slab, slab_page_count(slab));
    else
        base_keep_damaged(slab, (const char *)tag - cache->link_offset);
}

void base_release(list_entry_t *emptied) {
    for (list_entry_t *link = list_next(emptied); link != emptied;) {
        struct Page *slab = slab_on_list(link);
        link = list_next(link);
        base_release_slab(slab);
    }
}

/* --- One object, past whatever harts keep --- */

/* Only an ordinary cache that is asked for DMA memory has to search. */
static struct Page *find_partial(struct base_node *node, gfp_t flags) {
    list_for_each (link, &node->partial)
        if (!(flags & GFP_DMA) || page_is_dma(slab_on_list(link)))
            return slab_on_list(link);
    return NULL;
}

static void *alloc_on_node(struct base_cache *cache, struct base_node *node, gfp_t flags) {
    for (;;) {
        void *object = NULL, *broken = NULL;
        unsigned long irq = spin_lock(&node->lock);
        struct Page *slab = find_partial(node, flags);
        if (slab != NULL)
            take_from_slab(cache, node, slab, &object, 1, &broken);
        spin_unlock(&node->lock, irq);
        if (slab == NULL)
            return NULL;
        if (broken != NULL)
            misuse_broken_free_list(&cache->common, broken);
        if (object != NULL && free_mark_is_set(tag_in(cache, object))) {
            free_mark_clear(tag_in(cache, object));
            return object;
        }
        if (broken == NULL)
            base_report_lost_mark(cache, object);
    }
}

void *base_alloc_listed(struct base_cache *cache, gfp_t flags, int node) {
    void *object = NULL;
    int nodes = flags & GFP_THISNODE ? 1 : numa_node_count();
    for (int rank = 0; rank < nodes && object == NULL; rank++)
        object = alloc_on_node(cache, &cache->nodes[numa_fallback(node, rank)], flags);
    return object;
}

static void *take_one_and_file(struct base_cache *cache, struct Page *slab) {
    void *object;
    base_carve(cache, slab, &object, 1);
    free_mark_clear(tag_in(cache, object));
    struct base_node *home = &cache->nodes[slab_node_id(slab)];
    unsigned long irq = spin_lock(&home->lock);
    base_file(home, slab);
    spin_unlock(&home->lock, irq);
    return object;
}

static void *alloc_listed_or_new(struct base_cache *cache, gfp_t flags, int node,
                                 enum kmem_path *path) {
    *path = ALLOC_PARTIAL;
    void *object = base_alloc_listed(cache, flags, node);
    if (object != NULL)
        return object;
    struct Page *slab = grow(cache, flags, node);
    if (slab == NULL)
        return base_alloc_listed(cache, flags, node); /* reclaim may have freed objects */

    *path = ALLOC_NEW_SLAB;
    return take_one_and_file(cache, slab);
}

/* A new slab on the node that was asked for comes before another node's partial slabs. */
void *base_alloc_quietly(struct base_cache *cache, gfp_t flags, int node, enum kmem_path *path) {
    void *object = NULL;
    if (numa_node_count() > 1 && !(flags & GFP_THISNODE))
        object = alloc_listed_or_new(cache, flags | GFP_THISNODE | GFP_NORETRY,
                                     numa_memory_node(node), path);
    return object != NULL ? object : alloc_listed_or_new(cache, flags, node, path);
}

static void *count_allocation(void *object, enum kmem_path path) {
    unsigned long irq = irq_save();
    if (object != NULL)
        kmem_count(page_to_nid(page_of(object)) == base_home_node() ? path : ALLOC_OTHER_NODE);
    irq_restore(irq);
    return object;
}

void *base_alloc_from_new(struct base_cache *cache, struct Page *slab, enum kmem_path path) {
    return count_allocation(take_one_and_file(cache, slab), path);
}

void *base_alloc_one(struct base_cache *cache, gfp_t flags, int node) {
    enum kmem_path path;
    void *object = base_alloc_quietly(cache, flags, node, &path);
    return count_allocation(object, path);
}

/* On one node, reclaim has run and found no page, but harts have given up what they kept. */
void *base_alloc_elsewhere(struct base_cache *cache, gfp_t flags) {
    int node = base_home_node();
    enum kmem_path path = ALLOC_PARTIAL;
    void *object = numa_node_count() > 1 ? alloc_listed_or_new(cache, flags, node, &path)
                                         : base_alloc_listed(cache, flags, node);
    return count_allocation(object, path);
}

enum kmem_path base_free_one(struct base_cache *cache, void *object) {
    struct Page *slab = slab_of_page(page_of(object));
    struct base_node *node = &cache->nodes[slab_node_id(slab)];
    list_entry_t emptied;
    list_init(&emptied);
    free_mark_set(tag_in(cache, object));

    unsigned long irq = spin_lock(&node->lock);
    bool was_full = slab->slab_free == NO_SLOT;
    base_put(cache, node, &object, 1, &emptied);
    spin_unlock(&node->lock, irq);
    if (list_empty(&emptied))
        return was_full ? FREE_FULL_TO_PARTIAL : FREE_PARTIAL;
    base_release(&emptied);
    return FREE_SLAB_RELEASED;
}
