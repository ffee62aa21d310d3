/*
 * Slabs of up to eight pages, for objects of up to 4,096 bytes. Each page's descriptor says how far
 * it is from the slab's first. The free returns 0 for success. It calls a sibling's functions by
 * name, and keeps up to two empty slabs of the smallest classes.
 */
#include <pmm.h>

struct Page *buddy_alloc_pages(size_t n);
void buddy_free_pages(struct Page *base, size_t n);

#define KMALLOC_MAX (PGSIZE)
#define NR_CACHES   10

struct kmem_cache {
    size_t size, pages, empty_slabs;
    list_entry_t partial;
};

struct slab {
    list_entry_t link;
    struct kmem_cache *cache;
    struct object {
        struct object *next;
    } * free;
    long in_use, unused;
};

static struct kmem_cache kmalloc_caches[NR_CACHES];

int kmem_cache_init(void) {
    for (int i = 0; i < NR_CACHES; i++) {
        kmalloc_caches[i] = (struct kmem_cache){8 << i, i < 7 ? 1 : 1 << (i - 6)};
        list_init(&kmalloc_caches[i].partial);
    }
    return 0;
}

static int add_slab(struct kmem_cache *cache) {
    struct Page *first = buddy_alloc_pages(cache->pages);
    if (first == NULL)
        return -1;
    for (size_t i = 0; i < cache->pages; i++)
        first[i].property = i;
    struct slab *slab = KADDR(page2pa(first));
    *slab = (struct slab){.cache = cache};
    for (size_t at = sizeof *slab; at + cache->size <= cache->pages * PGSIZE; at += cache->size) {
        struct object *object = (void *)((char *)slab + at);
        object->next = slab->free;
        slab->free = object;
    }
    list_add(&cache->partial, &slab->link);
    cache->empty_slabs++;
    return 0;
}

void *kmem_cache_alloc(struct kmem_cache *cache) {
    if (list_empty(&cache->partial) && add_slab(cache) != 0)
        return NULL;
    struct slab *slab = (struct slab *)list_next(&cache->partial);
    struct object *object = slab->free;
    cache->empty_slabs -= slab->in_use++ == 0;
    if ((slab->free = object->next) == NULL)
        list_del(&slab->link);
    return object;
}

void *slub_kmalloc(size_t size, unsigned gfp_flags) {
    if (size == 0 || size > KMALLOC_MAX)
        return NULL;
    struct kmem_cache *cache = kmalloc_caches;
    while (cache->size < size)
        cache++;
    return kmem_cache_alloc(cache);
}

int slub_kfree(const void *pointer) {
    if (pointer == NULL)
        return -1;
    struct Page *first = pa2page(PADDR(pointer));
    first -= first->property;
    struct slab *slab = KADDR(page2pa(first));
    struct kmem_cache *cache = slab->cache;
    struct object *object = (struct object *)pointer;
    if (object == slab->free)
        return -1;
    if (slab->free == NULL)
        list_add(&cache->partial, &slab->link);
    object->next = slab->free;
    slab->free = object;
    if (--slab->in_use == 0 && ++cache->empty_slabs > (cache->pages == 1 ? 2 : 0)) {
        cache->empty_slabs--;
        list_del(&slab->link);
        buddy_free_pages(first, cache->pages);
    }
    return 0;
}

int slub_selftest(void) {
    void *object = slub_kmalloc(KMALLOC_MAX, 0);
    assert(object != NULL && slub_kfree(object) == 0 && slub_kfree(NULL) != 0);
    return 0;
}
