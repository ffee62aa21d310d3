/*
 * SLUB as Linux had it up to 6.x. Each hart owns one active slab of each cache, and has taken that
 * slab's whole free list for itself. So the common allocation and free touch nothing shared, and
 * need no lock: masking interrupts is enough.
 *
 *   hart 0: active --> [ slab, frozen ]      node: partial <-> [ slab ] <-> [ slab ]
 *           free ----> slot -> slot                full    <-> [ slab ]
 *   hart 1: active --> [ slab, frozen ]
 *
 * An active slab is frozen: it is on no list, and stays put even when it is empty. Another hart
 * that frees into it uses the slab's own list, under the node's lock, and the owner collects those
 * slots when its own run out.
 *
 * The slabs and the nodes' lists are slub_base.h's. A hart freezes only slabs of its own node, and
 * any other free goes to the object's slab, so a far object always goes home.
 */
#include <misuse.h>
#include <slub_percpu.h>

static FAST_PATH struct active_slab *my_active(struct percpu_cache *cache) {
    return ((struct percpu_cache *)((char *)cache + this_hart()->line_offset))->active;
}

/* The hart takes all of the slab's free slots. */
static FAST_PATH void freeze(struct percpu_cache *cache, struct active_slab *active,
                             struct Page *slab) {
    size_t slots = slab_slot_count(&cache->base, slab);
    active->free = slab->slab_free;
    active->bound = bound_for_slots(&cache->base, slots);
    active->start = page_address(slab);
    slab->owner_link.next = NULL;
    slab->slab_free = NO_SLOT;
    slab->slab_in_use = slots;
}

static FAST_PATH void forget(struct active_slab *active) {
    *active = (struct active_slab){.free = NO_SLOT, .node = active->node};
}

/* --- Allocating --- */

static void *alloc_with_flags(struct percpu_cache *cache, gfp_t flags);

/* The slots past the damage cannot be found again. They stay counted as in use, as in Linux. */
static SLOW_PATH void *drop_broken_list(struct percpu_cache *cache, gfp_t flags,
                                        unsigned long irq) {
    struct active_slab *active = my_active(cache);
    char *start = active->start;
    active->free = NO_SLOT;
    irq_restore(irq);
    misuse_broken_free_list(&cache->base.common, start);
    return alloc_with_flags(cache, flags);
}

/* The hart's list starts with a slot. */
static FAST_PATH void *pop(struct percpu_cache *cache, struct active_slab *active, gfp_t flags,
                           enum kmem_path path, unsigned long irq) {
    char *object = active->start + active->free;
    active->free = link_get(link_in(&cache->base, object));
    kmem_count(path);
    irq_restore(irq);
    return base_hand_out(object, flags);
}

/* The hart has no active slab. Interrupts go back to what they were, for the constructor's sake. */
static SLOW_PATH void *alloc_from_new_slab(struct percpu_cache *cache, gfp_t flags,
                                           enum kmem_path path, unsigned long irq) {
    irq_restore(irq);
    struct Page *slab = base_grow_local(&cache->base, flags);
    if (slab == NULL)
        return base_alloc_elsewhere(&cache->base, flags);

    irq = irq_save();
    struct active_slab *active = my_active(cache);
    if (unlikely(active->start != NULL)) { /* a handler has given the hart one meanwhile */
        irq_restore(irq);
        return base_alloc_from_new(&cache->base, slab, path);
    }
    /* Nobody else knows of the new slab, so this needs no lock. */
    base_carve(&cache->base, slab, NULL, 0);
    freeze(cache, active, slab);
    return pop(cache, active, flags, path, irq);
}

/* The hart's own list is used up. This releases the node's lock. */
static FAST_PATH void *change_slab(struct percpu_cache *cache, struct active_slab *active,
                                   gfp_t flags, unsigned long irq) {
    struct base_node *node = active->node;
    enum kmem_path path = ALLOC_FIRST_SLAB;

    if (active->start != NULL) {
        struct Page *slab = page_of(active->start);
        if (slab->slab_free != NO_SLOT) {
            freeze(cache, active, slab);
            spin_release(&node->lock);
            return pop(cache, active, flags, ALLOC_REMOTE_FREES, irq);
        }
        list_add_before(&node->full, &slab->owner_link);
        path = ALLOC_NEW_SLAB;
    }
    if (list_empty(&node->partial)) {
        forget(active);
        spin_release(&node->lock);
        return alloc_from_new_slab(cache, flags, path, irq);
    }
    /* The oldest partial slab has had the most time to collect free slots. */
    struct Page *slab = slab_on_list(list_next(&node->partial));
    list_del(&slab->owner_link);
    freeze(cache, active, slab);
    spin_release(&node->lock);
    if (unlikely(!is_slot_within(&cache->base, active->free, active->bound)))
        return drop_broken_list(cache, flags, irq);
    return pop(cache, active, flags, ALLOC_PARTIAL, irq);
}

/* Waiting in a function of its own leaves the usual case with no call, and so no stack frame. */
static SLOW_PATH void *alloc_after_waiting(struct percpu_cache *cache, gfp_t flags,
                                           unsigned long irq) {
    spin_wait(&my_active(cache)->node->lock);
    return change_slab(cache, my_active(cache), flags, irq);
}

static FAST_PATH void *alloc_from(struct percpu_cache *cache, gfp_t flags) {
    unsigned long irq = irq_save();
    struct active_slab *active = my_active(cache);
    /* One test finds both the end of the list and a link that has been overwritten. */
    if (likely(is_slot_within(&cache->base, active->free, active->bound)))
        return pop(cache, active, flags, ALLOC_FAST, irq);
    if (unlikely(active->free != NO_SLOT))
        return drop_broken_list(cache, flags, irq);
    if (unlikely(!spin_try_acquire(&active->node->lock)))
        return alloc_after_waiting(cache, flags, irq);
    return change_slab(cache, active, flags, irq);
}

static void *alloc_with_flags(struct percpu_cache *cache, gfp_t flags) {
    return alloc_from(cache, flags);
}

static void *percpu_alloc(size_t size) {
    return alloc_from((struct percpu_cache *)percpu_cache_for(size), GFP_KERNEL);
}

static void *percpu_cache_alloc(struct kmem_cache *common) {
    return alloc_with_flags((struct percpu_cache *)common, GFP_KERNEL);
}

static void *percpu_cache_alloc_node(struct kmem_cache *common, gfp_t flags, int node) {
    struct percpu_cache *cache = (struct percpu_cache *)common;
    return base_is_local_request(&cache->base, flags, node)
               ? alloc_with_flags(cache, flags)
               : base_alloc_one(&cache->base, flags, node);
}

static void *percpu_alloc_node(size_t size, gfp_t flags, int node) {
    return percpu_cache_alloc_node(
        flags & GFP_DMA ? percpu_dma_cache_for(size) : percpu_cache_for(size), flags, node);
}

/* --- Freeing --- */

/* Puts the object on its slab's own list. This releases the node's lock. */
static FAST_PATH void free_to_slab(struct percpu_cache *cache, struct base_node *node, char *object,
                                   struct Page *page, unsigned long irq) {
    struct Page *slab = slab_of_page(page);
    size_t offset = offset_in_slab(object, page);
    size_t next = slab->slab_free, in_use = slab->slab_in_use;
    link_set(link_in(&cache->base, object), next);
    slab->slab_free = offset;
    slab->slab_in_use = --in_use;

    if (unlikely(is_frozen(slab))) {
        kmem_count(FREE_REMOTE);
    } else if (unlikely(in_use == 0)) {
        list_del(&slab->owner_link);
        kmem_count(FREE_SLAB_RELEASED);
        spin_unlock(&node->lock, irq);
        base_release_slab(slab);
        return;
    } else if (next == NO_SLOT) {
        list_move_to_end(&node->partial, &slab->owner_link);
        kmem_count(FREE_FULL_TO_PARTIAL);
    } else {
        kmem_count(FREE_PARTIAL);
    }
    spin_unlock(&node->lock, irq);
}

static SLOW_PATH void free_after_waiting(void *object, struct Page *page, unsigned long irq) {
    struct percpu_cache *cache = page->owner_data;
    spin_wait(&slab_node(&cache->base, page)->lock);
    free_to_slab(cache, slab_node(&cache->base, page), object, page, irq);
}

static void percpu_free(void *object, struct Page *page) {
    if (unlikely(!live_map_remove(object))) {
        base_refuse_free(object, page);
        return;
    }
    struct percpu_cache *cache = page->owner_data;
    unsigned long irq = irq_save();
    struct active_slab *active = my_active(cache);
    size_t offset = (uintptr_t)object - (uintptr_t)active->start;
    if (is_slot_within(&cache->base, offset, active->bound)) {
        link_set(link_in(&cache->base, object), active->free);
        active->free = offset;
        kmem_count(FREE_FAST);
        irq_restore(irq);
        return;
    }
    struct base_node *node = slab_node(&cache->base, page);
    if (likely(spin_try_acquire(&node->lock)))
        free_to_slab(cache, node, object, page, irq);
    else
        free_after_waiting(object, page, irq);
}

/* Gives up this hart's active slab, after handing its free slots back. */
static void percpu_shrink(struct kmem_cache *common) {
    struct percpu_cache *cache = (struct percpu_cache *)common;
    struct active_slab *active = my_active(cache);
    char *start = active->start;
    if (start == NULL)
        return;
    struct Page *slab = page_of(start);

    spin_acquire(&active->node->lock);
    size_t offset = active->free;
    while (is_slot_within(&cache->base, offset, active->bound) && slab->slab_in_use > 0) {
        uint16_t *link = link_in(&cache->base, start + offset);
        size_t next = link_get(link);
        link_set(link, slab->slab_free);
        slab->slab_free = offset;
        slab->slab_in_use--;
        offset = next;
    }
    forget(active);
    bool is_empty = slab->slab_in_use == 0 && offset == NO_SLOT;
    if (!is_empty)
        base_file(active->node, slab);
    spin_release(&active->node->lock);

    if (is_empty)
        base_release_slab(slab);
    if (offset != NO_SLOT)
        misuse_broken_free_list(common, start);
}

const struct kmem_allocator percpu_allocator = {
    .name = "slub_percpu",
    .owner = 'P',
    .max_size = BASE_MAX_SIZE,
    .max_cache_size = BASE_MAX_SIZE + PGSIZE,
    .init = percpu_init,
    .alloc = percpu_alloc,
    .free = percpu_free,
    .usable_size = base_usable_size,
    .cache_for = percpu_cache_for,
    .cache_create = percpu_create,
    .cache_release = percpu_release,
    .cache_alloc = percpu_cache_alloc,
    .shrink = percpu_shrink,
    .walk = percpu_walk,
    .alloc_node = percpu_alloc_node,
    .cache_alloc_node = percpu_cache_alloc_node,
    .is_for_dma = base_is_for_dma,
};

REGISTER_KMEM(slub_percpu, percpu_allocator);
