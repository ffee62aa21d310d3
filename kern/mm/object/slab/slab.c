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
 * a constructor runs only when a slab is made. The price is memory: all those objects sit idle.
 *
 * Beside these two files, caches.c makes caches, repair.c mends a chain and walk.c describes it
 * all.
 */
#include <bits.h>
#include <misuse.h>
#include <slab.h>

static FAST_PATH struct hart_array *my_array(struct slab_cache *cache) {
    return &cache->arrays[this_hart()->index];
}

static void move_objects(void **to, void *const *from, size_t count) {
    for (size_t i = 0; i < count; i++)
        to[i] = from[i];
}

/* --- Allocating --- */

static FAST_PATH void *pop(struct hart_array *array, enum kmem_path path, unsigned long irq) {
    void *object = array->entries[array->count--];
    kmem_count(path);
    irq_restore(irq);
    return object;
}

static SLOW_PATH void *refill(struct slab_cache *cache, struct hart_array *array,
                              unsigned long irq) {
    size_t batch = cache->common.batch_count;
    spin_acquire(&cache->lock);
    enum kmem_path path = cache->shared_count > 0        ? ALLOC_SHARED_ARRAY
                          : !list_empty(&cache->partial) ? ALLOC_PARTIAL
                          : !list_empty(&cache->empty)   ? ALLOC_EMPTY_SLAB
                          : !list_empty(&cache->full)    ? ALLOC_NEW_SLAB
                                                         : ALLOC_FIRST_SLAB;
    array->count = MIN(batch, cache->shared_count);
    cache->shared_count -= array->count;
    move_objects(&array->entries[1], &cache->shared[cache->shared_count], array->count);
    spin_release(&cache->lock);

    /* Another hart may empty a new slab first. Reclaim may find no page, yet free some objects. */
    bool can_grow = true;
    while (array->count == 0 && (array->count = slab_take(cache, &array->entries[1], batch)) == 0) {
        if (!can_grow) {
            irq_restore(irq);
            return NULL;
        }
        can_grow = slab_grow(cache);
    }
    return pop(array, path, irq);
}

static FAST_PATH void *alloc_from(struct slab_cache *cache) {
    unsigned long irq = irq_save();
    struct hart_array *array = my_array(cache);
    if (unlikely(array->count == 0))
        return refill(cache, array, irq);
    return pop(array, ALLOC_FAST, irq);
}

static void *slab_alloc_from(struct kmem_cache *cache) {
    return alloc_from((struct slab_cache *)cache);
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
    return alloc_from(general_cache_for(size));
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
    void *oldest[SLAB_MAX_LIMIT];
    spin_acquire(&cache->lock);
    bool fits_shared = cache->shared_count + batch <= cache->common.shared_factor * batch;
    move_objects(fits_shared ? &cache->shared[cache->shared_count] : oldest, &array->entries[1],
                 batch);
    cache->shared_count += fits_shared ? batch : 0;
    spin_release(&cache->lock);

    array->count -= batch;
    move_objects(&array->entries[1], &array->entries[1 + batch], array->count);
    push(array, object, FREE_FLUSH, irq);
    if (!fits_shared)
        slab_put(cache, oldest, batch, cache->free_limit);
}

static FAST_PATH bool is_object(const void *object, const struct Page *page) {
    const struct slab *slab = page->owner_pointer;
    return cache_is_slot(page->owner_data, (uintptr_t)object - (uintptr_t)slab->objects);
}

static void slab_free(void *object, struct Page *page) {
    struct slab_cache *cache = page->owner_data;
    if (unlikely(!is_object(object, page))) {
        misuse_inner_pointer(&cache->common, object);
        return;
    }
    unsigned long irq = irq_save();
    struct hart_array *array = my_array(cache);
    if (unlikely(array->entries[array->count] == object)) {
        irq_restore(irq);
        misuse_double_free(&cache->common, object);
    } else if (unlikely(array->count == cache->common.limit)) {
        flush_and_push(object, cache, array, irq);
    } else {
        push(array, object, FREE_FAST, irq);
    }
}

static size_t slab_usable_size(const void *object, struct Page *page) {
    return is_object(object, page) ? ((struct kmem_cache *)page->owner_data)->object_size : 0;
}

/* Reaping: empties this hart's array and the shared one, and releases every free slab. */
static void slab_shrink(struct kmem_cache *common) {
    struct slab_cache *cache = (struct slab_cache *)common;
    struct hart_array *array = my_array(cache);
    void *objects[SLAB_MAX_SHARED + SLAB_MAX_LIMIT];
    spin_acquire(&cache->lock);
    size_t count = cache->shared_count + array->count;
    move_objects(objects, cache->shared, cache->shared_count);
    move_objects(&objects[cache->shared_count], &array->entries[1], array->count);
    cache->shared_count = array->count = 0;
    spin_release(&cache->lock);
    slab_put(cache, objects, count, 0);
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
    .shrink = slab_shrink,
    .walk = slab_walk_cache,
};

REGISTER_KMEM(slab, slab_allocator);
