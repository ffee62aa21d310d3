/* slub's caches: the twelve general ones, the layout of a slab, and where a descriptor lives. */
#include <slub_parts.h>

static const uint16_t general_sizes[] = {8,   16,  32,  48,  64,  96,
                                         128, 192, 256, 384, 512, SLUB_MAX_SIZE};
static struct slub_cache general[ARRAY_LENGTH(general_sizes)];
struct slub_cache *slub_cache_by_size[SLUB_MAX_SIZE / KMEM_ALIGN];

/* The first custom caches live here, so that creating one takes no page. Later ones are objects. */
static struct slub_cache spare_caches[32];
static uint32_t spare_is_taken[ARRAY_LENGTH(spare_caches)];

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

/* The spares take turns, so that a destroyed cache is not soon mistaken for a new one. */
static struct slub_cache *new_descriptor(void) {
    static size_t turn;
    for (size_t tries = 0; tries < ARRAY_LENGTH(spare_caches); tries++) {
        size_t i = __atomic_fetch_add(&turn, 1, __ATOMIC_RELAXED) % ARRAY_LENGTH(spare_caches);
        if (!__atomic_exchange_n(&spare_is_taken[i], true, __ATOMIC_ACQUIRE))
            return &spare_caches[i];
    }
    return slub_allocator.alloc(sizeof(struct slub_cache));
}

bool slub_fits(const struct kmem_cache *request) {
    return first_offset_for(request) + cache_linked_slot_size(request) <= PGSIZE;
}

struct kmem_cache *slub_create_cache(const struct kmem_cache *request) {
    if (!slub_fits(request))
        return NULL;
    struct slub_cache *cache = new_descriptor();
    if (cache == NULL)
        return NULL;
    set_up(cache, request);
    return &cache->common;
}

void slub_release_cache(struct kmem_cache *cache) {
    size_t spare = ((uintptr_t)cache - (uintptr_t)spare_caches) / sizeof(struct slub_cache);
    if (spare < ARRAY_LENGTH(spare_caches))
        __atomic_store_n(&spare_is_taken[spare], false, __ATOMIC_RELEASE);
    else
        slub_allocator.free(cache, page_of(cache));
}

void slub_init_caches(void) {
    for (size_t i = 0; i < ARRAY_LENGTH(spare_caches); i++)
        spare_is_taken[i] = false;
    for (size_t i = 0, entry = 0; i < ARRAY_LENGTH(general); i++) {
        struct kmem_cache request = general_cache_request("slub", general_sizes[i]);
        set_up(&general[i], &request);
        while (entry < general_sizes[i] / KMEM_ALIGN)
            slub_cache_by_size[entry++] = &general[i];
    }
}
