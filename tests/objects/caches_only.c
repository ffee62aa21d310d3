/*
 * Caches and nothing else, made with a constructor and a destructor. A slab's record is laid over
 * its page's descriptor, so it needs the course's struct Page of 40 bytes. The caches' own
 * structures come from a first cache.
 */
#include <pmm.h>
#include <string.h>

typedef struct kmem_cache kmem_cache_t;
typedef void (*hook_t)(void *object, kmem_cache_t *cache, size_t size);

struct kmem_cache {
    list_entry_t with_room;
    size_t size;
    hook_t ctor, dtor;
    char name[16];
};

struct slab {
    int ref;
    kmem_cache_t *cache;
    uint16_t in_use;
    int16_t free;
    list_entry_t link;
};

static_assert(sizeof(struct slab) == 40 && sizeof(struct Page) == 40);

static kmem_cache_t cache_cache;

static char *memory_of(struct slab *slab) {
    return KADDR((nbase + (slab - (struct slab *)pages)) << PGSHIFT);
}

void *kmem_cache_alloc(kmem_cache_t *cache) {
    if (list_empty(&cache->with_room)) {
        struct slab *fresh = (struct slab *)alloc_page();
        if (fresh == NULL)
            return NULL;
        *fresh = (struct slab){.cache = cache, .free = -1};
        for (int at = PGSIZE / cache->size * cache->size; (at -= cache->size) >= 0;
             fresh->free = at)
            *(int16_t *)(memory_of(fresh) + at) = fresh->free;
        list_add(&cache->with_room, &fresh->link);
    }
    struct slab *slab = to_struct(list_next(&cache->with_room), struct slab, link);
    char *object = memory_of(slab) + slab->free;
    slab->in_use++;
    if ((slab->free = *(int16_t *)object) < 0)
        list_del(&slab->link);
    if (cache->ctor != NULL)
        cache->ctor(object, cache, cache->size);
    return object;
}

void kmem_cache_free(kmem_cache_t *cache, void *object) {
    struct slab *slab = (struct slab *)pa2page(PADDR(object));
    assert(slab->cache == cache);
    if (cache->dtor != NULL)
        cache->dtor(object, cache, cache->size);
    if (slab->free < 0)
        list_add(&cache->with_room, &slab->link);
    *(int16_t *)object = slab->free;
    slab->free = (char *)object - memory_of(slab);
    if (--slab->in_use == 0) {
        list_del(&slab->link);
        slab->cache = NULL;
        free_page((struct Page *)slab);
    }
}

kmem_cache_t *kmem_cache_create(const char *name, size_t size, size_t align, hook_t ctor,
                                hook_t dtor) {
    assert(size <= PGSIZE / 4);
    kmem_cache_t *cache = kmem_cache_alloc(&cache_cache);
    if (cache != NULL) {
        *cache = (kmem_cache_t){.size = ROUNDUP(size, align), .ctor = ctor, .dtor = dtor};
        strncpy(cache->name, name, sizeof cache->name - 1);
        list_init(&cache->with_room);
    }
    return cache;
}

void kmem_init(void) {
    cache_cache.size = sizeof(kmem_cache_t);
    list_init(&cache_cache.with_room);
}
