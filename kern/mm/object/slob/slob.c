/*
 * SLOB: the allocator for machines that have more time than memory. There are no size classes, so
 * an object costs its own size and two bytes, rounded to 8. Each page is a small first-fit heap
 * (page.c), and pages are kept on three lists, so that small objects do not break up the room
 * that large ones need.
 *
 *   small   below 256 bytes    [page] <-> [page] <-> [page]
 *   medium  below 1,024        [page]
 *   large   up to a page       [page] <-> [page]
 *
 * A custom cache has no pages of its own: it is only a size, an alignment and a constructor. No
 * freed object is kept as an object, so the constructor runs on every allocation.
 *
 * Beside these two files, caches.c makes caches, repair.c mends a chain and walk.c describes it
 * all.
 */
#include <bits.h>
#include <misuse.h>
#include <slob_lists.h>

/* --- Shelves --- */

static FAST_PATH size_t shelf_for(const struct slob_list *list, size_t units) {
    if (units < list->least_units)
        return SLOB_FULL_SHELF;
    return MIN(1 + ((units - list->least_units) >> list->shelf_shift), SLOB_SHELVES - 1);
}

/* Puts a page that is on no shelf first on the one that its bound calls for. */
static FAST_PATH void shelve(struct slob_list *list, struct Page *page) {
    size_t shelf = shelf_for(list, page->slob_largest);
    list_add(&list->shelves.pages[shelf], &page->owner_link);
    list->shelves.stocked |= 1ull << shelf;
}

/* The same for a page that is on a shelf. Returns the new one. */
static FAST_PATH size_t reshelve(struct slob_list *list, struct Page *page) {
    size_t shelf = shelf_for(list, page->slob_largest);
    if (list_prev(&page->owner_link) != &list->shelves.pages[shelf]) {
        list_del(&page->owner_link);
        shelve(list, page);
    }
    return shelf;
}

/* --- Allocating --- */

/*
 * A page that fails usually had too high a bound, and drops to a lower shelf. One that stays is a
 * near miss: a little too small, or badly aligned. Trying all of those for each request would take
 * quadratic time, so only a `thorough` search goes on after the first.
 */
static FAST_PATH void *search_shelf(struct slob_list *list, size_t shelf,
                                    struct slob_request *request, bool thorough) {
    list_entry_t *on_shelf = &list->shelves.pages[shelf];
    const struct Page *first_miss = NULL;
    while (!list_empty(on_shelf)) {
        struct Page *page = slab_on_list(list_next(on_shelf));
        if (page == first_miss)
            return NULL;
        void *object = slob_page_alloc(page, request);
        bool has_stayed = reshelve(list, page) == shelf;
        if (object != NULL)
            return object;
        if (has_stayed) {
            list_move_to_end(on_shelf, &page->owner_link);
            first_miss = first_miss != NULL ? first_miss : page;
            if (!thorough)
                return NULL;
        }
    }
    list->shelves.stocked &= ~(1ull << shelf);
    return NULL;
}

/* Goes up the shelves, from the lowest whose pages may have room. */
static void *search(struct slob_list *list, struct slob_request *request, bool thorough) {
    uint64_t untried = ~0ull << shelf_for(list, request->units);
    void *object = NULL;
    while (object == NULL && (list->shelves.stocked & untried) != 0) {
        size_t shelf = lowest_bit(list->shelves.stocked & untried);
        object = search_shelf(list, shelf, request, thorough);
        untried = ~1ull << shelf;
    }
    return object;
}

static void *alloc_block(size_t size, struct slob_request *request) {
    struct slob_list *list = slob_list_for(size);
    unsigned long irq = spin_lock(&list->lock);
    void *object = search(list, request, false);
    if (object != NULL)
        kmem_count(request->was_split ? ALLOC_SPLIT : ALLOC_EXACT_FIT);
    spin_unlock(&list->lock, irq);
    if (unlikely(request->broken != NULL))
        misuse_broken_free_list(&list->common, page_address(request->broken));
    if (object != NULL)
        return object;

    struct Page *page = slab_pages_alloc(&list->common, 1);
    if (page != NULL) {
        slob_page_init(page);
        object = slob_page_alloc(page, request);
    }
    irq = spin_lock(&list->lock);
    if (page != NULL) {
        shelve(list, page);
        kmem_count(ALLOC_NEW_SLAB);
    } else {
        object = search(list, request, true); /* reclaim may have freed objects, if not pages */
    }
    spin_unlock(&list->lock, irq);
    return object;
}

static void *slob_alloc(size_t size) {
    struct slob_request request = {.units = slob_units_for(size), .align = 1};
    return alloc_block(size, &request);
}

static void *slob_cache_alloc(struct kmem_cache *cache) {
    struct slob_request request = {.units = slob_units_for(cache->object_size),
                                   .align = cache->align / SLOB_UNIT,
                                   .for_cache = true};
    void *object = alloc_block(cache->object_size, &request);
    if (object != NULL) {
        __atomic_fetch_add(&cache->guest_objects, 1, __ATOMIC_RELAXED);
        cache_construct(cache, object, 1);
    }
    return object;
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
        reshelve(list, page);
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
    .cache_release = slob_descriptor_release,
    .cache_alloc = slob_cache_alloc,
    .cache_free = slob_cache_free,
    .walk = slob_walk_cache,
};

REGISTER_KMEM(slob, slob_allocator);
