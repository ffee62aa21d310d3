/* The caches of sheaves: the general ones, and those that hold descriptors and the sheaves. */
#include <sheaves.h>

/* Sheaves only save time, so they never take the last few pages. */
#define PAGES_TO_SPARE 8

/* Larger objects get shorter sheaves, so that less memory sits idle. These are Linux's figures. */
static const struct {
    size_t sizes_below, capacity;
} shapes[] = {{256, 60}, {KIB, 28}, {4 * KIB, 12}, {SIZE_MAX, 4}};

static struct sheaf_cache general[BASE_CLASSES], dma[BASE_CLASSES];
static struct sheaf_cache descriptors, sources[ARRAY_LENGTH(shapes)];
static struct hart_sheaves *kmalloc_tables[MAX_HARTS][BASE_MAX_SIZE / KMEM_ALIGN];

void *bare_floor;

/* --- Caches --- */

static void set_up(struct sheaf_cache *cache, const struct kmem_cache *request, bool has_sheaves) {
    base_set_up(&cache->base, request, &sheaves_allocator);
    cache->base.is_own_data = !has_sheaves;
    struct kmem_cache *common = &cache->base.common;
    size_t shape = 0;
    while (common->slot_size >= shapes[shape].sizes_below)
        shape++;
    cache->source = &sources[shape];
    cache->capacity = has_sheaves ? shapes[shape].capacity : 0;
    common->limit = common->batch_count = cache->capacity;
    common->shared_factor = has_sheaves ? BARN_LIMIT : 0;
    for (size_t hart = 0; hart < MAX_HARTS; hart++)
        cache->harts[hart] = (struct hart_sheaves){
            .main = NO_SHEAF,
            .spare = NO_SHEAF,
            .cache = cache,
            .home = base_home_nodes[hart],
            .node = &cache->base.nodes[base_home_nodes[hart]],
            .barn = &cache->barns[base_home_nodes[hart]],
        };
    for (int node = 0; node < numa_node_count(); node++)
        cache->barns[node] = (struct barn){0};
    cache_register(common, false);
}

static void set_up_general(size_t size_class, bool is_dma, const struct kmem_cache *request) {
    set_up(&(is_dma ? dma : general)[size_class], request, true);
}

void sheaves_init(void) {
    base_init(set_up_general);
    for (size_t entry = 0; entry < ARRAY_LENGTH(kmalloc_tables[0]); entry++) {
        struct sheaf_cache *cache = &general[base_class_of(1 + entry * KMEM_ALIGN)];
        for (size_t hart = 0; hart < MAX_HARTS; hart++)
            kmalloc_tables[hart][entry] = &cache->harts[hart];
    }
    for (size_t hart = 0; hart < MAX_HARTS; hart++)
        harts[hart].kmalloc_table = kmalloc_tables[hart];

    struct kmem_cache request = descriptor_cache_request("sheaf-caches", sizeof descriptors);
    set_up(&descriptors, &request, false);
    for (size_t shape = 0; shape < ARRAY_LENGTH(shapes); shape++) {
        request = general_cache_request("sheaf", shapes[shape].capacity);
        request.object_size = sizeof(struct sheaf) + shapes[shape].capacity * sizeof(void *);
        set_up(&sources[shape], &request, false);
    }
}

struct kmem_cache *sheaves_cache_for(size_t size) {
    return &general[base_class_of(size)].base.common;
}

struct kmem_cache *sheaves_dma_cache_for(size_t size) {
    return &dma[base_class_of(size)].base.common;
}

struct kmem_cache *sheaves_create(const struct kmem_cache *request) {
    enum kmem_path unused;
    struct sheaf_cache *cache =
        base_take_one(&descriptors.base, GFP_KERNEL, base_home_node(), &unused);
    if (cache == NULL)
        return NULL;
    set_up(cache, request, true);
    return &cache->base.common;
}

void sheaves_release(struct kmem_cache *cache) {
    base_put_one(&descriptors.base, cache);
}

/* --- The sheaves themselves --- */

struct sheaf *sheaf_new(struct sheaf_cache *cache, bool may_take_page) {
    if (cache->capacity == 0)
        return NULL;
    struct base_cache *source = &cache->source->base;
    enum kmem_path unused;
    struct sheaf *sheaf = base_take_listed(source, GFP_THISNODE, base_home_node());
    if (sheaf == NULL && may_take_page && nr_free_pages() >= PAGES_TO_SPARE)
        sheaf = base_take_one(source, GFP_NOWAIT, base_home_node(), &unused);
    if (sheaf == NULL)
        return NULL;
    slab_touched(sheaf);
    sheaf->floor = NULL;
    return sheaf;
}

void sheaf_delete(struct sheaf_cache *cache, struct sheaf *sheaf) {
    if (sheaf == NULL)
        return;
    slab_touched(sheaf);
    base_put_one(&cache->source->base, sheaf);
}
