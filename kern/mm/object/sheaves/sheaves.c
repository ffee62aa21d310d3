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
 * a visit to the node leaves the hart a whole sheaf's worth of calls, either way, before the next.
 *
 * Sheaves hold only objects of the hart's own node; any other goes straight home to its slab. So
 * does every object while memory is too short for a sheaf.
 */
#include <misuse.h>
#include <sheaves.h>

static FAST_PATH void swap(struct hart_sheaves *mine) {
    struct open_sheaf main = mine->main;
    mine->main = mine->spare;
    mine->spare = main;
}

static FAST_PATH bool is_empty(const struct open_sheaf *open) {
    return *open->top == NULL;
}

static FAST_PATH bool is_full(const struct open_sheaf *open) {
    return open->top == open->last;
}

/* Fills an empty place with a new sheaf. Returns false if there is none to be had. */
static bool open_new(struct sheaf_cache *cache, struct open_sheaf *place) {
    struct sheaf *sheaf = sheaf_new(cache);
    if (sheaf != NULL)
        *place = sheaf_open(cache, sheaf, 0);
    return sheaf != NULL;
}

/* --- Allocating --- */

static void *alloc_slowly(struct hart_sheaves *mine, gfp_t flags, unsigned long irq);

/* With the main sheaf not empty, this fails only if its top object has lost its mark. */
static FAST_PATH void *try_pop(struct hart_sheaves *mine) {
    void **top = mine->main.top, *object = *top;
    size_t mark_offset = mine->mark_offset;
    if (unlikely(object == NULL || !free_mark_is_set(object, mark_offset)))
        return NULL;
    free_mark_clear(object, mark_offset);
    mine->main.top = top - 1;
    return object;
}

static FAST_PATH void *alloc_from(struct hart_sheaves *mine, gfp_t flags, enum kmem_path path,
                                  unsigned long irq) {
    void *object = try_pop(mine);
    if (unlikely(object == NULL))
        return alloc_slowly(mine, flags, irq);
    if (path != KMEM_PATHS)
        kmem_count(path);
    irq_restore(irq);
    return object;
}

/* Interrupts go back to what they were, for the constructor's sake. */
static void *alloc_from_new_slab(struct hart_sheaves *mine, gfp_t flags, enum kmem_path path,
                                 unsigned long irq) {
    struct sheaf_cache *cache = mine->cache;
    int home = base_home_node();
    irq_restore(irq);
    struct Page *slab = base_grow_local(&cache->base, flags, home);
    if (slab == NULL)
        return base_alloc_elsewhere(&cache->base, flags, home);

    /* Meanwhile a handler may have filled the main sheaf, or reclaim have taken it away. */
    irq = irq_save();
    void *object = NULL;
    bool can_fill = mine->main.sheaf != NULL && is_empty(&mine->main);
    if (can_fill)
        mine->main.top += base_carve(&cache->base, slab, mine->main.top + 1, cache->capacity);
    else
        base_carve(&cache->base, slab, &object, 1);
    struct base_node *node = &cache->base.nodes[home];
    spin_acquire(&node->lock);
    base_file(node, slab);
    spin_release(&node->lock);
    if (can_fill)
        return alloc_from(mine, flags, path, irq);
    free_mark_clear(object, mine->mark_offset);
    kmem_count(path);
    irq_restore(irq);
    return object;
}

/* Under the lock: the empty main sheaf for a full one. Returns it if the barn has no room. */
static struct sheaf *trade_for_full(struct hart_sheaves *mine, struct barn *barn) {
    struct sheaf *empty = mine->main.sheaf;
    mine->main = sheaf_open(mine->cache, barn->full[--barn->full_count], mine->cache->capacity);
    if (barn->empty_count == BARN_LIMIT)
        return empty;
    barn->empty[barn->empty_count++] = empty;
    return NULL;
}

/* Both sheaves are empty. */
static void *alloc_from_node(struct hart_sheaves *mine, gfp_t flags, unsigned long irq) {
    struct sheaf_cache *cache = mine->cache;
    struct base_node *node = &cache->base.nodes[base_home_node()];
    struct barn *barn = &cache->barns[base_home_node()];
    spin_acquire(&node->lock);
    if (barn->full_count > 0) {
        struct sheaf *surplus = trade_for_full(mine, barn);
        spin_release(&node->lock);
        sheaf_delete(cache, surplus);
        return alloc_from(mine, flags, ALLOC_BARN, irq);
    }
    if (list_empty(&node->partial)) {
        enum kmem_path path = list_empty(&node->full) ? ALLOC_FIRST_SLAB : ALLOC_NEW_SLAB;
        spin_release(&node->lock);
        return alloc_from_new_slab(mine, flags, path, irq);
    }
    void *broken = NULL;
    mine->main.top += base_take(&cache->base, node, mine->main.top + 1, cache->capacity, &broken);
    spin_release(&node->lock);
    if (unlikely(broken != NULL)) {
        irq_restore(irq);
        misuse_broken_free_list(&cache->base.common, broken);
        irq = irq_save();
    }
    return alloc_from(mine, flags, ALLOC_REFILL, irq);
}

static SLOW_PATH void *alloc_slowly(struct hart_sheaves *mine, gfp_t flags, unsigned long irq) {
    struct sheaf_cache *cache = mine->cache;
    if (unlikely(!is_empty(&mine->main))) {
        void *unmarked = *mine->main.top--; /* it may be live, so it is left counted as in use */
        irq_restore(irq);
        base_report_lost_mark(&cache->base, unmarked);
        return alloc_from(mine, flags, ALLOC_FAST, irq_save());
    }
    if (!is_empty(&mine->spare)) {
        swap(mine);
        return alloc_from(mine, flags, ALLOC_SPARE_SHEAF, irq);
    }
    if (likely(mine->main.sheaf != NULL) || open_new(cache, &mine->main))
        return alloc_from_node(mine, flags, irq);
    irq_restore(irq);
    return base_alloc_one(&cache->base, flags, base_home_node());
}

static void *sheaves_quick_alloc(size_t size) {
    return alloc_from(my_sheaves_for(size), GFP_KERNEL, KMEM_PATHS, irq_save());
}

static void *sheaves_alloc(size_t size) {
    return alloc_from(my_sheaves_for(size), GFP_KERNEL, ALLOC_FAST, irq_save());
}

static void *sheaves_cache_alloc(struct kmem_cache *common) {
    return alloc_from(my_sheaves((struct sheaf_cache *)common), GFP_KERNEL, ALLOC_FAST, irq_save());
}

static void *sheaves_cache_alloc_node(struct kmem_cache *common, gfp_t flags, int node) {
    struct sheaf_cache *cache = (struct sheaf_cache *)common;
    return base_is_local_request(&cache->base, flags, node)
               ? alloc_from(my_sheaves(cache), flags, ALLOC_FAST, irq_save())
               : base_alloc_one(&cache->base, flags, node);
}

static void *sheaves_alloc_node(size_t size, gfp_t flags, int node) {
    return sheaves_cache_alloc_node(
        flags & GFP_DMA ? sheaves_dma_cache_for(size) : sheaves_cache_for(size), flags, node);
}

/* --- Freeing --- */

/* Under the lock: the sheaf's objects go back to their slabs. */
static void flush(struct sheaf_cache *cache, struct open_sheaf *open, list_entry_t *emptied) {
    size_t count = sheaf_count(open);
    if (count > 0)
        base_put(&cache->base, &cache->base.nodes[base_home_node()], open->sheaf->objects, count,
                 emptied);
    open->top -= count;
}

/* The spare is full, or there is none. Leaves it empty if it can, and says how. */
static enum kmem_path get_empty_spare(struct hart_sheaves *mine) {
    struct sheaf_cache *cache = mine->cache;
    struct base_node *node = &cache->base.nodes[base_home_node()];
    struct barn *barn = &cache->barns[base_home_node()];
    bool has_spare = mine->spare.sheaf != NULL;
    struct sheaf *empty = NULL;

    spin_acquire(&node->lock);
    if (!has_spare || barn->full_count < BARN_LIMIT) {
        if (barn->empty_count > 0) {
            empty = barn->empty[--barn->empty_count];
        } else {
            spin_release(&node->lock);
            empty = sheaf_new(cache);
            spin_acquire(&node->lock);
        }
    }
    if (empty != NULL && (!has_spare || barn->full_count < BARN_LIMIT)) {
        if (has_spare)
            barn->full[barn->full_count++] = mine->spare.sheaf;
        mine->spare = sheaf_open(cache, empty, 0);
        spin_release(&node->lock);
        return has_spare ? FREE_BARN : FREE_SPARE_SHEAF;
    }
    list_entry_t emptied;
    list_init(&emptied);
    flush(cache, has_spare ? &mine->spare : &mine->main, &emptied);
    spin_release(&node->lock);
    base_release(&emptied);
    sheaf_delete(cache, empty); /* if another hart filled the barn first */
    return FREE_SHEAF_FLUSH;
}

static FAST_PATH void push(struct hart_sheaves *mine, void *object, size_t mark_offset) {
    void **top = mine->main.top + 1;
    free_mark_set(object, mark_offset);
    *top = object;
    mine->main.top = top;
}

/* The main sheaf is full, or there is none. */
static SLOW_PATH void free_slowly(void *object, struct hart_sheaves *mine, unsigned long irq) {
    struct sheaf_cache *cache = mine->cache;
    enum kmem_path path = FREE_SPARE_SHEAF;
    if (is_full(&mine->spare) && cache->capacity != 0)
        path = get_empty_spare(mine);
    if (!is_full(&mine->spare))
        swap(mine);
    if (!is_full(&mine->main))
        push(mine, object, mine->mark_offset);
    else
        path = base_free_one(&cache->base, object);
    kmem_count(path);
    irq_restore(irq);
}

static FAST_PATH void free_to(struct sheaf_cache *cache, void *object, enum kmem_path path) {
    size_t mark_offset = cache->base.common.mark_offset;
    unsigned long irq = irq_save();
    struct hart_sheaves *mine = my_sheaves(cache);
    if (unlikely(is_full(&mine->main))) {
        free_slowly(object, mine, irq);
        return;
    }
    push(mine, object, mark_offset);
    if (path != KMEM_PATHS)
        kmem_count(path);
    irq_restore(irq);
}

static SLOW_PATH void sheaves_free(void *object, struct Page *page) {
    struct sheaf_cache *cache = page->owner_data;
    if (!is_plainly_live(&cache->base, object, page) &&
        !base_check_free(object, page, sheaves_keep))
        return;
    if (likely((int)slab_node_id(slab_of_page(page)) == base_home_node())) {
        free_to(cache, object, FREE_FAST);
        return;
    }
    unsigned long irq = irq_save();
    base_free_one(&cache->base, object);
    kmem_count(FREE_FAR_NODE);
    irq_restore(irq);
}

static void sheaves_quick_free(void *object, struct Page *page) {
    struct sheaf_cache *cache = page->owner_data;
    if (likely(is_plainly_live(&cache->base, object, page)))
        free_to(cache, object, KMEM_PATHS);
    else
        sheaves_free(object, page);
}

static size_t sheaves_usable_size(const void *object, struct Page *page) {
    return base_usable_size(object, page, sheaves_keep);
}

/* Empties this hart's sheaves and its node's barn, and frees the sheaves too. */
static void sheaves_shrink(struct kmem_cache *common) {
    struct sheaf_cache *cache = (struct sheaf_cache *)common;
    struct hart_sheaves *mine = my_sheaves(cache);
    /* Whoever put a sheaf in the barn has a main one, until its own turn here. */
    if (mine->main.sheaf == NULL)
        return;
    struct base_node *node = &cache->base.nodes[base_home_node()];
    struct barn *barn = &cache->barns[base_home_node()];
    struct open_sheaf all[2 + 2 * BARN_LIMIT] = {mine->main, mine->spare};
    size_t count = 2;
    list_entry_t emptied;
    list_init(&emptied);

    spin_acquire(&node->lock);
    mine->main = mine->spare = no_sheaf;
    while (barn->full_count > 0)
        all[count++] = sheaf_open(cache, barn->full[--barn->full_count], cache->capacity);
    while (barn->empty_count > 0)
        all[count++] = sheaf_open(cache, barn->empty[--barn->empty_count], 0);
    for (size_t i = 0; i < count; i++)
        flush(cache, &all[i], &emptied);
    spin_release(&node->lock);

    base_release(&emptied);
    for (size_t i = 0; i < count; i++)
        sheaf_delete(cache, all[i].sheaf);
}

const struct kmem_allocator sheaves_allocator = {
    .name = "sheaves",
    .owner = 'E',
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
