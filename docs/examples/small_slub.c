/*
 * A finished SLUB, as small as full marks allow. docs/writing-slub.md explains it.
 *
 *   a slab          | header | slot | slot | ... | slot |     one page, one size of slot
 *   a large object  | header | the object ...                 as many pages as it needs
 *
 * Either way an object starts in its header's page, so rounding its address down finds the header.
 */
#include <pmm.h>

#define SMALLEST 8
#define CLASSES  8 /* 8, 16, ... 1,024 bytes */
#define LARGEST  (SMALLEST << (CLASSES - 1))

struct cache {
    size_t size;
    list_entry_t partial; /* the slabs that have a free slot; a full one is on no list */
};

struct slab {
    struct cache *cache; /* NULL for a large object */
    void *first_free;    /* each free slot holds the address of the next, or NULL */
    size_t in_use, page_count;
    list_entry_t link;
};

static struct cache caches[CLASSES];

void slub_init(void) {
    for (int i = 0; i < CLASSES; i++) {
        caches[i].size = SMALLEST << i;
        list_init(&caches[i].partial);
    }
}

static struct slab *take_pages(struct cache *cache, size_t count) {
    struct Page *page = alloc_pages(count);
    if (page == NULL)
        return NULL;
    struct slab *slab = KADDR(page2pa(page));
    *slab = (struct slab){.cache = cache, .page_count = count};
    return slab;
}

static void give_pages(struct slab *slab) {
    free_pages(pa2page(PADDR(slab)), slab->page_count);
}

static void push_slot(struct slab *slab, void *slot) {
    *(void **)slot = slab->first_free;
    slab->first_free = slot;
}

static struct slab *new_slab(struct cache *cache) {
    struct slab *slab = take_pages(cache, 1);
    if (slab == NULL)
        return NULL;
    size_t slots = (PGSIZE - sizeof *slab) / cache->size;
    while (slots > 0)
        push_slot(slab, (char *)(slab + 1) + --slots * cache->size);
    list_add(&cache->partial, &slab->link);
    return slab;
}

static void *alloc_large(size_t size) {
    /* Without this test, the sum below would wrap round for a size near SIZE_MAX. */
    if (size > npage * PGSIZE)
        return NULL;
    struct slab *slab = take_pages(NULL, (sizeof *slab + size + PGSIZE - 1) / PGSIZE);
    return slab != NULL ? slab + 1 : NULL;
}

void *slub_alloc(size_t size) {
    if (size == 0)
        return NULL;
    if (size > LARGEST)
        return alloc_large(size);
    struct cache *cache = caches;
    while (cache->size < size)
        cache++;
    if (list_empty(&cache->partial) && new_slab(cache) == NULL)
        return NULL;

    struct slab *slab = to_struct(list_next(&cache->partial), struct slab, link);
    void *object = slab->first_free;
    slab->first_free = *(void **)object;
    slab->in_use++;
    if (slab->first_free == NULL)
        list_del(&slab->link);
    return object;
}

void slub_free(void *object) {
    if (object == NULL)
        return;
    struct slab *slab = ROUNDDOWN(object, PGSIZE);
    if (slab->cache == NULL) {
        give_pages(slab);
        return;
    }
    if (slab->first_free == NULL)
        list_add(&slab->cache->partial, &slab->link);
    push_slot(slab, object);
    if (--slab->in_use == 0) {
        list_del(&slab->link);
        give_pages(slab);
    }
}

/* Two slabs of one class and a large object: a freed slot is used again, and all pages go back. */
void slub_check(void) {
    size_t before = nr_free_pages();
    void *objects[5];
    for (int i = 0; i < 5; i++)
        assert((objects[i] = slub_alloc(i < 4 ? LARGEST : PGSIZE)) != NULL);
    assert(nr_free_pages() == before - 4);
    slub_free(objects[1]);
    assert(slub_alloc(LARGEST) == objects[1]);
    for (int i = 0; i < 5; i++)
        slub_free(objects[i]);
    assert(nr_free_pages() == before && slub_alloc(0) == NULL && slub_alloc(-1) == NULL);
}
