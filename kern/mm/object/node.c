/*
 * Requests for memory in a particular place (zone.h). An allocator that knows about nodes is simply
 * passed the request. Any other is asked as usual, and if its answer lies in the wrong place, the
 * object gets whole pages from the right one. So does one for GFP_DMA, wherever the answer lies.
 */
#include <caller.h>
#include <object_front.h>

static bool is_plain(gfp_t flags, int node) {
    return flags == GFP_KERNEL && node == NUMA_NO_NODE;
}

/* An allocator's usual functions may reclaim, which most flags forbid, and know nothing of DMA. */
static bool may_ask_as_usual(gfp_t flags) {
    return (flags & ~GFP_THISNODE) == 0;
}

static int node_meant(int node) {
    return node == NUMA_NO_NODE ? numa_node_id() : node;
}

/* Returns the object if it lies where it was wanted, and otherwise frees it. */
static void *keep_if_placed(struct kmem_cache *cache, void *object, int node) {
    if (object == NULL || page_to_nid(page_of(object)) == node)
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
        may_ask_as_usual(flags) ? keep_if_placed(NULL, allocator->alloc(size), node) : NULL;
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
        may_ask_as_usual(flags) ? keep_if_placed(cache, allocator->cache_alloc(cache), node) : NULL;
    if (object == NULL)
        object = whole_pages_allocator.cache_alloc_node(cache, flags, node);
    bool is_only_a_wish = flags == GFP_KERNEL;
    return object == NULL && is_only_a_wish ? allocator->cache_alloc(cache) : object;
}

static bool place_exists(gfp_t flags, int node) {
    if (node < NUMA_NO_NODE || node >= numa_node_count())
        return false;
    if (!(flags & GFP_DMA))
        return true;
    return dma_limit != 0 &&
           (!(flags & GFP_THISNODE) || node_meant(node) == page_to_nid(pa2page(dma_limit - 1)));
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

/* Lying in the DMA zone is no proof: a plain request gets there when the others are full. */
static bool was_asked_for_dma(const void *object) {
    const struct Page *page = page_of(object);
    if (!page_is_dma(page))
        return false;
    const struct kmem_allocator *allocator = allocator_owning(object);
    return allocator->is_for_dma != NULL ? allocator->is_for_dma(page)
                                         : allocator->alloc_node != NULL;
}

void *alloc_in_place_of(const void *object, size_t size, gfp_t flags, uintptr_t caller) {
    int node = dma_limit != 0 ? page_to_nid(page_of(object)) : numa_node_id();
    return kmalloc_node_for(size, was_asked_for_dma(object) ? flags | GFP_DMA : flags,
                            node != numa_node_id() ? node : NUMA_NO_NODE, caller);
}

void *kmem_cache_alloc_node(struct kmem_cache *cache, gfp_t flags, int node) {
    uintptr_t caller = entry_caller();
    if (cache == NULL || !cache_check_alive(cache, "an allocation from") ||
        !place_exists(cache->flags & SLAB_CACHE_DMA ? flags | GFP_DMA : flags, node))
        return NULL;
    if (cache->debug.flags != 0)
        return kmem_debugger->cache_alloc_node(cache, flags, node, caller);
    return untracked_cache_alloc(cache, flags, node);
}
