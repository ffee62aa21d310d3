/* slub's caches: the twelve general ones, custom ones, and the layout of their slabs. */
#include <slub_parts.h>

static const uint16_t general_sizes[] = {8,   16,  32,  48,  64,  96,
                                         128, 192, 256, 384, 512, SLUB_MAX_SIZE};
static struct slub_cache general[ARRAY_LENGTH(general_sizes)];
struct slub_cache *slub_cache_by_size[SLUB_MAX_SIZE / KMEM_ALIGN];

static size_t first_offset_for(const struct kmem_cache *request) {
    size_t most_slots = PGSIZE / cache_linked_slot_size(request);
    return ROUNDUP(sizeof(struct slub_slab) + BITMAP_WORDS(most_slots) * sizeof(uint64_t),
                   request->align);
}

static void set_up(struct slub_cache *cache, const struct kmem_cache *request) {
    size_t slot_size = cache_linked_slot_size(request);
    *cache = (struct slub_cache){
        .common = *request,
        .first_offset = first_offset_for(request),
        .link_offset = cache_link_offset(request),
    };
    cache->common.allocator = &slub_allocator;
    cache_set_layout(&cache->common, slot_size, (PGSIZE - cache->first_offset) / slot_size, 1);
    list_init(&cache->partial);
    list_init(&cache->full);
    cache_register(&cache->common, false);
}

bool slub_fits(const struct kmem_cache *request) {
    return first_offset_for(request) + cache_linked_slot_size(request) <= PGSIZE;
}

struct kmem_cache *slub_create_cache(const struct kmem_cache *request) {
    if (!slub_fits(request))
        return NULL;
    struct slub_cache *cache = cache_descriptor_alloc(&slub_allocator, sizeof *cache);
    if (cache == NULL)
        return NULL;
    set_up(cache, request);
    return &cache->common;
}

void slub_init_caches(void) {
    for (size_t i = 0, entry = 0; i < ARRAY_LENGTH(general); i++) {
        struct kmem_cache request = general_cache_request("slub", general_sizes[i]);
        set_up(&general[i], &request);
        while (entry < general_sizes[i] / KMEM_ALIGN)
            slub_cache_by_size[entry++] = &general[i];
    }
}
