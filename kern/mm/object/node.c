/*
 * Requests for memory in a particular place (zone.h). An allocator that knows about nodes is simply
 * passed the request. Any other is asked as usual, and if its answer lies in the wrong place, the
 * object gets whole pages from the right one.
 */
#include <caller.h>
#include <object_front.h>

static bool is_plain(gfp_t flags, int node) {
    return flags == GFP_KERNEL && node == NUMA_NO_NODE;
}

/* An allocator's usual functions may reclaim, which the other flags forbid. */
static bool may_wait(gfp_t flags) {
    return (flags & ~(GFP_DMA | GFP_THISNODE)) == 0;
}

static int node_meant(int node) {
    return node == NUMA_NO_NODE ? numa_node_id() : node;
}

/* Returns the object if it lies where it was wanted, and otherwise frees it. */
static void *keep_if_placed(struct kmem_cache *cache, void *object, gfp_t flags, int node) {
    if (object == NULL)
        return NULL;
    const struct Page *page = page_of(object);
    if (page_to_nid(page) == node && (page_is_dma(page) || !(flags & GFP_DMA)))
        return object;
    untracked_free(cache, object);
    return NULL;
}

void *untracked_alloc(const struct kmem_allocator *allocator, size_t size, gfp_t flags, int node) {
    allocator = allocator_for_size(allocator, size);
    if (is_plain(flags, node))
        return allocator->alloc(size);
    node = node_meant(node);
    if (allocator->alloc_node != NULL)
        return allocator->alloc_node(size, flags, node);
    void *object =
        may_wait(flags) ? keep_if_placed(NULL, allocator->alloc(size), flags, node) : NULL;
    if (object == NULL)
        object = whole_pages_allocator.alloc_node(size, flags, node);
    bool is_only_a_wish = flags == GFP_KERNEL;
    return object == NULL && is_only_a_wish ? allocator->alloc(size) : object;
}

void *untracked_cache_alloc(struct kmem_cache *cache, gfp_t flags, int node) {
    const struct kmem_allocator *allocator = cache->allocator;
    if (is_plain(flags, node))
        return allocator->cache_alloc(cache);
    node = node_meant(node);
    if (allocator->cache_alloc_node != NULL)
        return allocator->cache_alloc_node(cache, flags, node);
    void *object =
        may_wait(flags) ? keep_if_placed(cache, allocator->cache_alloc(cache), flags, node) : NULL;
    if (object == NULL)
        object = whole_pages_allocator.cache_alloc_node(cache, flags, node);
    bool is_only_a_wish = flags == GFP_KERNEL;
    return object == NULL && is_only_a_wish ? allocator->cache_alloc(cache) : object;
}

static bool place_exists(gfp_t flags, int node) {
    return node >= NUMA_NO_NODE && node < numa_node_count() &&
           (dma_limit != 0 || !(flags & GFP_DMA));
}

static void *kmalloc_node_for(size_t size, gfp_t flags, int node, uintptr_t caller) {
    if (!kmalloc_size_is_valid(size) || !place_exists(flags, node))
        return NULL;
    if (kmem_debugger != NULL)
        return kmem_debugger->alloc_node(kmem_current(), size, flags, node, caller);
    return untracked_alloc(kmem_current(), size, flags, node);
}

void *kmalloc_node(size_t size, gfp_t flags, int node) {
    return kmalloc_node_for(size, flags, node, entry_caller());
}

/* How an object was asked for is not recorded, so where it lies has to speak for that. */
void *alloc_in_place_of(const void *object, size_t size, uintptr_t caller) {
    const struct Page *page = page_of(object);
    bool is_far = dma_limit != 0 && page_to_nid(page) != numa_node_id();
    return kmalloc_node_for(size, page_is_dma(page) ? GFP_DMA : GFP_KERNEL,
                            is_far ? page_to_nid(page) : NUMA_NO_NODE, caller);
}

void *kmem_cache_alloc_node(struct kmem_cache *cache, gfp_t flags, int node) {
    uintptr_t caller = entry_caller();
    if (cache == NULL || !cache_check_alive(cache, "an allocation from") ||
        !place_exists(flags, node))
        return NULL;
    if (cache->debug.flags != 0)
        return kmem_debugger->cache_alloc_node(cache, flags, node, caller);
    return untracked_cache_alloc(cache, flags, node);
}
