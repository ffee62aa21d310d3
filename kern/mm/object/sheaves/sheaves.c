/*
 * Sheaves: SLUB as Linux has had it since 7.0, after Bonwick's magazines. A sheaf is a stack of
 * pointers to free objects, from any slabs. Each hart has two for each cache:
 *
 *   hart    main  [ x x x . . ]    an allocation pops and a free pushes, with no lock
 *           spare [ x x x x x ]    swapped in when the main one is empty, or full
 *              | a whole sheaf at a time
 *   node    barn  full [ x x x x x ] [ x x x x x ]    empty [ . . . . . ]
 *              | a sheaf's worth at a time
 *           slabs, which are slub_base.h's
 *
 * With one sheaf, a program that hovers at its edge would need the lock on every call. With two,
 * it only swaps them.
 *
 * Sheaves hold only objects of the hart's own node; any other goes straight home to its slab. So
 * does every object while memory is too short for a sheaf. barn.c has the trades with the node.
 */
#include <misuse.h>
#include <sheaves.h>

/* In place of a path, for the quick functions of struct kmem_allocator. */
#define UNCOUNTED KMEM_PATHS

static FAST_PATH void swap(struct hart_sheaves *mine) {
    struct open_sheaf main = mine->main;
    mine->main = mine->spare;
    mine->spare = main;
}

static FAST_PATH bool is_empty(const struct sheaf_cache *cache, struct open_sheaf open) {
    return *open.top == cache->floor;
}

static FAST_PATH bool is_full(struct open_sheaf open) {
    return open.top == open.last;
}

/* --- Allocating --- */

static void *alloc_slowly(struct hart_sheaves *mine, gfp_t flags, unsigned long irq);

/* Interrupts are masked, and this restores them. */
static FAST_PATH void *pop_at(struct hart_sheaves *mine, size_t link_offset, gfp_t flags,
                              enum kmem_path path, unsigned long irq) {
    void **top = mine->main.top, *object = *top;
    struct free_tag *tag = free_tag_at(object, link_offset);
    if (unlikely(!free_mark_is_set(tag)))
        return alloc_slowly(mine, flags, irq);
    free_mark_clear(tag);
    mine->main.top = top - 1;
    if (path != UNCOUNTED)
        kmem_count(path);
    irq_restore(irq);
    return object;
}

static FAST_PATH void *pop(struct hart_sheaves *mine, gfp_t flags, enum kmem_path path,
                           unsigned long irq) {
    return pop_at(mine, mine->cache->base.link_offset, flags, path, irq);
}

/* Interrupts go back to what they were, for the constructor's sake. */
static SLOW_PATH void *alloc_from_new_slab(struct hart_sheaves *mine, gfp_t flags,
                                           enum kmem_path path, unsigned long irq) {
    struct sheaf_cache *cache = mine->cache;
    irq_restore(irq);
    struct Page *slab = base_grow_local(&cache->base, flags);
    if (unlikely(slab == NULL))
        return base_alloc_elsewhere(&cache->base, flags);

    /* Meanwhile a handler may have filled the main sheaf, or reclaim have taken it away. */
    irq = irq_save();
    if (unlikely(sheaf_of(cache, mine->main) == NULL || !is_empty(cache, mine->main))) {
        irq_restore(irq);
        return base_alloc_from_new(&cache->base, slab, path);
    }
    mine->main.top += base_carve(&cache->base, slab, mine->main.top + 1, cache->capacity);
    spin_acquire(&mine->node->lock);
    base_file(mine->node, slab);
    spin_release(&mine->node->lock);
    return pop(mine, flags, path, irq);
}

/* This releases the node's lock. */
static SLOW_PATH void *refill(struct hart_sheaves *mine, gfp_t flags, unsigned long irq) {
    struct sheaf_cache *cache = mine->cache;
    void *broken = NULL;
    mine->main.top +=
        base_take(&cache->base, mine->node, mine->main.top + 1, cache->capacity, &broken);
    spin_release(&mine->node->lock);
    if (unlikely(broken != NULL)) {
        irq_restore(irq);
        misuse_broken_free_list(&cache->base.common, broken);
        irq = irq_save();
    }
    return pop(mine, flags, ALLOC_REFILL, irq);
}

/* The main sheaf is empty, or missing, or its top object has lost its mark. */
static SLOW_PATH void *alloc_slowly(struct hart_sheaves *mine, gfp_t flags, unsigned long irq) {
    struct sheaf_cache *cache = mine->cache;
    if (unlikely(!is_empty(cache, mine->main))) {
        void *unmarked = *mine->main.top--; /* it may be live, so it stays counted as in use */
        irq_restore(irq);
        base_report_lost_mark(&cache->base, unmarked);
        return pop(mine, flags, ALLOC_FAST, irq_save());
    }
    if (!is_empty(cache, mine->spare)) {
        swap(mine);
        return pop(mine, flags, ALLOC_SPARE_SHEAF, irq);
    }
    if (unlikely(sheaf_of(cache, mine->main) == NULL)) {
        struct sheaf *first = sheaf_new(cache, true);
        if (first == NULL) {
            irq_restore(irq);
            return base_alloc_one(&cache->base, flags, base_home_node());
        }
        mine->main = sheaf_open(cache, first, 0);
    }

    struct base_node *node = mine->node;
    spin_acquire(&node->lock);
    if (mine->barn->full_count > 0) {
        barn_trade_for_full(mine);
        return pop(mine, flags, ALLOC_BARN, irq);
    }
    mine->barn->is_wanted = mine->barn->has_overflowed;
    if (!list_empty(&node->partial))
        return refill(mine, flags, irq);
    enum kmem_path path = list_empty(&node->full) ? ALLOC_FIRST_SLAB : ALLOC_NEW_SLAB;
    spin_release(&node->lock);
    return alloc_from_new_slab(mine, flags, path, irq);
}

/* A general cache has no constructor, so its slots start with their tags. */
static void *sheaves_quick_alloc(size_t size) {
    return pop_at(my_sheaves_for(size), 0, GFP_KERNEL, UNCOUNTED, irq_save());
}

static void *sheaves_alloc(size_t size) {
    return pop_at(my_sheaves_for(size), 0, GFP_KERNEL, ALLOC_FAST, irq_save());
}

static void *sheaves_cache_alloc(struct kmem_cache *common) {
    return pop(my_sheaves((struct sheaf_cache *)common), GFP_KERNEL, ALLOC_FAST, irq_save());
}

static void *sheaves_cache_alloc_node(struct kmem_cache *common, gfp_t flags, int node) {
    struct sheaf_cache *cache = (struct sheaf_cache *)common;
    return base_is_local_request(&cache->base, flags, node)
               ? pop(my_sheaves(cache), flags, ALLOC_FAST, irq_save())
               : base_alloc_one(&cache->base, flags, node);
}

static void *sheaves_alloc_node(size_t size, gfp_t flags, int node) {
    return sheaves_cache_alloc_node(
        flags & GFP_DMA ? sheaves_dma_cache_for(size) : sheaves_cache_for(size), flags, node);
}

/* --- Freeing --- */

static FAST_PATH void push(struct hart_sheaves *mine, void *object, struct free_tag *tag) {
    void **top = mine->main.top + 1;
    free_mark_set(tag);
    *top = object;
    keep_stores_in_order();
    mine->main.top = top;
}

/* A slab's page may be reused for sheaves even while the program only frees. */
static SLOW_PATH void refuse_own_data(const void *object) {
    misuse(DOUBLE_FREE, NULL, object,
           "its slab has gone, and the page holds the allocator's own data "
           "(or this is a foreign pointer to that)");
}

/* The main sheaf is full, or missing. */
static SLOW_PATH void free_slowly(void *object, unsigned long irq, struct sheaf_cache *cache) {
    if (unlikely(cache->capacity == 0)) {
        irq_restore(irq);
        refuse_own_data(object);
        return;
    }
    struct hart_sheaves *mine = my_sheaves(cache);
    enum kmem_path path = is_full(mine->spare) ? barn_make_room(mine) : FREE_SPARE_SHEAF;
    if (likely(!is_full(mine->spare)))
        swap(mine);
    if (likely(!is_full(mine->main)))
        push(mine, object, tag_in(&cache->base, object));
    else
        path = base_free_one(&cache->base, object);
    kmem_count(path);
    irq_restore(irq);
}

/* For a live object of this hart's node. */
static FAST_PATH void free_local(struct sheaf_cache *cache, void *object, struct free_tag *tag,
                                 enum kmem_path path) {
    unsigned long irq = irq_save();
    struct hart_sheaves *mine = my_sheaves(cache);
    if (unlikely(*mine->main.top == object)) { /* whatever has become of its mark */
        base_report_newest(object, irq);
    } else if (unlikely(is_full(mine->main))) {
        free_slowly(object, irq, cache);
    } else {
        push(mine, object, tag);
        if (path != UNCOUNTED)
            kmem_count(path);
        irq_restore(irq);
    }
}

/* For a pointer that is suspect, or an object of another node. */
static SLOW_PATH void free_carefully(void *object, struct Page *page) {
    struct sheaf_cache *cache = page->owner_data;
    if (cache->capacity == 0) {
        refuse_own_data(object);
        return;
    }
    if (!base_check_free(object, page, sheaves_keep))
        return;
    if (page_to_nid(page) == base_home_node()) {
        free_local(cache, object, tag_in(&cache->base, object), FREE_FAST);
        return;
    }
    unsigned long irq = irq_save();
    base_free_one(&cache->base, object);
    kmem_count(FREE_FAR_NODE);
    irq_restore(irq);
}

static SLOW_PATH void sheaves_free(void *object, struct Page *page) {
    struct sheaf_cache *cache = page->owner_data;
    struct free_tag *tag = tag_in(&cache->base, object);
    if (likely(is_surely_slot(&cache->base, offset_in_slab(object, page)) &&
               !free_mark_is_set(tag) && page_to_nid(page) == base_home_node()))
        free_local(cache, object, tag, FREE_FAST);
    else
        free_carefully(object, page);
}

static void sheaves_quick_free(void *object, struct Page *page) {
    struct sheaf_cache *cache = page->owner_data;
    if (unlikely(!is_plain_slot(&cache->base, offset_in_slab(object, page))))
        sheaves_free(object, page);
    else if (unlikely(free_mark_is_set(object)))
        free_carefully(object, page);
    else
        free_local(cache, object, object, UNCOUNTED);
}

static size_t sheaves_usable_size(const void *object, struct Page *page) {
    return base_usable_size(object, page, sheaves_keep);
}

const struct kmem_allocator sheaves_allocator = {
    .name = "sheaves",
    .owner = '^',
    .max_size = BASE_MAX_SIZE,
    .max_cache_size = BASE_MAX_SIZE + PGSIZE,
    .init = sheaves_init,
    .alloc = sheaves_alloc,
    .free = sheaves_free,
    .usable_size = sheaves_usable_size,
    .cache_for = sheaves_cache_for,
    .cache_create = sheaves_create,
    .cache_release = sheaves_release,
    .cache_alloc = sheaves_cache_alloc,
    .shrink = sheaves_shrink,
    .walk = sheaves_walk,
    .alloc_node = sheaves_alloc_node,
    .cache_alloc_node = sheaves_cache_alloc_node,
    .quick_alloc = sheaves_quick_alloc,
    .quick_free = sheaves_quick_free,
};

REGISTER_KMEM(sheaves, sheaves_allocator);
