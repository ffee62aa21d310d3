/* SLAB's caches: the shape of their slabs, the length of their arrays, and their descriptors. */
#include <object_front.h>
#include <slab.h>
#include <stdio.h>
#include <string.h>

#define OFF_SLAB_FROM (PGSIZE / 8)

static const uint32_t general_sizes[] = {32,    64,    96,           128,  192,  SLAB_TABLE_LIMIT,
                                         512,   1024,  2048,         4096, 8192, 16384,
                                         32768, 65536, SLAB_MAX_SIZE};
static_assert(ARRAY_LENGTH(general_sizes) == SLAB_GENERAL_SIZES);

struct slab_cache slab_general[SLAB_GENERAL_SIZES], slab_general_dma[SLAB_GENERAL_SIZES];
struct slab_cache *slab_cache_by_size[SLAB_TABLE_LIMIT / KMEM_ALIGN];

/* Caches are objects too. This one, which holds the others, cannot come from itself. */
static struct slab_cache cache_of_caches;

static struct slab_cache *general_cache_for(size_t size) {
    return (struct slab_cache *)slab_allocator.cache_for(size);
}

/* --- Layout --- */

static size_t management_size(size_t slots) {
    return sizeof(struct slab) + slots * sizeof(uint16_t);
}

void slab_plan_layout(struct slab_cache *cache) {
    size_t align = cache->common.align, size = ROUNDUP(cache->common.object_size, align);
    bool is_off_slab = size >= OFF_SLAB_FROM;
    size_t page_count = 1, slots, left_over;
    for (;; page_count *= 2) {
        size_t bytes = page_count * PGSIZE;
        for (slots = bytes / size;; slots--) {
            cache->first_offset = is_off_slab ? 0 : ROUNDUP(management_size(slots), align);
            if (cache->first_offset + slots * size <= bytes)
                break;
        }
        left_over = bytes - cache->first_offset - slots * size;
        if (left_over <= bytes / 8)
            break;
    }
    cache_set_layout(&cache->common, size, slots, page_count);
    cache->colour_step = MAX(CACHE_LINE, align);
    cache->colours = left_over / cache->colour_step + 1;
    if (is_off_slab)
        cache->management = general_cache_for(management_size(slots));
}

static void plan(struct slab_cache *cache, const struct kmem_cache *request) {
    memset(cache, 0, sizeof *cache);
    cache->common = *request;
    cache->common.allocator = &slab_allocator;
    cache->nodes[0] = &cache->first_node;
    slab_plan_layout(cache);

    /* Larger objects get shorter arrays, so that less memory sits idle. */
    size_t size = cache->common.slot_size;
    cache->common.limit = size > 4 * PGSIZE ? 2
                          : size > PGSIZE   ? 8
                          : size > 1024     ? 16
                          : size > 256      ? 32
                                            : SLAB_MAX_LIMIT;
    cache->common.batch_count = cache->common.limit / 2;
    cache->common.shared_factor = size > PGSIZE ? 0 : SLAB_MAX_SHARED / (SLAB_MAX_LIMIT / 2);
    cache->free_limit = (1 + hart_count) * cache->common.batch_count + cache->common.slots_per_slab;
}

/*
 * Sets up the parts that lie outside the descriptor, which would not fit a page with them: the
 * nodes after the first, and the entries of this many harts' arrays.
 */
static void connect(struct slab_cache *cache, void **entries, size_t array_count) {
    for (int id = 0; id < numa_node_count(); id++) {
        struct slab_node *node = memset(cache->nodes[id], 0, sizeof *node);
        list_init(&node->full);
        list_init(&node->partial);
        list_init(&node->empty);
        node->cache = cache;
        node->id = id;
    }
    for (size_t hart = 0; hart < array_count; hart++) {
        cache->arrays[hart].entries = &entries[hart * (1 + cache->common.limit)];
        cache->arrays[hart].node = slab_node_near(cache, harts[hart].node);
    }
}

/* --- Custom caches --- */

void slab_descriptor_release(struct kmem_cache *common) {
    struct slab_cache *cache = (struct slab_cache *)common;
    if (cache->arrays[0].entries != NULL)
        slab_own_free(cache->arrays[0].entries);
    for (int id = 1; id < numa_node_count() && cache->nodes[id] != NULL; id++)
        slab_own_free(cache->nodes[id]);
    untracked_free(&cache_of_caches.common, cache);
}

static bool allocate_parts(struct slab_cache *cache) {
    struct slab_cache *holder = general_cache_for(sizeof(struct slab_node));
    for (int id = 1; id < numa_node_count(); id++)
        if ((cache->nodes[id] = slab_own_alloc(holder, id, GFP_KERNEL)) == NULL)
            return false;
    holder = general_cache_for(hart_count * (1 + cache->common.limit) * sizeof(void *));
    void **entries = slab_own_alloc(holder, numa_node_id(), GFP_KERNEL);
    if (entries != NULL)
        connect(cache, entries, hart_count);
    return entries != NULL;
}

struct kmem_cache *slab_descriptor_create(const struct kmem_cache *request) {
    struct slab_cache *cache = slab_allocator.cache_alloc(&cache_of_caches.common);
    if (cache == NULL)
        return NULL;
    plan(cache, request);
    if (allocate_parts(cache)) {
        if (cache_register(&cache->common, true))
            return &cache->common;
        warn("a cache named %s exists already", request->name);
    }
    slab_descriptor_release(&cache->common);
    return NULL;
}

/* --- General caches. They exist before any page does, so their parts are static. --- */

struct static_parts {
    struct slab_node nodes[MAX_NODES - 1];
    void *entries[MAX_HARTS * (1 + SLAB_MAX_LIMIT)];
};

static void set_up_static(struct slab_cache *cache, struct kmem_cache request,
                          struct static_parts *parts) {
    plan(cache, &request);
    for (int id = 1; id < numa_node_count(); id++)
        cache->nodes[id] = &parts->nodes[id - 1];
    connect(cache, parts->entries, MAX_HARTS);
    cache_register(&cache->common, true);
}

/* Small caches come first: they keep management data on their slabs, and hold the others'. */
void slab_general_init(void) {
    static struct static_parts all_parts[2 * SLAB_GENERAL_SIZES + 1];
    struct static_parts *parts = all_parts;
    for (size_t i = 0, entry = 0; i < SLAB_GENERAL_SIZES; i++) {
        set_up_static(&slab_general[i], general_cache_request("size", general_sizes[i]), parts++);
        while (entry < MIN(general_sizes[i], SLAB_TABLE_LIMIT) / KMEM_ALIGN)
            slab_cache_by_size[entry++] = &slab_general[i];
    }
    for (size_t i = 0; dma_limit != 0 && i < SLAB_GENERAL_SIZES; i++) {
        struct kmem_cache request = general_cache_request("size", general_sizes[i]);
        snprintf(request.name, sizeof request.name, "%s(DMA)", slab_general[i].common.name);
        request.flags = SLAB_CACHE_DMA;
        set_up_static(&slab_general_dma[i], request, parts++);
    }
    set_up_static(&cache_of_caches, descriptor_cache_request("kmem_cache", sizeof cache_of_caches),
                  parts);
}
