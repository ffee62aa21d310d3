/*
 * The classic SLAB, as Linux had it until 6.8. Free objects wait at three levels:
 *
 *   a hart's array    [ . . . . top ]   last in, first out, so the object is still in the cache
 *         | batchcount at a time
 *   the shared array  [ . . . . . . ]   carries objects from harts that free to those that allocate
 *         |
 *   slabs             full, partial and free lists; see slab_lists.c
 *
 * Only the first level needs no lock. An allocation from an empty array refills it with a batch. A
 * free to a full one flushes its oldest batch. Objects are never written to while they are free, so
 * a constructor runs only when a slab is made. The price is memory: all those objects sit idle.
 */
#include <bits.h>
#include <misuse.h>
#include <slab.h>
#include <string.h>

#define MAX_SIZE          131072
#define TABLE_LIMIT       256 /* above this, general sizes are the powers of two */
#define FIRST_ABOVE_TABLE 6   /* the index of 512 below */

static const uint32_t general_sizes[] = {32,   64,   96,   128,   192,   TABLE_LIMIT, 512,     1024,
                                         2048, 4096, 8192, 16384, 32768, 65536,       MAX_SIZE};
static struct slab_cache general[ARRAY_LENGTH(general_sizes)];
static struct slab_cache *cache_by_size[TABLE_LIMIT / KMEM_ALIGN];

/* Caches are objects too. This one, which holds the others, cannot come from itself. */
static struct slab_cache cache_of_caches;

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
    if (size <= TABLE_LIMIT)
        return cache_by_size[(size - 1) / KMEM_ALIGN];
    return &general[FIRST_ABOVE_TABLE + highest_bit((size - 1) / TABLE_LIMIT)];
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

/* --- Caches --- */

static bool set_up(struct slab_cache *cache, const struct kmem_cache *request) {
    memset(cache, 0, sizeof *cache);
    cache->common = *request;
    cache->common.allocator = &slab_allocator;
    list_init(&cache->full);
    list_init(&cache->partial);
    list_init(&cache->empty);
    slab_plan_layout(cache);

    /* Larger objects get shorter arrays, so that less memory sits idle. */
    size_t size = cache->common.slot_size;
    cache->common.limit = size > 4 * PGSIZE ? 2
                          : size > PGSIZE   ? 8
                          : size > 1024     ? 16
                          : size > 256      ? 32
                                            : SLAB_MAX_LIMIT;
    cache->common.batch_count = cache->common.limit / 2;
    cache->common.shared_factor = size > PGSIZE ? 0 : SLAB_MAX_SHARED / (SLAB_MAX_LIMIT / 2);
    cache->free_limit = (1 + hart_count) * cache->common.batch_count + cache->common.slots_per_slab;
    return cache_register(&cache->common, true);
}

static void slab_release(struct kmem_cache *cache) {
    slab_free(cache, page_of(cache));
}

static struct kmem_cache *slab_create(const struct kmem_cache *request) {
    struct slab_cache *cache = slab_alloc_from(&cache_of_caches.common);
    if (cache == NULL)
        return NULL;
    if (set_up(cache, request))
        return &cache->common;
    warn("a cache named %s exists already", request->name);
    slab_release(&cache->common);
    return NULL;
}

/* Small caches come first: they keep management data on their slabs, and hold the others'. */
static void slab_init(void) {
    struct kmem_cache request;
    for (size_t i = 0, entry = 0; i < ARRAY_LENGTH(general); i++) {
        request = general_cache_request("size", general_sizes[i]);
        set_up(&general[i], &request);
        while (entry < MIN(general_sizes[i], TABLE_LIMIT) / KMEM_ALIGN)
            cache_by_size[entry++] = &general[i];
    }
    request = descriptor_cache_request("kmem_cache", sizeof cache_of_caches);
    set_up(&cache_of_caches, &request);
}

static void slab_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct slab_cache *cache = (struct slab_cache *)common;
    unsigned long irq = spin_lock(&cache->lock);
    slab_walk_lists(cache, visitor);
    for (size_t i = 0; visitor->held != NULL && i < cache->shared_count; i++)
        visitor->held(visitor, common, NO_HART, cache->shared[i]);
    for (int hart = 0; visitor->held != NULL && hart < MAX_HARTS; hart++)
        for (size_t i = 1; i <= cache->arrays[hart].count; i++)
            visitor->held(visitor, common, hart, cache->arrays[hart].entries[i]);
    spin_unlock(&cache->lock, irq);
}

const struct kmem_allocator slab_allocator = {
    .name = "slab",
    .owner = 'B',
    .max_size = MAX_SIZE,
    .max_cache_size = MAX_SIZE,
    .init = slab_init,
    .alloc = slab_alloc,
    .free = slab_free,
    .usable_size = slab_usable_size,
    .cache_for = slab_cache_for,
    .cache_create = slab_create,
    .cache_release = slab_release,
    .cache_alloc = slab_alloc_from,
    .shrink = slab_shrink,
    .walk = slab_walk,
};

REGISTER_KMEM(slab, slab_allocator);
