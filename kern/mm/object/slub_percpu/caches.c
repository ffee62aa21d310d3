/* slub_percpu's caches: the size classes, the size of a slab, and where a descriptor lives. */
#include <slub_percpu.h>

/* Four classes for each doubling, so that rounding up wastes less than a fifth. */
static const uint16_t general_sizes[] = {8,    16,   24,   32,   40,   48,   56,   64,   80,
                                         96,   112,  128,  160,  192,  224,  256,  320,  384,
                                         448,  512,  640,  768,  896,  1024, 1280, 1536, 1792,
                                         2048, 2560, 3072, 3584, 4096, 5120, 6144, 7168, MAX_SIZE};
static struct percpu_cache general[ARRAY_LENGTH(general_sizes)];
struct percpu_cache *percpu_cache_by_size[MAX_SIZE / KMEM_ALIGN];
static struct percpu_cache descriptors; /* custom caches' structures come from here */

/* The fewest pages that hold four objects and waste at most a sixteenth, within the limit. */
static size_t pages_for(size_t slot_size) {
    size_t count = 1;
    while (count < MAX_SLAB_PAGES &&
           (count * PGSIZE < 4 * slot_size || count * PGSIZE % slot_size > count * PGSIZE / 16))
        count *= 2;
    return count;
}

static void set_up(struct percpu_cache *cache, const struct kmem_cache *request) {
    size_t slot_size = cache_linked_slot_size(request), count = pages_for(slot_size);
    *cache = (struct percpu_cache){.common = *request, .link_offset = cache_link_offset(request)};
    cache->common.allocator = &percpu_allocator;
    cache_set_layout(&cache->common, slot_size, count * PGSIZE / slot_size, count);
    list_init(&cache->node.partial);
    list_init(&cache->node.full);
    for (size_t hart = 0; hart < MAX_HARTS; hart++)
        cache->active[hart].free = NO_SLOT;
    cache_register(&cache->common, false);
}

struct kmem_cache *percpu_create(const struct kmem_cache *request) {
    struct percpu_cache *cache = percpu_allocator.cache_alloc(&descriptors.common);
    if (cache == NULL)
        return NULL;
    set_up(cache, request);
    return &cache->common;
}

void percpu_release(struct kmem_cache *cache) {
    percpu_allocator.free(cache, page_of(cache));
}

void percpu_init(void) {
    struct kmem_cache request = descriptor_cache_request("percpu-caches", sizeof descriptors);
    set_up(&descriptors, &request);
    for (size_t i = 0, entry = 0; i < ARRAY_LENGTH(general); i++) {
        request = general_cache_request("kmalloc", general_sizes[i]);
        set_up(&general[i], &request);
        while (entry < general_sizes[i] / KMEM_ALIGN)
            percpu_cache_by_size[entry++] = &general[i];
    }
}
