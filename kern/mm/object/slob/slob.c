/*
 * SLOB: the allocator for machines that have more time than memory. There are no size classes, so
 * an object costs its own size and two bytes, rounded to 8. Each page is a small first-fit heap
 * (page.c), and pages are kept on three lists, so that small objects do not break up the room
 * that large ones need.
 *
 *   small   below 256 bytes    in each list:  shelf 63  [page]              most room
 *   medium  below 1,024                       shelf 2   [page] <-> [page]
 *   large   up to a page                      shelf 0   [page] <-> [page]   full
 *
 * Within a list, pages lie on shelves by their largest free block. A search starts at the lowest
 * shelf that may have room, so it never passes the pages that have none (shelves.c).
 *
 * A custom cache has no pages of its own: it is only a size, an alignment and a constructor. No
 * freed object is kept as an object, so the constructor runs on every allocation.
 *
 * Beside these, caches.c makes caches, repair.c mends a chain and walk.c describes it all.
 */
#include <misuse.h>
#include <slob_lists.h>

/* --- Allocating --- */

/* A search mends the chain that it finds broken, but cannot say so under the lock. */
static FAST_PATH void report_damage(const struct slob_list *list, struct slob_request *request) {
    if (unlikely(request->broken != NULL)) {
        misuse_broken_free_list(&list->common, page_address(request->broken));
        request->broken = NULL;
    }
}

static void *alloc_in_new_page(struct slob_list *list, struct Page *page,
                               struct slob_request *request) {
    slob_page_init(page);
    void *object = slob_page_alloc(page, request);
    slob_shelve(list, page);
    kmem_count(ALLOC_NEW_SLAB);
    return object;
}

/*
 * Asks for a page. With none, near misses are worth trying, and reclaim may have freed objects. One
 * from another place than was wanted is given back if that place's pages have room already.
 */
static SLOW_PATH void *grow(struct slob_list *list, struct slob_request *request,
                            size_t wanted_place, gfp_t flags, int node) {
    struct Page *page = slab_pages_alloc_node(&list->common, 1, flags, node);
    if (page != NULL)
        page->owner_state = flags & GFP_DMA ? SLOB_DMA_PLACE : page_to_nid(page);
    void *object = NULL;
    unsigned long irq = spin_lock(&list->lock);
    if (page == NULL)
        object = slob_search_everywhere(list, request, flags, node);
    else if (page->owner_state != wanted_place)
        object = slob_search(list, page->owner_state, request, false);
    if (page != NULL && object == NULL)
        object = alloc_in_new_page(list, page, request);
    spin_unlock(&list->lock, irq);
    if (page != NULL && page != page_of(object))
        slab_pages_free(page, 1);
    report_damage(list, request);
    return object;
}

static FAST_PATH void *alloc_block(size_t size, struct slob_request *request, gfp_t flags,
                                   int node) {
    struct slob_list *list = slob_list_for(size);
    size_t place = flags & GFP_DMA ? SLOB_DMA_PLACE : node;
    unsigned long irq = spin_lock(&list->lock);
    void *object = slob_search(list, place, request, false);
    spin_unlock(&list->lock, irq);
    report_damage(list, request);
    if (object == NULL)
        object = grow(list, request, place, flags, node);
    return object;
}

static FAST_PATH void *slob_alloc_node(size_t size, gfp_t flags, int node) {
    struct slob_request request = {.units = slob_units_for(size), .align = 1};
    return alloc_block(size, &request, flags, node);
}

static void *slob_alloc(size_t size) {
    return slob_alloc_node(size, GFP_KERNEL, numa_node_id());
}

static void *slob_cache_alloc_node(struct kmem_cache *cache, gfp_t flags, int node) {
    struct slob_request request = {.units = slob_units_for(cache->object_size),
                                   .align = cache->align / SLOB_UNIT,
                                   .for_cache = true};
    if (cache->flags & SLAB_CACHE_DMA)
        flags |= GFP_DMA;
    void *object = alloc_block(cache->object_size, &request, flags, node);
    if (object != NULL) {
        __atomic_fetch_add(&cache->guest_objects, 1, __ATOMIC_RELAXED);
        cache_construct(cache, object, 1);
    }
    return object;
}

static void *slob_cache_alloc(struct kmem_cache *cache) {
    return slob_cache_alloc_node(cache, GFP_KERNEL, numa_node_id());
}

/* --- Freeing --- */

/* A block does not know its cache, so only its size, and having one at all, can be compared. */
static bool could_be_from(const struct kmem_cache *cache, const void *object) {
    if (cache == NULL || cache->is_general)
        return !slob_block_is_for_cache(object);
    return slob_block_is_for_cache(object) &&
           slob_block_units(object) == slob_units_for(cache->object_size);
}

static void slob_cache_free(struct kmem_cache *cache, void *object, struct Page *page) {
    struct slob_list *list = page->owner_data;
    unsigned long irq = spin_lock(&list->lock);
    bool has_header = (uintptr_t)object % SLOB_UNIT == 0 && (uintptr_t)object % PGSIZE != 0;
    if (unlikely(has_header && !could_be_from(cache, object)) && slob_block_is_live(page, object)) {
        spin_unlock(&list->lock, irq);
        misuse_wrong_cache(&list->common, cache, object);
        return;
    }

    enum slob_outcome outcome = slob_page_free(page, object);
    if (outcome == SLOB_PAGE_EMPTY) {
        list_del(&page->owner_link);
        kmem_count(FREE_SLAB_RELEASED);
    } else if (outcome == SLOB_MERGED || outcome == SLOB_UNMERGED) {
        slob_reshelve(list, page);
        kmem_count(outcome == SLOB_MERGED ? FREE_MERGED : FREE_UNMERGED);
    }
    spin_unlock(&list->lock, irq);

    if (outcome == SLOB_NO_BLOCK) {
        misuse_inner_pointer(&list->common, object);
    } else if (outcome == SLOB_ALREADY_FREE) {
        misuse_double_free(&list->common, object);
    } else if (outcome == SLOB_BROKEN) {
        misuse_broken_free_list(&list->common, page_address(page));
        slob_cache_free(cache, object, page);
    } else {
        if (outcome == SLOB_PAGE_EMPTY)
            slab_pages_free(page, 1);
        if (cache != NULL && !cache->is_general)
            __atomic_fetch_sub(&cache->guest_objects, 1, __ATOMIC_RELAXED);
    }
}

static void slob_free(void *object, struct Page *page) {
    slob_cache_free(NULL, object, page);
}

static size_t slob_usable_size(const void *object, struct Page *page) {
    struct slob_list *list = page->owner_data;
    unsigned long irq = spin_lock(&list->lock);
    size_t size =
        slob_block_is_live(page, object) ? slob_block_units(object) * SLOB_UNIT - SLOB_HEADER : 0;
    spin_unlock(&list->lock, irq);
    return size;
}

static bool slob_is_for_dma(const struct Page *page) {
    return page->owner_state == SLOB_DMA_PLACE;
}

const struct kmem_allocator slob_allocator = {
    .name = "slob",
    .owner = 'O',
    .max_size = SLOB_MAX_SIZE,
    .max_cache_size = SLOB_MAX_SIZE,
    .init = slob_lists_init,
    .alloc = slob_alloc,
    .free = slob_free,
    .usable_size = slob_usable_size,
    .cache_for = slob_list_as_cache,
    .cache_create = slob_descriptor_create,
    .cache_release = cache_descriptor_free,
    .cache_alloc = slob_cache_alloc,
    .cache_free = slob_cache_free,
    .walk = slob_walk_cache,
    .alloc_node = slob_alloc_node,
    .cache_alloc_node = slob_cache_alloc_node,
    .is_for_dma = slob_is_for_dma,
};

REGISTER_KMEM(slob, slob_allocator);
