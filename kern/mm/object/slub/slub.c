/*
 * SLUB in its teaching form. A cache holds objects of one size, in slabs of one page:
 *
 *   | header | slot 0 | slot 1 | slot 2 | slot 3 | slot 4 | slot 5 | ... |
 *      |        used     END      used      1      \_ not yet carved _/
 *      |                  ^                 |^
 *      |                  '-----------------'|
 *      '-- first_free = 3 -------------------'
 *
 * A free slot holds the index of the next one, so the free chain costs no memory. A new slab has no
 * chain at all: slots are carved off one at a time, as they are first needed.
 *
 * A slab with a free slot is on its cache's partial list, and any other on the full list. A slab
 * whose last object is freed goes straight back to the page layer. One lock guards each cache;
 * slub_percpu and sheaves show two ways in which Linux has avoided it.
 *
 * Beside this file, caches.c makes the caches, repair.c mends a chain that has been overwritten,
 * walk.c describes slabs for the checker and the pictures, and api.c is the course's interface.
 */
#include <misuse.h>
#include <slub_parts.h>

#define OWNER_SLUB 'S'

/* --- Slabs --- */

static struct slub_slab *new_slab(struct slub_cache *cache) {
    struct Page *page = slab_pages_alloc(&cache->common, 1);
    if (page == NULL)
        return NULL;
    struct slub_slab *slab = page_address(page);
    slab->magic = SLUB_MAGIC;
    slab->cache = cache;
    slab->free_count = cache->common.slots_per_slab;
    slab->first_free = CHAIN_END;
    slab->carved = 0;
    for (size_t word = 0; word < BITMAP_WORDS(cache->common.slots_per_slab); word++)
        slab->live[word] = 0;
    cache_construct(&cache->common, slot_at(cache, slab, 0), cache->common.slots_per_slab);
    return slab;
}

static struct slub_slab *first_partial(const struct slub_cache *cache) {
    return slab_of(list_next(&cache->partial));
}

static size_t offset_of(const struct slub_cache *cache, const void *object) {
    return (uintptr_t)object % PGSIZE - cache->first_offset;
}

/* --- Allocating --- */

/* Slots are multiples of 8 bytes. Clearing four words a turn halves the loop's own cost. */
static FAST_PATH void zero_slot(char *object, size_t size) {
    uint64_t *word = (uint64_t *)object, *end = (uint64_t *)(object + size);
    if (size & 8)
        *word++ = 0;
    if (size & 16) {
        word[0] = word[1] = 0;
        word += 2;
    }
    for (; word != end; word += 4)
        word[0] = word[1] = word[2] = word[3] = 0;
}

/* Takes a slot from a slab on the partial list, and releases the cache's lock. */
static FAST_PATH void *take_slot(struct slub_cache *cache, struct slub_slab *slab,
                                 enum kmem_path path, unsigned long irq) {
    size_t slot = slab->first_free;
    bool is_chained = slot != CHAIN_END;
    bool is_sound =
        slab->magic == SLUB_MAGIC &&
        (is_chained ? slot_is_chainable(slab, slot) : slab->carved < cache->common.slots_per_slab);
    if (unlikely(!is_sound))
        return slub_repair_and_retry(cache, slab, irq);
    if (!is_chained)
        slot = slab->carved++;
    char *object = slot_at(cache, slab, slot);
    if (is_chained)
        slab->first_free = *link_in(cache, object);
    bitmap_flip(slab->live, slot);
    if (--slab->free_count == 0)
        list_move_to_end(&cache->full, &slab->link);
    cache->allocations++;
    kmem_count(path);
    spin_unlock(&cache->lock, irq);

    if (likely(cache->common.constructor == NULL))
        zero_slot(object, cache->common.slot_size);
    return object;
}

static SLOW_PATH void *alloc_from_new_slab(struct slub_cache *cache) {
    struct slub_slab *slab = new_slab(cache);
    unsigned long irq = spin_lock(&cache->lock);
    if (unlikely(slab == NULL)) {
        /* Reclaim found no page, but may have freed some objects. */
        if (!list_empty(&cache->partial))
            return take_slot(cache, first_partial(cache), ALLOC_PARTIAL, irq);
        spin_unlock(&cache->lock, irq);
        return NULL;
    }
    list_add(&cache->partial, &slab->link);
    if (++cache->slabs > cache->peak_slabs)
        cache->peak_slabs = cache->slabs;
    return take_slot(cache, slab, cache->slabs == 1 ? ALLOC_FIRST_SLAB : ALLOC_NEW_SLAB, irq);
}

void *slub_alloc_from(struct kmem_cache *common) {
    struct slub_cache *cache = (struct slub_cache *)common;
    unsigned long irq = spin_lock(&cache->lock);
    if (unlikely(list_empty(&cache->partial))) {
        spin_unlock(&cache->lock, irq);
        return alloc_from_new_slab(cache);
    }
    return take_slot(cache, first_partial(cache), ALLOC_PARTIAL, irq);
}

static void *slub_alloc_size(size_t size) {
    return slub_alloc_from(slub_cache_for(size));
}

/* --- Freeing --- */

static void slub_free_object(void *object, struct Page *page) {
    struct slub_cache *cache = page->owner_data;
    struct slub_slab *slab = slab_of(object);
    if (unlikely(!cache_is_slot(&cache->common, offset_of(cache, object)))) {
        misuse_inner_pointer(&cache->common, object);
        return;
    }
    if (unlikely(!header_is_intact(cache, slab))) {
        misuse(FREE_LIST_CORRUPTED, &cache->common, object, "its slab's header was overwritten");
        return;
    }
    size_t slot = cache_slot_index(&cache->common, offset_of(cache, object));

    unsigned long irq = spin_lock(&cache->lock);
    if (unlikely(!bitmap_test(slab->live, slot))) {
        spin_unlock(&cache->lock, irq);
        misuse_double_free(&cache->common, object);
        return;
    }
    bitmap_flip(slab->live, slot);
    *link_in(cache, object) = slab->first_free;
    slab->first_free = slot;

    size_t free_count = ++slab->free_count;
    if (free_count == cache->common.slots_per_slab) {
        list_del(&slab->link);
        cache->slabs--;
        kmem_count(FREE_SLAB_RELEASED);
        spin_unlock(&cache->lock, irq);
        slab_pages_free(page, 1);
        return;
    }
    if (free_count == 1)
        list_move_to_end(&cache->partial, &slab->link);
    kmem_count(free_count == 1 ? FREE_FULL_TO_PARTIAL : FREE_PARTIAL);
    spin_unlock(&cache->lock, irq);
}

static size_t slub_usable_size(const void *object, struct Page *page) {
    struct slub_cache *cache = page->owner_data;
    size_t offset = offset_of(cache, object);
    unsigned long irq = spin_lock(&cache->lock);
    bool is_live = cache_is_slot(&cache->common, offset) &&
                   bitmap_test(slab_of(object)->live, cache_slot_index(&cache->common, offset));
    spin_unlock(&cache->lock, irq);
    return is_live ? cache->common.object_size : 0;
}

const struct kmem_allocator slub_allocator = {
    .name = "slub",
    .owner = OWNER_SLUB,
    .max_size = SLUB_MAX_SIZE,
    .max_cache_size = PGSIZE - sizeof(struct slub_slab) - sizeof(uint64_t),
    .init = slub_init_caches,
    .alloc = slub_alloc_size,
    .free = slub_free_object,
    .usable_size = slub_usable_size,
    .cache_for = slub_cache_for,
    .cache_create = slub_create_cache,
    .cache_release = cache_descriptor_free,
    .cache_alloc = slub_alloc_from,
    .walk = slub_walk,
};

REGISTER_KMEM(slub, slub_allocator);
