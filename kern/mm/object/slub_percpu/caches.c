/* slub_percpu's caches: the general ones, and where a custom one's descriptor lives. */
#include <slub_percpu.h>

static struct percpu_cache general[BASE_CLASSES], dma[BASE_CLASSES];
static struct percpu_cache descriptors; /* custom caches' structures come from here */
struct percpu_cache *percpu_cache_by_size[BASE_MAX_SIZE / KMEM_ALIGN];

static void set_up(struct percpu_cache *cache, const struct kmem_cache *request) {
    base_set_up(&cache->base, request, &percpu_allocator);
    for (size_t hart = 0; hart < MAX_HARTS; hart++)
        cache->active[hart] = (struct active_slab){
            .free = NO_SLOT, .node = &cache->base.nodes[base_home_nodes[hart]]};
    cache_register(&cache->base.common, false);
}

static void set_up_general(size_t size_class, bool is_dma, const struct kmem_cache *request) {
    set_up(&(is_dma ? dma : general)[size_class], request);
}

void percpu_init(void) {
    base_init(set_up_general);
    for (size_t entry = 0; entry < ARRAY_LENGTH(percpu_cache_by_size); entry++)
        percpu_cache_by_size[entry] = &general[base_class_of(1 + entry * KMEM_ALIGN)];
    struct kmem_cache request = descriptor_cache_request("percpu-caches", sizeof descriptors);
    set_up(&descriptors, &request);
}

struct kmem_cache *percpu_dma_cache_for(size_t size) {
    return &dma[base_class_of(size)].base.common;
}

struct kmem_cache *percpu_create(const struct kmem_cache *request) {
    struct percpu_cache *cache = percpu_allocator.cache_alloc(&descriptors.base.common);
    if (cache == NULL)
        return NULL;
    set_up(cache, request);
    return &cache->base.common;
}

void percpu_release(struct kmem_cache *cache) {
    percpu_allocator.free(cache, page_of(cache));
}
