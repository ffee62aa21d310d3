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

/* --- Growing and releasing --- */

static bool has_free_object(struct slab_node *node) {
    unsigned long irq = spin_lock(&node->lock);
    bool has_one = node->free_objects + node->shared_count > 0;
    spin_unlock(&node->lock, irq);
    return has_one;
}

static void add_slab(struct slab_node *node, struct slab *slab, struct Page *first,
                     size_t page_count) {
    const struct slab_cache *cache = node->cache;
    size_t slots = cache->common.slots_per_slab, offset = cache->first_offset;
    if (likely(page_count == cache->common.pages_per_slab)) {
        size_t colour = __atomic_fetch_add(&node->next_colour, 1, __ATOMIC_RELAXED);
        offset += colour % cache->colours * cache->colour_step;
    } else {
        slots = (page_count * PGSIZE - offset) / cache->common.slot_size;
    }
    *slab = (struct slab){
        .objects = (char *)page_address(first) + offset, .slots = slots, .node = node->id};
    /* The slots that a smaller slab lacks are set too, so that none can pass for a live one. */
    for (size_t slot = 0, end = cache->common.slots_per_slab; slot < end; slot++)
        slab->next[slot] = slot + 1;
    slab->next[slots - 1] = SLOT_CHAIN_END;
    for (size_t i = 0; i < page_count; i++)
        first[i].owner_pointer = slab;
    first->owner_number = page_count;
    cache_construct(&cache->common, slab->objects, slots);

    unsigned long irq = spin_lock(&node->lock);
    list_add(&node->empty, &slab->link);
    node->free_objects += slots;
    spin_unlock(&node->lock, irq);
}

struct slab_node *slab_grow_on(struct slab_node *node, gfp_t flags) {
    struct slab_cache *cache = node->cache;
    size_t page_count = cache->common.pages_per_slab, least = slab_least_pages(cache);
    struct Page *first = NULL;
    /* The usual order only packs better, which is not worth emptying every cache for. */
    if (page_count > least)
        first = slab_pages_alloc_node(&cache->common, page_count, flags | GFP_IF_PLENTY, node->id);
    if (first == NULL) {
        page_count = least;
        first = slab_pages_alloc_node(&cache->common, page_count, flags, node->id);
    }
    if (first == NULL)
        return NULL;

    /* The page layer may have fallen back on another node, which may need no new slab. */
    struct slab_node *source = cache->nodes[page_to_nid(first)];
    if (unlikely(source != node) && has_free_object(source)) {
        slab_pages_free(first, page_count);
        return source;
    }
    struct slab *slab = cache->management != NULL
                            ? slab_own_alloc(cache->management, source->id, flags)
                            : page_address(first);
    if (slab == NULL) {
        slab_pages_free(first, page_count);
        return NULL;
    }
    add_slab(source, slab, first, page_count);
    return source;
}

static void release(const struct slab_cache *cache, struct slab *slab) {
    slab_pages_free(slab_first_page(slab), slab_page_count(slab));
    if (cache->management != NULL)
        slab_own_free(slab);
}

/* --- Objects out --- */

/* Follows the slab's chain for `wanted` objects. It gets fewer only if the chain is broken. */
static FAST_PATH size_t take_slots(struct slab *slab, size_t size, void **objects, size_t wanted) {
    size_t count = 0, slot = slab->first_free, slots = slab->slots;
    char *first = slab->objects;
    for (size_t next; count < wanted && slot < slots && (next = slab->next[slot]) < SLOT_HELD;
         slot = next) {
        slab->next[slot] = SLOT_HELD;
        objects[count++] = first + slot * size;
    }
    slab->first_free = slot;
    slab->in_use += count;
    return count;
}

size_t slab_take_from(struct slab_node *node, void **objects, size_t wanted) {
    const struct kmem_cache *cache = &node->cache->common;
    const void *broken = NULL;
    size_t count = 0;
    unsigned long irq = spin_lock(&node->lock);
    while (count < wanted && broken == NULL) {
        list_entry_t *list = list_empty(&node->partial) ? &node->empty : &node->partial;
        if (list_empty(list))
            break;
        node->free_touched |= list == &node->empty;
        struct slab *slab = slab_of_link(list_next(list));
        size_t due = MIN(wanted - count, (size_t)(slab->slots - slab->in_use));
        size_t taken = take_slots(slab, cache->slot_size, &objects[count], due);
        count += taken;
        if (unlikely(taken < due)) {
            slab_rechain(node, slab);
            broken = slab->objects;
        }
        list_move_to_end(slab->in_use == slab->slots ? &node->full : &node->partial, &slab->link);
    }
    node->free_objects -= count;
    spin_unlock(&node->lock, irq);
    if (broken != NULL)
        misuse_broken_free_list(cache, broken);
    return count;
}

/* --- Objects in --- */

/* False if the object is not held: two harts freed it at one instant, and both saw it live. */
static FAST_PATH bool put_slot(const struct slab_cache *cache, struct slab_node *node,
                               const void *object) {
    struct slab *slab = slab_of_object(object);
    size_t slot = slab_slot_of(cache, slab, object), in_use = slab->in_use;
    if (unlikely(slab->next[slot] != SLOT_HELD))
        return false;
    slab->next[slot] = slab->first_free;
    slab->first_free = slot;
    slab->in_use = in_use - 1;
    if (in_use == 1 || in_use == slab->slots)
        list_move_to_end(in_use == 1 ? &node->empty : &node->partial, &slab->link);
    return true;
}

void slab_give_to(struct slab_node *node, void *const *objects, size_t count, size_t to_share,
                  size_t free_limit) {
    const struct slab_cache *cache = node->cache;
    const void *freed_twice = NULL;
    unsigned long irq = spin_lock(&node->lock);
    size_t shared = MIN(to_share, slab_shared_limit(cache) - node->shared_count);
    slab_move_objects(&node->shared[node->shared_count], objects, shared);
    node->shared_count += shared;
    node->free_objects += count - shared;
    for (size_t i = shared; i < count; i++) {
        if (!put_slot(cache, node, objects[i])) {
            freed_twice = objects[i];
            node->free_objects--;
        }
    }

    list_entry_t surplus;
    list_init(&surplus);
    while (node->free_objects > free_limit && !list_empty(&node->empty)) {
        node->free_objects -= slab_of_link(list_next(&node->empty))->slots;
        list_move_to_end(&surplus, list_next(&node->empty));
    }
    spin_unlock(&node->lock, irq);

    while (!list_empty(&surplus)) {
        struct slab *slab = slab_of_link(list_next(&surplus));
        list_del(&slab->link);
        release(cache, slab);
    }
    if (freed_twice != NULL)
        misuse_double_free(&cache->common, freed_twice);
}
