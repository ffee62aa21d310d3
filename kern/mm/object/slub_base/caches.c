/* The size classes of slub_percpu and sheaves, and the shape of a cache's slabs. */
#include <slub_base.h>

#define MAX_SLAB_PAGES 8 /* offsets must fit 16 bits */

static_assert(MAX_SLAB_PAGES < STATE_PLACE_UNIT && DMA_PLACE * STATE_PLACE_UNIT < UINT8_MAX);

/* Four classes for each doubling, so that rounding up wastes less than a fifth. */
static const uint16_t class_sizes[BASE_CLASSES] = {
    8,    16,   24,   32,   40,   48,   56,   64,   80,   96,   112,  128,
    160,  192,  224,  256,  320,  384,  448,  512,  640,  768,  896,  1024,
    1280, 1536, 1792, 2048, 2560, 3072, 3584, 4096, 5120, 6144, 7168, BASE_MAX_SIZE};
static uint8_t class_by_size[BASE_MAX_SIZE / KMEM_ALIGN];

int base_home_nodes[MAX_HARTS];

size_t base_class_of(size_t size) {
    return class_by_size[(size - 1) / KMEM_ALIGN];
}

void base_init(void (*set_up)(size_t size_class, bool is_dma, const struct kmem_cache *request)) {
    assert(live_map_covers_manager());
    for (size_t hart = 0; hart < MAX_HARTS; hart++)
        base_home_nodes[hart] = numa_memory_node(harts[hart].node);
    for (size_t size_class = 0, entry = 0; size_class < BASE_CLASSES; size_class++) {
        while (entry < class_sizes[size_class] / KMEM_ALIGN)
            class_by_size[entry++] = size_class;
        struct kmem_cache request = general_cache_request("kmalloc", class_sizes[size_class]);
        set_up(size_class, false, &request);
    }
    for (size_t size_class = 0; size_class < BASE_CLASSES && dma_limit != 0; size_class++) {
        struct kmem_cache request = general_cache_request("dma-kmalloc", class_sizes[size_class]);
        request.flags = SLAB_CACHE_DMA;
        set_up(size_class, true, &request);
    }
}

bool base_is_for_dma(const struct Page *page) {
    return page_is_of_dma_cache(page) || slab_place(page) == DMA_PLACE;
}

/* The fewest pages that hold four objects and waste at most a sixteenth, within the limit. */
static size_t pages_for(size_t slot_size) {
    size_t count = 1;
    while (count < MAX_SLAB_PAGES &&
           (count * PGSIZE < 4 * slot_size || count * PGSIZE % slot_size > count * PGSIZE / 16))
        count *= 2;
    return count;
}

void base_set_up(struct base_cache *cache, const struct kmem_cache *request,
                 const struct kmem_allocator *allocator) {
    size_t slot_size = cache_linked_slot_size(request), count = pages_for(slot_size);
    cache->common = *request;
    cache->common.allocator = allocator;
    cache_set_layout(&cache->common, slot_size, count * PGSIZE / slot_size, count);
    cache->link_offset = cache_link_offset(request);
    cache->is_own_data = false;
    for (struct base_node *node = cache->nodes; node <= &cache->nodes[DMA_PLACE]; node++) {
        node->lock = (struct spinlock){0};
        list_init(&node->partial);
        list_init(&node->full);
    }
}
