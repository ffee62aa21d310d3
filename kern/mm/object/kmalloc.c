/*
 * The front of the object layer. It sends a request to the chosen allocator, to whole pages if it
 * is too large, or through slub_debug. A freed pointer finds its way back by its page's descriptor,
 * which the program cannot overwrite or imitate.
 */
#include <bits.h>
#include <caller.h>
#include <misuse.h>
#include <object_front.h>
#include <string.h>

/* --- Who serves requests --- */

static const struct kmem_allocator *current;
const struct kmem_debugger *kmem_debugger;

/* Separate variables, so that each lies near gp. slub_debug closes the fast paths with two 0s. */
static size_t fast_size, fast_ram_size;
static char fast_owner;
static void *(*fast_alloc)(size_t size);
static void (*fast_free)(void *object, struct Page *page);

void kmem_select(const struct kmem_allocator *allocator) {
    current = allocator;
    kmem_debugger = NULL;
    table_for_each (debugger, kmem_debuggers)
        if (debugger->is_tracking())
            kmem_debugger = debugger;
    fast_size = kmem_debugger != NULL ? 0 : allocator->max_size;
    fast_ram_size = kmem_debugger != NULL ? 0 : (npage - nbase) * PGSIZE;
    fast_owner = allocator->owner;
    fast_alloc = allocator->alloc;
    fast_free = allocator->free;
}

const struct kmem_allocator *kmem_current(void) {
    return current;
}

const struct kmem_allocator *allocator_for_size(const struct kmem_allocator *allocator,
                                                size_t size) {
    return size <= allocator->max_size ? allocator : &whole_pages_allocator;
}

/* --- Whose a pointer is --- */

void kmem_reject_foreign(const void *object) {
    if (!address_is_in_ram(object) || !page_is_managed(page_of(object)))
        misuse(INVALID_FREE, NULL, object,
               "a foreign pointer, to a stack, a static variable or no RAM at all");
    else if (page_has_owner(page_of(object)))
        misuse(INVALID_FREE, NULL, object,
               "a foreign pointer, into a page that another allocator or a pool owns");
    else if (page_is_allocated(page_of(object)))
        misuse(INVALID_FREE, NULL, object, "a foreign pointer, into a page that holds no objects");
    else if (page_of(object)->owner == OWNER_FORMER_SLAB)
        misuse(DOUBLE_FREE, NULL, object,
               "its slab has gone back to the page layer "
               "(or this is a foreign pointer to that page)");
    else
        misuse(INVALID_FREE, NULL, object, "a foreign pointer, into a free page");
}

const struct kmem_allocator *allocator_owning(const void *object) {
    char owner = address_is_in_ram(object) ? page_of(object)->owner : OWNER_NONE;
    if (owner == whole_pages_allocator.owner)
        return &whole_pages_allocator;
    table_for_each (entry, object_allocators)
        if (entry->allocator->owner == owner)
            return entry->allocator;
    return NULL;
}

/* The allocator whose page this is. If there is none, reports the pointer and returns NULL. */
static const struct kmem_allocator *allocator_of(const void *object) {
    const struct kmem_allocator *allocator = allocator_owning(object);
    if (allocator == NULL)
        kmem_reject_foreign(object);
    return allocator;
}

void untracked_free(struct kmem_cache *cache, void *object) {
    const struct kmem_allocator *allocator = allocator_of(object);
    if (allocator == NULL)
        return;
    struct Page *page = page_of(object);
    if (cache != NULL && cache->allocator == allocator && allocator->cache_free != NULL)
        allocator->cache_free(cache, object, page);
    else if (cache != NULL && cache != page->owner_data)
        misuse_wrong_cache(page->owner_data, cache, object);
    else
        allocator->free(object, page);
}

size_t untracked_size(const void *object) {
    const struct kmem_allocator *allocator = allocator_of(object);
    if (allocator == NULL)
        return 0;
    size_t size = allocator->usable_size(object, page_of(object));
    if (size == 0)
        misuse(INVALID_FREE, page_of(object)->owner_data, object, "not the start of a live object");
    return size;
}

/* --- kmalloc and its family: a slow path that does the whole job, and a fast one --- */

static SLOW_PATH void *alloc_slowly(size_t size, uintptr_t caller) {
    if (!kmalloc_size_is_valid(size))
        return NULL;
    if (kmem_debugger != NULL)
        return kmem_debugger->alloc(current, size, caller);
    return allocator_for_size(current, size)->alloc(size);
}

static SLOW_PATH void free_slowly(void *object, struct kmem_cache *cache, uintptr_t caller) {
    if (cache != NULL && !cache_check_alive(cache, "a free to"))
        return;
    if (object == NULL || (kmem_debugger != NULL && kmem_debugger->free(cache, object, caller)))
        return;
    untracked_free(cache, object);
}

void *kmalloc(size_t size) {
    if (likely(size - 1 < fast_size))
        return fast_alloc(size);
    return alloc_slowly(size, entry_caller());
}

static FAST_PATH bool is_in_fast_ram(const void *object) {
    return (uintptr_t)object - ram_start < fast_ram_size;
}

void kfree(void *object) {
    if (unlikely(!is_in_fast_ram(object)))
        free_slowly(object, NULL, entry_caller());
    else if (unlikely(page_of(object)->owner != fast_owner))
        untracked_free(NULL, object);
    else
        fast_free(object, page_of(object));
}

void *kzalloc(size_t size) {
    void *object = alloc_slowly(size, entry_caller());
    return object != NULL ? memset(object, 0, size) : NULL;
}

size_t ksize(const void *object) {
    size_t size = 0;
    if (object == NULL || (kmem_debugger != NULL && kmem_debugger->size(object, &size)))
        return size;
    return untracked_size(object);
}

/* --- Resizing --- */

#define LEAST_ROOM    64
#define DOUBLES_UP_TO (64 * KIB)

/* A block is kept until about a quarter of it would do, so none moves to and fro at one size. */
static FAST_PATH bool fits_well(size_t size, size_t block_size) {
    return size - 1 < block_size && 4 * size + LEAST_ROOM > block_size;
}

static size_t block_size_for(size_t size) {
    if (size > fast_size)
        return ROUNDUP(size, PGSIZE);
    const struct kmem_cache *cache = current->cache_for != NULL ? current->cache_for(size) : NULL;
    return cache != NULL ? MAX(size, cache->slot_size) : size;
}

/* What has grown a little will grow again. With room for that, each byte is seldom copied. */
static FAST_PATH void *alloc_with_room(const void *object, size_t size) {
    size_t roomy = size <= LEAST_ROOM      ? LEAST_ROOM
                   : size <= DOUBLES_UP_TO ? (size_t)1 << order_for(size)
                                           : size + size / 8;
    if (size > fast_size) /* spare pages are not worth reclaiming for */
        return alloc_in_place_of(object, roomy, GFP_IF_PLENTY, 0);
    roomy = MIN(roomy, fast_size);
    return dma_limit == 0 ? fast_alloc(roomy) : alloc_in_place_of(object, roomy, GFP_KERNEL, 0);
}

/* slub_debug always moves the object, so the red zone follows and a stale pointer is caught. */
static SLOW_PATH void *resize_slowly(void *object, size_t size, uintptr_t caller) {
    if (object == NULL)
        return alloc_slowly(size, caller);
    size_t old_size = ksize(object);
    if (size == 0 || old_size == 0)
        return NULL;
    if (kmem_debugger == NULL && size <= old_size &&
        fits_well(MIN(block_size_for(size), old_size), old_size))
        return object;
    void *moved = alloc_in_place_of(object, size, GFP_KERNEL, caller);
    if (moved == NULL)
        return size <= old_size ? object : NULL;
    memcpy(moved, object, MIN(size, old_size));
    free_slowly(object, NULL, caller);
    return moved;
}

/* Only slub_debug wants to know the caller, and it closes this way. */
static SLOW_PATH void *grow(void *object, size_t size, size_t old_size) {
    bool is_small_step = size <= 2 * old_size + LEAST_ROOM;
    void *moved = is_small_step ? alloc_with_room(object, size) : NULL;
    if (moved == NULL)
        return resize_slowly(object, size, 0);
    memcpy(moved, object, old_size);
    kfree(object);
    return moved;
}

void *krealloc(void *object, size_t size) {
    if (unlikely(!is_in_fast_ram(object)))
        return resize_slowly(object, size, entry_caller());
    struct Page *page = page_of(object);
    size_t old_size = 0;
    if (likely(page->owner == fast_owner))
        old_size = current->usable_size(object, page);
    else if (page->owner == whole_pages_allocator.owner)
        old_size = whole_pages_allocator.usable_size(object, page);
    if (likely(fits_well(size, old_size)))
        return object;
    return old_size != 0 && size > old_size ? grow(object, size, old_size)
                                            : resize_slowly(object, size, 0);
}

/* --- A custom cache's objects --- */

SLOW_PATH void *cache_alloc_for(struct kmem_cache *cache, uintptr_t caller) {
    if (cache == NULL || !cache_check_alive(cache, "an allocation from"))
        return NULL;
    if (cache->debug.flags != 0)
        return kmem_debugger->cache_alloc(cache, caller);
    return cache->allocator->cache_alloc(cache);
}

READS_FREED_MEMORY void *kmem_cache_alloc(struct kmem_cache *cache) {
    if (likely(cache != NULL && cache->seal == cache_seal_for(cache) && cache->debug.flags == 0))
        return cache->allocator->cache_alloc(cache);
    return cache_alloc_for(cache, entry_caller());
}

void kmem_cache_free(struct kmem_cache *cache, void *object) {
    if (unlikely(cache == NULL) && object != NULL)
        misuse(WRONG_CACHE, NULL, object, "freed to a NULL cache");
    else if (likely(is_in_fast_ram(object) && page_of(object)->owner == fast_owner &&
                    page_of(object)->owner_data == cache))
        fast_free(object, page_of(object));
    else
        free_slowly(object, cache, entry_caller());
}
