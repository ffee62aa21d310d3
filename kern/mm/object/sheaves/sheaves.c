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

static FAST_PATH void swap(struct hart_sheaves *mine) {
    struct open_sheaf main = mine->main;
    mine->main = mine->spare;
    mine->spare = main;
}

static FAST_PATH bool is_empty(struct open_sheaf open) {
    return *open.top == NULL;
}

static FAST_PATH bool is_full(struct open_sheaf open) {
    return open.top == open.last;
}

/* --- Allocating --- */

static void *alloc_slowly(struct hart_sheaves *mine, gfp_t flags, unsigned long irq);

/* Interrupts are masked, and this restores them. */
static FAST_PATH void *pop(struct hart_sheaves *mine, gfp_t flags, enum kmem_path path,
                           unsigned long irq) {
    if (unlikely(is_empty(mine->main)))
        return alloc_slowly(mine, flags, irq);
    void *object = *mine->main.top--;
    kmem_count(path);
    irq_restore(irq);
    return base_hand_out(object, flags);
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
    if (unlikely(sheaf_of(cache, mine->main) == NULL || !is_empty(mine->main))) {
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

/* The main sheaf is empty, or missing. */
static SLOW_PATH void *alloc_slowly(struct hart_sheaves *mine, gfp_t flags, unsigned long irq) {
    struct sheaf_cache *cache = mine->cache;
    if (!is_empty(mine->spare)) {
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

static void *sheaves_alloc(size_t size) {
    return pop(my_sheaves_for(size), GFP_KERNEL, ALLOC_FAST, irq_save());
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

static FAST_PATH void push(struct hart_sheaves *mine, void *object, enum kmem_path path,
                           unsigned long irq) {
    *++mine->main.top = object;
    kmem_count(path);
    irq_restore(irq);
}

static SLOW_PATH void free_to_slab(void *object, struct hart_sheaves *mine, unsigned long irq) {
    enum kmem_path path = base_put_one(&mine->cache->base, object);
    kmem_count(page_to_nid(page_of(object)) == base_home_node() ? path : FREE_FAR_NODE);
    irq_restore(irq);
}

/* The main sheaf is full, or missing. */
static SLOW_PATH void free_slowly(void *object, struct hart_sheaves *mine, unsigned long irq) {
    enum kmem_path path = is_full(mine->spare) ? barn_make_room(mine) : FREE_SPARE_SHEAF;
    if (likely(!is_full(mine->spare)))
        swap(mine);
    if (likely(!is_full(mine->main)))
        push(mine, object, path, irq);
    else
        free_to_slab(object, mine, irq);
}

static void sheaves_free(void *object, struct Page *page) {
    if (unlikely(!live_map_remove(object))) {
        base_refuse_free(object, page);
        return;
    }
    unsigned long irq = irq_save();
    struct hart_sheaves *mine = my_sheaves(page->owner_data);
    if (unlikely(slab_place(page) != mine->home))
        free_to_slab(object, mine, irq);
    else if (unlikely(is_full(mine->main)))
        free_slowly(object, mine, irq);
    else
        push(mine, object, FREE_FAST, irq);
}

const struct kmem_allocator sheaves_allocator = {
    .name = "sheaves",
    .owner = '^',
    .max_size = BASE_MAX_SIZE,
    .max_cache_size = BASE_MAX_SIZE + PGSIZE,
    .init = sheaves_init,
    .alloc = sheaves_alloc,
    .free = sheaves_free,
    .usable_size = base_usable_size,
    .cache_for = sheaves_cache_for,
    .cache_create = sheaves_create,
    .cache_release = sheaves_release,
    .cache_alloc = sheaves_cache_alloc,
    .shrink = sheaves_shrink,
    .walk = sheaves_walk,
    .alloc_node = sheaves_alloc_node,
    .cache_alloc_node = sheaves_cache_alloc_node,
    .is_for_dma = base_is_for_dma,
};

REGISTER_KMEM(sheaves, sheaves_allocator);
