/* SLAB's caches: the shape of their slabs, the length of their arrays, and their descriptors. */
#include <slab.h>
#include <string.h>

#define OFF_SLAB_FROM (PGSIZE / 8)

static const uint32_t general_sizes[] = {32,    64,    96,           128,  192,  SLAB_TABLE_LIMIT,
                                         512,   1024,  2048,         4096, 8192, 16384,
                                         32768, 65536, SLAB_MAX_SIZE};
struct slab_cache slab_general[ARRAY_LENGTH(general_sizes)];
struct slab_cache *slab_cache_by_size[SLAB_TABLE_LIMIT / KMEM_ALIGN];

/* Caches are objects too. This one, which holds the others, cannot come from itself. */
static struct slab_cache cache_of_caches;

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
        cache->management = (struct slab_cache *)slab_allocator.cache_for(management_size(slots));
}

static bool set_up(struct slab_cache *cache, const struct kmem_cache *request) {
    memset(cache, 0, sizeof *cache);
    cache->common = *request;
    cache->common.allocator = &slab_allocator;
    list_init(&cache->full);
    list_init(&cache->partial);
    list_init(&cache->empty);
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
    return cache_register(&cache->common, true);
}

void slab_descriptor_release(struct kmem_cache *cache) {
    slab_allocator.free(cache, page_of(cache));
}

struct kmem_cache *slab_descriptor_create(const struct kmem_cache *request) {
    struct slab_cache *cache = slab_allocator.cache_alloc(&cache_of_caches.common);
    if (cache == NULL)
        return NULL;
    if (set_up(cache, request))
        return &cache->common;
    warn("a cache named %s exists already", request->name);
    slab_descriptor_release(&cache->common);
    return NULL;
}

/* Small caches come first: they keep management data on their slabs, and hold the others'. */
void slab_general_init(void) {
    struct kmem_cache request;
    for (size_t i = 0, entry = 0; i < ARRAY_LENGTH(slab_general); i++) {
        request = general_cache_request("size", general_sizes[i]);
        set_up(&slab_general[i], &request);
        while (entry < MIN(general_sizes[i], SLAB_TABLE_LIMIT) / KMEM_ALIGN)
            slab_cache_by_size[entry++] = &slab_general[i];
    }
    request = descriptor_cache_request("kmem_cache", sizeof cache_of_caches);
    set_up(&cache_of_caches, &request);
}
