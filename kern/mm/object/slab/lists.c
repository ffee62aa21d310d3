/*
 * The lower level of the classic SLAB: slabs, on their full, partial and free lists.
 *
 *   small objects   | struct slab, next[] | colour | slot | slot | slot | ... | left over |
 *   large objects   | colour | slot | slot | left over |      struct slab is in a general cache
 *
 * Colouring spends the left-over bytes: each new slab starts its slots one cache line further in,
 * so that the same object of different slabs does not always compete for the same line.
 */
#include <misuse.h>
#include <slab.h>

/* --- Growing and shrinking --- */

/* Management data skips the arrays, both ways, so that reaping can return all of it. */
static struct slab *management_alloc(struct slab_cache *holder) {
    void *object;
    while (slab_take(holder, &object, 1) == 0)
        if (!slab_grow(holder))
            return NULL;
    return object;
}

bool slab_grow(struct slab_cache *cache) {
    size_t page_count = cache->common.pages_per_slab, slots = cache->common.slots_per_slab;
    struct Page *first = slab_pages_alloc(&cache->common, page_count);
    if (first == NULL)
        return false;
    struct slab *slab =
        cache->management != NULL ? management_alloc(cache->management) : page_address(first);
    if (slab == NULL) {
        slab_pages_free(first, page_count);
        return false;
    }
    for (size_t i = 0; i < page_count; i++)
        first[i].owner_pointer = slab;

    size_t colour = __atomic_fetch_add(&cache->next_colour, 1, __ATOMIC_RELAXED) % cache->colours;
    slab->objects = (char *)page_address(first) + cache->first_offset + colour * cache->colour_step;
    slab->in_use = slab->first_free = 0;
    for (size_t slot = 0; slot < slots - 1; slot++)
        slab->next[slot] = slot + 1;
    slab->next[slots - 1] = SLOT_CHAIN_END;
    cache_construct(&cache->common, slab->objects, slots);

    unsigned long irq = spin_lock(&cache->lock);
    list_add(&cache->empty, &slab->link);
    cache->free_objects += slots;
    spin_unlock(&cache->lock, irq);
    return true;
}

static void release(struct slab_cache *cache, struct slab *slab) {
    slab_pages_free(slab_first_page(slab), cache->common.pages_per_slab);
    if (cache->management != NULL)
        slab_put(cache->management, (void *[]){slab}, 1, cache->management->free_limit);
}

/* --- Objects in and out --- */

size_t slab_take(struct slab_cache *cache, void **objects, size_t wanted) {
    size_t slots = cache->common.slots_per_slab, size = cache->common.slot_size, count = 0;
    const struct slab *broken = NULL;
    unsigned long irq = spin_lock(&cache->lock);
    while (count < wanted && broken == NULL &&
           !(list_empty(&cache->partial) && list_empty(&cache->empty))) {
        struct slab *slab =
            slab_of_link(list_next(list_empty(&cache->partial) ? &cache->empty : &cache->partial));
        size_t before = count, end = MIN(wanted, count + slots - slab->in_use),
               slot = slab->first_free;
        /* The chain stops early only if it is broken. */
        while (count < end && slot < slots && slab->next[slot] != SLOT_IN_USE) {
            size_t next = slab->next[slot];
            slab->next[slot] = SLOT_IN_USE;
            objects[count++] = slab->objects + slot * size;
            slot = next;
        }
        slab->first_free = slot;
        slab->in_use += count - before;
        if (unlikely(count < end)) {
            slab_rechain(slab, slots);
            broken = slab;
        }
        list_move_to_end(slab->in_use == slots ? &cache->full : &cache->partial, &slab->link);
    }
    cache->free_objects -= count;
    const void *place = broken != NULL ? broken->objects : NULL;
    spin_unlock(&cache->lock, irq);
    if (place != NULL)
        misuse_broken_free_list(&cache->common, place);
    return count;
}

void slab_put(struct slab_cache *cache, void *const *objects, size_t count, size_t free_limit) {
    size_t slots = cache->common.slots_per_slab;
    const void *freed_twice = NULL;
    unsigned long irq = spin_lock(&cache->lock);
    for (size_t i = 0; i < count; i++) {
        struct slab *slab = page_of(objects[i])->owner_pointer;
        size_t slot = cache_slot_index(&cache->common, (char *)objects[i] - slab->objects);
        if (unlikely(slab->next[slot] != SLOT_IN_USE)) {
            freed_twice = objects[i];
            continue;
        }
        slab->next[slot] = slab->first_free;
        slab->first_free = slot;
        cache->free_objects++;
        size_t in_use = --slab->in_use;
        if (in_use == 0 || in_use == slots - 1)
            list_move_to_end(in_use == 0 ? &cache->empty : &cache->partial, &slab->link);
    }

    list_entry_t surplus;
    list_init(&surplus);
    for (; cache->free_objects > free_limit && !list_empty(&cache->empty);
         cache->free_objects -= slots)
        list_move_to_end(&surplus, list_next(&cache->empty));
    spin_unlock(&cache->lock, irq);

    while (!list_empty(&surplus)) {
        struct slab *slab = slab_of_link(list_next(&surplus));
        list_del(&slab->link);
        release(cache, slab);
    }
    if (freed_twice != NULL)
        misuse_double_free(&cache->common, freed_twice);
}
