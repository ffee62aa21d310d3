/*
 * The classic SLAB, as Linux had it until 6.8. Free objects wait at three levels:
 *
 *   a hart's array    [ . . . . top ]   last in, first out, so the object is still in the cache
 *         | batchcount at a time
 *   the shared array  [ . . . . . . ]   carries objects from harts that free to those that allocate
 *         |
 *   slabs             full, partial and free lists; see lists.c
 *
 * Only the first level needs no lock. An allocation from an empty array refills it with a batch. A
 * free to a full one flushes its oldest batch. Objects are never written to while they are free, so
 * a constructor runs only when a slab is made. The price is memory: all those objects sit idle,
 * until reap.c takes them back. A slab marks the slots that callers have, so a second free is seen
 * wherever the first one left the object.
 *
 * Each node has its own two lower levels, and nodes.c deals with objects that cross between nodes.
 * Beside these files, caches.c makes caches, repair.c mends a chain and walk.c describes it all.
 */
#include <bits.h>
#include <misuse.h>
#include <slab.h>

/* --- Allocating --- */

static FAST_PATH void *hand_out(struct slab_cache *cache, void *object, enum kmem_path path,
                                unsigned long irq) {
    struct slab *slab = slab_of_object(object);
    slab->next[slab_slot_of(cache, slab, object)] = SLOT_LIVE;
    kmem_count(path);
    irq_restore(irq);
    return object;
}

static FAST_PATH void *pop(struct hart_array *array) {
    array->touched = true;
    return array->entries[array->count--];
}

/* With its management data elsewhere a slab may need two pages, so the last goes to one object. */
static void *alloc_without_slab(struct slab_node *wanted, gfp_t flags) {
    struct slab_cache *cache = wanted->cache;
    if (cache->management == NULL || cache->common.object_size > PGSIZE || nr_free_pages() > 1)
        return NULL;
    return whole_pages_allocator.cache_alloc_node(&cache->common, flags | GFP_NORETRY, wanted->id);
}

/* Only local objects may enter the hart's array, so one from elsewhere goes to the caller alone. */
static SLOW_PATH void *alloc_elsewhere(struct slab_node *wanted, struct slab_node *source,
                                       gfp_t flags) {
    void *object = slab_alloc_one(wanted, source, flags);
    if (object == NULL)
        return alloc_without_slab(wanted, flags);
    bool is_local = slab_of_object(object)->node == slab_my_array(wanted->cache)->node->id;
    return hand_out(wanted->cache, object, is_local ? ALLOC_PARTIAL : ALLOC_OTHER_NODE, irq_save());
}

static SLOW_PATH void *refill(struct slab_cache *cache, gfp_t flags, struct hart_array *array,
                              unsigned long irq) {
    struct slab_node *node = array->node;
    size_t batch = cache->common.batch_count;
    spin_acquire(&node->lock);
    enum kmem_path path = node->shared_count > 0        ? ALLOC_SHARED_ARRAY
                          : !list_empty(&node->partial) ? ALLOC_PARTIAL
                          : !list_empty(&node->empty)   ? ALLOC_EMPTY_SLAB
                          : !list_empty(&node->full)    ? ALLOC_NEW_SLAB
                                                        : ALLOC_FIRST_SLAB;
    array->count = MIN(batch, node->shared_count);
    node->shared_count -= array->count;
    node->shared_touched = true;
    slab_move_objects(&array->entries[1], &node->shared[node->shared_count], array->count);
    spin_release(&node->lock);

    /* Another hart may empty a new slab first. Reclaim may find no page, yet free some objects. */
    struct slab_node *source = node;
    while (array->count == 0 &&
           (array->count = slab_take_from(node, &array->entries[1], batch)) == 0) {
        irq_restore(irq); /* a constructor runs with interrupts as the caller had them */
        if (source != node)
            return alloc_elsewhere(node, source, flags);
        source = slab_grow_on(node, flags);
        irq = irq_save();
    }
    return hand_out(cache, pop(array), path, irq);
}

static FAST_PATH void *alloc_from(struct slab_cache *cache, gfp_t flags) {
    unsigned long irq = irq_save();
    struct hart_array *array = slab_my_array(cache);
    if (unlikely(array->count == 0))
        return refill(cache, flags, array, irq);
    return hand_out(cache, pop(array), ALLOC_FAST, irq);
}

static void *slab_alloc_from(struct kmem_cache *cache) {
    return alloc_from((struct slab_cache *)cache, GFP_KERNEL);
}

static void *slab_alloc_from_node(struct kmem_cache *common, gfp_t flags, int id) {
    struct slab_cache *cache = (struct slab_cache *)common;
    if ((flags & GFP_DMA) && !(common->flags & SLAB_CACHE_DMA))
        return whole_pages_allocator.cache_alloc_node(common, flags, id);
    struct slab_node *node = flags & GFP_THISNODE ? cache->nodes[id] : slab_node_near(cache, id);
    if (node == slab_my_array(cache)->node)
        return alloc_from(cache, flags);
    return alloc_elsewhere(node, node, flags);
}

static FAST_PATH struct slab_cache *general_cache_for(size_t size) {
    if (size <= SLAB_TABLE_LIMIT)
        return slab_cache_by_size[(size - 1) / KMEM_ALIGN];
    return &slab_general[SLAB_FIRST_ABOVE_TABLE + highest_bit((size - 1) / SLAB_TABLE_LIMIT)];
}

static struct kmem_cache *slab_cache_for(size_t size) {
    return &general_cache_for(size)->common;
}

static void *slab_alloc(size_t size) {
    return alloc_from(general_cache_for(size), GFP_KERNEL);
}

static void *slab_alloc_node(size_t size, gfp_t flags, int node) {
    struct slab_cache *twins = flags & GFP_DMA ? slab_general_dma : slab_general;
    return slab_alloc_from_node(&twins[general_cache_for(size) - slab_general].common, flags, node);
}

/* --- Freeing --- */

static FAST_PATH void push(struct hart_array *array, void *object, enum kmem_path path,
                           unsigned long irq) {
    array->entries[++array->count] = object;
    kmem_count(path);
    irq_restore(irq);
}

static SLOW_PATH void flush_and_push(void *object, struct slab_cache *cache,
                                     struct hart_array *array, unsigned long irq) {
    size_t batch = cache->common.batch_count;
    slab_give_to(array->node, &array->entries[1], batch, batch, cache->free_limit);
    array->count -= batch;
    slab_move_objects(&array->entries[1], &array->entries[1 + batch], array->count);
    push(array, object, FREE_FLUSH, irq);
}

static SLOW_PATH void free_elsewhere(void *object, int home, struct hart_array *array,
                                     unsigned long irq) {
    kmem_count(slab_free_alien(array->node, home, object) ? FREE_ALIEN_DRAIN : FREE_ALIEN);
    irq_restore(irq);
}

static FAST_PATH bool is_slot(const struct slab_cache *cache, const struct slab *slab,
                              const void *object) {
    return cache_is_slot(&cache->common, (uintptr_t)object - (uintptr_t)slab->objects);
}

static FAST_PATH bool is_live(const struct slab_cache *cache, const struct slab *slab,
                              const void *object) {
    return is_slot(cache, slab, object) &&
           slab->next[slab_slot_of(cache, slab, object)] == SLOT_LIVE;
}

static size_t slab_usable_size(const void *object, struct Page *page) {
    const struct slab_cache *cache = page->owner_data;
    return is_live(cache, page->owner_pointer, object) ? cache->common.object_size : 0;
}

static SLOW_PATH void reject(void *object, const struct slab_cache *cache,
                             const struct slab *slab) {
    if (is_slot(cache, slab, object) && slab_slot_of(cache, slab, object) < slab->slots)
        misuse_double_free(&cache->common, object);
    else
        misuse_inner_pointer(&cache->common, object);
}

/* While a slot is live only its caller's free changes its mark, so that needs no lock. */
static void slab_free(void *object, struct Page *page) {
    struct slab_cache *cache = page->owner_data;
    struct slab *slab = page->owner_pointer;
    if (unlikely(!is_live(cache, slab, object))) {
        reject(object, cache, slab);
        return;
    }
    slab->next[slab_slot_of(cache, slab, object)] = SLOT_HELD;

    unsigned long irq = irq_save();
    struct hart_array *array = slab_my_array(cache);
    if (unlikely(slab->node != array->node->id))
        free_elsewhere(object, slab->node, array, irq);
    else if (unlikely(array->count == cache->common.limit))
        flush_and_push(object, cache, array, irq);
    else
        push(array, object, FREE_FAST, irq);
}

const struct kmem_allocator slab_allocator = {
    .name = "slab",
    .owner = 'B',
    .max_size = SLAB_MAX_SIZE,
    .max_cache_size = SLAB_MAX_SIZE,
    .init = slab_general_init,
    .alloc = slab_alloc,
    .free = slab_free,
    .usable_size = slab_usable_size,
    .cache_for = slab_cache_for,
    .cache_create = slab_descriptor_create,
    .cache_release = slab_descriptor_release,
    .cache_alloc = slab_alloc_from,
    .shrink = slab_shrink_cache,
    .walk = slab_walk_cache,
    .alloc_node = slab_alloc_node,
    .cache_alloc_node = slab_alloc_from_node,
    .is_for_dma = page_is_of_dma_cache,
};

REGISTER_KMEM(slab, slab_allocator);
