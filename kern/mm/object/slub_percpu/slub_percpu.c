/*
 * SLUB as Linux has it. Each hart owns one active slab of each cache, and has taken that slab's
 * whole free list for itself. So the common allocation and free touch nothing shared, and need no
 * lock: masking interrupts is enough.
 *
 *   hart 0: active --> [ slab, frozen ]      node: partial <-> [ slab ] <-> [ slab ]
 *           free ----> slot -> slot                full    <-> [ slab ]
 *   hart 1: active --> [ slab, frozen ]
 *
 * An active slab is frozen: it is on no list, and stays put even when it is empty. Another hart
 * that frees into it uses the slab's own list, under the node's lock, and the owner collects those
 * slots when its own run out.
 *
 * A slab has no header. Its state is in the descriptor of its first page:
 *   slab_free    the offset of the first slot on the slab's own free list
 *   slab_in_use  slots not on that list, which includes those that a hart has taken
 *   owner_state  whether it is frozen
 *   owner_link   its place on a list of the node
 */
#include <misuse.h>
#include <slub_percpu.h>

#define OWNER_SLUB_PERCPU 'P'

static FAST_PATH struct active_slab *my_active(struct percpu_cache *cache) {
    return &cache->active[this_hart()->index];
}

/* --- Allocating --- */

static FAST_PATH void *pop(struct percpu_cache *cache, struct active_slab *active, size_t offset,
                           enum kmem_path path, unsigned long irq) {
    uintptr_t object = active->start + offset;
    active->free = next_free(cache, object);
    kmem_count(path);
    irq_restore(irq);
    return (void *)object;
}

/* The hart takes all of the slab's free slots. Returns the first. */
static FAST_PATH size_t freeze(struct percpu_cache *cache, struct active_slab *active,
                               struct Page *slab) {
    size_t first = slab->slab_free;
    active->start = (uintptr_t)page_address(slab);
    slab->owner_state = true;
    slab->slab_free = NO_SLOT;
    slab->slab_in_use = cache->common.slots_per_slab;
    return first;
}

static void *percpu_alloc_from(struct kmem_cache *common);

/* The hart has no active slab. Nobody else knows of the new one, so this needs no lock. */
static SLOW_PATH void *alloc_from_new_slab(struct percpu_cache *cache, enum kmem_path path,
                                           unsigned long irq) {
    struct Page *slab = slab_pages_alloc(&cache->common, cache->common.pages_per_slab);
    if (slab == NULL) {
        /* Reclaim found no page, but it has made other harts give up their active slabs. */
        spin_acquire(&cache->node.lock);
        bool has_room = !list_empty(&cache->node.partial);
        spin_unlock(&cache->node.lock, irq);
        return has_room ? percpu_alloc_from(&cache->common) : NULL;
    }
    uintptr_t start = (uintptr_t)page_address(slab);
    size_t size = cache->common.slot_size, last = (cache->common.slots_per_slab - 1) * size;
    cache_construct(&cache->common, (char *)start, cache->common.slots_per_slab);
    uintptr_t links = (uintptr_t)link_in(cache, start);
    for (size_t offset = 0; offset != last; offset += size)
        *(uint16_t *)(links + offset) = (offset + size) ^ LINK_KEY;
    set_next_free(cache, start + last, NO_SLOT);
    slab->slab_free = 0;
    return pop(cache, my_active(cache), freeze(cache, my_active(cache), slab), path, irq);
}

/* The slots past a broken link cannot be found again. They stay counted as in use, as in Linux. */
static SLOW_PATH void *drop_broken_list(struct percpu_cache *cache, unsigned long irq) {
    uintptr_t start = my_active(cache)->start;
    my_active(cache)->free = NO_SLOT;
    irq_restore(irq);
    misuse_broken_free_list(&cache->common, (void *)start);
    return percpu_alloc_from(&cache->common);
}

/* The hart's own list is used up. This releases the node's lock. */
static FAST_PATH void *change_slab(struct percpu_cache *cache, struct active_slab *active,
                                   unsigned long irq) {
    struct node *node = &cache->node;
    enum kmem_path path = ALLOC_FIRST_SLAB;

    if (active->start != 0) {
        struct Page *slab = page_of((void *)active->start);
        if (slab->slab_free != NO_SLOT) {
            size_t first = freeze(cache, active, slab);
            spin_release(&node->lock);
            return pop(cache, active, first, ALLOC_REMOTE_FREES, irq);
        }
        slab->owner_state = false;
        list_add_before(&node->full, &slab->owner_link);
        path = ALLOC_NEW_SLAB;
    }
    if (list_empty(&node->partial)) {
        active->start = 0;
        spin_release(&node->lock);
        return alloc_from_new_slab(cache, path, irq);
    }
    /* The oldest partial slab has had the most time to collect free slots. */
    struct Page *slab = slab_on_list(list_next(&node->partial));
    list_del(&slab->owner_link);
    size_t first = freeze(cache, active, slab);
    spin_release(&node->lock);
    return pop(cache, active, first, ALLOC_PARTIAL, irq);
}

/* Waiting in a function of its own leaves the usual case with no call, and so no stack frame. */
static SLOW_PATH void *alloc_after_waiting(struct percpu_cache *cache, unsigned long irq) {
    spin_wait(&cache->node.lock);
    return change_slab(cache, my_active(cache), irq);
}

static FAST_PATH void *alloc_from(struct percpu_cache *cache) {
    unsigned long irq = irq_save();
    struct active_slab *active = my_active(cache);
    /* One test finds both the end of the list and a link that has been overwritten. */
    if (likely(cache_is_slot(&cache->common, active->free)))
        return pop(cache, active, active->free, ALLOC_FAST, irq);
    if (unlikely(active->free != NO_SLOT))
        return drop_broken_list(cache, irq);
    if (unlikely(!spin_try_acquire(&cache->node.lock)))
        return alloc_after_waiting(cache, irq);
    return change_slab(cache, active, irq);
}

static void *percpu_alloc_from(struct kmem_cache *common) {
    return alloc_from((struct percpu_cache *)common);
}

static void *percpu_alloc(size_t size) {
    return alloc_from((struct percpu_cache *)percpu_cache_for(size));
}

/* --- Freeing --- */

static FAST_PATH size_t offset_in_slab(const void *object, const struct Page *page) {
    return (uintptr_t)object % PGSIZE + (size_t)page->slab_position * PGSIZE;
}

/* The object is not in this hart's active slab. This releases the node's lock. */
static FAST_PATH void free_to_slab(struct percpu_cache *cache, struct Page *slab, void *object,
                                   size_t offset, unsigned long irq) {
    struct node *node = &cache->node;
    size_t next = slab->slab_free, in_use = slab->slab_in_use;
    if (unlikely(next == offset)) {
        spin_unlock(&node->lock, irq);
        misuse_double_free(&cache->common, object);
        return;
    }
    slab->slab_free = offset;
    set_next_free(cache, (uintptr_t)object, next);
    slab->slab_in_use = --in_use;

    if (unlikely(slab->owner_state)) {
        kmem_count(FREE_REMOTE);
    } else if (unlikely(in_use == 0)) {
        list_del(&slab->owner_link);
        kmem_count(FREE_SLAB_RELEASED);
        spin_unlock(&node->lock, irq);
        slab_pages_free(slab, cache->common.pages_per_slab);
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
    spin_wait(&cache->node.lock);
    free_to_slab(cache, page - page->slab_position, object, offset_in_slab(object, page), irq);
}

static void percpu_free(void *object, struct Page *page) {
    struct percpu_cache *cache = page->owner_data;
    unsigned long irq = irq_save();
    struct active_slab *active = my_active(cache);
    size_t offset = (uintptr_t)object - active->start;
    /* One test shows that it lies in the active slab, and at the start of a slot. */
    if (cache_is_slot(&cache->common, offset)) {
        size_t next = active->free;
        if (unlikely(next == offset)) {
            irq_restore(irq);
            misuse_double_free(&cache->common, object);
            return;
        }
        active->free = offset;
        set_next_free(cache, (uintptr_t)object, next);
        kmem_count(FREE_FAST);
        irq_restore(irq);
        return;
    }

    struct Page *slab = page - page->slab_position;
    offset = offset_in_slab(object, page);
    if (unlikely(!cache_is_slot(&cache->common, offset))) {
        irq_restore(irq);
        misuse_inner_pointer(&cache->common, object);
    } else if (likely(spin_try_acquire(&cache->node.lock))) {
        free_to_slab(cache, slab, object, offset, irq);
    } else {
        free_after_waiting(object, page, irq);
    }
}

static size_t percpu_usable_size(const void *object, struct Page *page) {
    const struct kmem_cache *cache = page->owner_data;
    return cache_is_slot(cache, offset_in_slab(object, page)) ? cache->object_size : 0;
}

/* Gives up this hart's active slab, after handing its free slots back. */
static void percpu_shrink(struct kmem_cache *common) {
    struct percpu_cache *cache = (struct percpu_cache *)common;
    struct active_slab *active = my_active(cache);
    uintptr_t start = active->start;
    if (start == 0)
        return;
    struct Page *slab = page_of((void *)start);

    spin_acquire(&cache->node.lock);
    size_t offset = active->free;
    while (cache_is_slot(common, offset) && slab->slab_in_use > 0) {
        size_t next = next_free(cache, start + offset);
        set_next_free(cache, start + offset, slab->slab_free);
        slab->slab_free = offset;
        slab->slab_in_use--;
        offset = next;
    }
    *active = (struct active_slab){.free = NO_SLOT};
    slab->owner_state = false;
    bool is_empty = slab->slab_in_use == 0 && offset == NO_SLOT;
    if (!is_empty)
        list_add_before(slab->slab_free == NO_SLOT ? &cache->node.full : &cache->node.partial,
                        &slab->owner_link);
    spin_release(&cache->node.lock);

    if (is_empty)
        slab_pages_free(slab, common->pages_per_slab);
    if (offset != NO_SLOT)
        misuse_broken_free_list(common, (void *)start);
}

const struct kmem_allocator percpu_allocator = {
    .name = "slub_percpu",
    .owner = OWNER_SLUB_PERCPU,
    .max_size = MAX_SIZE,
    .max_cache_size = MAX_SIZE + PGSIZE,
    .init = percpu_init,
    .alloc = percpu_alloc,
    .free = percpu_free,
    .usable_size = percpu_usable_size,
    .cache_for = percpu_cache_for,
    .cache_create = percpu_create,
    .cache_release = percpu_release,
    .cache_alloc = percpu_alloc_from,
    .shrink = percpu_shrink,
    .walk = percpu_walk,
};

REGISTER_KMEM(slub_percpu, percpu_allocator);
