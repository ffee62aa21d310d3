/*
 * kmalloc and kfree over alloc_pages. A slab is one page with a header, a free chain through its
 * slots and a place on a partial or a full list. Larger objects get whole pages. A bad free and a
 * second start both panic. tests/planted_objects.py defines VARIANT.
 */
#include <pmm.h>
#include <stdio.h>
#include <string.h>

enum variant {
    PLAIN,
    KEEPS_ONE_EMPTY_SLAB,
    /* Faults. */
    DESCRIPTOR_AS_MEMORY,
    ADDRESS_FROM_KERNBASE,
    ADDRESS_OF_NEXT_PAGE,
    LARGE_FREE_LEAKS,
    LARGE_FREE_CRASHES,
    LARGE_FREES_ONE_PAGE,
    LARGE_FREES_TOO_MANY,
    LARGE_FORGETS_HEADER,
    CLASS_TOO_SMALL,
    LAST_SLOT_OVERRUNS,
    COUNT_IN_A_BYTE,
    MISALIGNED,
    SWAPPED_LIST_ADD,
    FULL_LEFT_PARTIAL,
    FULL_NEVER_PARTIAL,
    SLOT_NOT_REUSED,
    SIZE_WRAPS,
    ASKS_FOR_NO_PAGES,
    NEVER_GIVES_BACK,
    GIVES_BACK_EARLY,
    GIVES_BACK_TWICE,
    WRITES_AFTER_GIVING,
    FREE_CLEARS_NEIGHBOUR,
    IGNORES_NO_MEMORY,
    STUCK_AFTER_NO_MEMORY,
    HANGS_ON_LARGE,
};
#ifndef VARIANT
#define VARIANT PLAIN
#endif
#define IS(variant) (VARIANT == (variant))

#define CLASSES     9
#define SLAB_MAGIC  0x51ab51ab
#define LARGE_MAGIC 0x1a46e000

struct kmem_cache {
    size_t size;
    list_entry_t partial, full;
};

struct slab {
    uint32_t magic, in_use;
    struct kmem_cache *cache;
    void *free;
    size_t page_count;
    list_entry_t link;
};

static struct kmem_cache caches[CLASSES];
static bool started, exhausted;

void slub_init(void) {
    if (started)
        panic("slub_init called twice");
    started = 1;
    for (int i = 0; i < CLASSES; i++) {
        caches[i].size = i < CLASSES - 1 ? 8 << i : 2024;
        list_init(&caches[i].partial);
        list_init(&caches[i].full);
    }
}

static struct slab *new_pages(size_t n, uint32_t magic) {
    struct Page *page = exhausted ? NULL : alloc_pages(n);
    exhausted = IS(STUCK_AFTER_NO_MEMORY) && page == NULL && n == 1;
    if (page == NULL && !IS(IGNORES_NO_MEMORY))
        return NULL;
    struct slab *slab = (struct slab *)(page2pa(page) + va_pa_offset);
    slab = IS(DESCRIPTOR_AS_MEMORY) ? (struct slab *)page : slab;
    slab = IS(ADDRESS_FROM_KERNBASE) ? (void *)(page2pa(page) - DRAM_BASE + KERNBASE) : slab;
    slab = IS(ADDRESS_OF_NEXT_PAGE) ? KADDR(page2pa(page + 1)) : slab;
    *slab = (struct slab){.magic = magic, .page_count = n};
    return slab;
}

static struct Page *page_of_slab(struct slab *slab) {
    return pa2page(PADDR(slab)) - (VARIANT == ADDRESS_OF_NEXT_PAGE);
}

static struct slab *new_slab(struct kmem_cache *cache) {
    struct slab *slab = new_pages(1, SLAB_MAGIC);
    if (slab == NULL)
        return NULL;
    char *first = (char *)(slab + 1) + (IS(MISALIGNED) && cache->size == 64 ? 4 : 0);
    size_t slots = (IS(LAST_SLOT_OVERRUNS) ? PGSIZE : PGSIZE - sizeof *slab) / cache->size;
    for (char *slot = first + slots * cache->size; (slot -= cache->size) >= first;) {
        *(void **)slot = slab->free;
        slab->free = slot;
    }
    slab->cache = cache;
    list_add(&cache->partial, &slab->link);
    return slab;
}

static void *alloc_large(size_t size) {
    if (size > (size_t)-1 / 2 && !IS(SIZE_WRAPS) && !IS(ASKS_FOR_NO_PAGES))
        return NULL;
    size_t total = size + (IS(LARGE_FORGETS_HEADER) ? 0 : sizeof(struct slab));
    size_t n = IS(SIZE_WRAPS) ? total / PGSIZE + 1 : ROUNDUP(total, PGSIZE) / PGSIZE;
    for (volatile size_t left = size; IS(HANGS_ON_LARGE) && left > 2 * PGSIZE;)
        continue;
    struct slab *block = new_pages(n, LARGE_MAGIC);
    return block != NULL ? block + 1 : NULL;
}

void *kmalloc(size_t size) {
    if (size == 0)
        return NULL;
    if (size > caches[CLASSES - 1].size)
        return alloc_large(size);
    struct kmem_cache *cache = caches;
    while (cache->size + (IS(CLASS_TOO_SMALL) && cache->size == 256) < size)
        cache++;
    if (list_empty(&cache->partial) && new_slab(cache) == NULL)
        return NULL;
    struct slab *slab = to_struct(list_next(&cache->partial), struct slab, link);
    void **object = slab->free;
    slab->free = *object;
    slab->in_use = IS(COUNT_IN_A_BYTE) ? (uint8_t)(slab->in_use + 1) : slab->in_use + 1;
    if (slab->free == NULL && !IS(FULL_LEFT_PARTIAL)) {
        list_del(&slab->link);
        list_add(&cache->full, &slab->link);
    }
    return object;
}

static void free_large(struct slab *block) {
    size_t n = IS(LARGE_FREES_ONE_PAGE) ? 1 : block->page_count;
    n += IS(LARGE_FREES_TOO_MANY);
    block->magic = 0;
    if (!IS(LARGE_FREE_LEAKS))
        free_pages(page_of_slab(block), n);
}

static void free_slab(struct slab *slab) {
    list_del(&slab->link);
    slab->magic = 0;
    for (int times = 1 + IS(GIVES_BACK_TWICE); times > 0; times--)
        free_page(page_of_slab(slab));
    if (IS(WRITES_AFTER_GIVING) && (slab->cache = NULL) == NULL)
        return;
}

void kfree(void *object) {
    if (object == NULL)
        return;
    struct slab *slab = ROUNDDOWN(object, PGSIZE);
    if (slab->magic == LARGE_MAGIC && !IS(LARGE_FREE_CRASHES))
        return free_large(slab);
    if (slab->magic != SLAB_MAGIC || object == slab->free)
        panic("kfree: bad pointer %p", object);
    list_entry_t *partial = &slab->cache->partial, *link = &slab->link;
    memset(object, 0, IS(FREE_CLEARS_NEIGHBOUR) && slab->cache->size == 32 ? 40 : 8);
    if (!IS(SLOT_NOT_REUSED)) {
        if (slab->free == NULL && !IS(FULL_NEVER_PARTIAL)) {
            list_del(link);
            IS(SWAPPED_LIST_ADD) ? list_add(link, partial) : list_add(partial, link);
        }
        *(void **)object = slab->free;
        slab->free = object;
    }
    bool is_empty = --slab->in_use <= IS(GIVES_BACK_EARLY);
    bool is_kept = IS(KEEPS_ONE_EMPTY_SLAB) && list_next(partial) == list_prev(partial);
    if (is_empty && !is_kept && !IS(NEVER_GIVES_BACK))
        free_slab(slab);
}

void slub_check(void) {
    slub_init();
    char *a = kmalloc(24), *b = kmalloc(24);
    assert(a != NULL && b != NULL && a != b);
    kfree(a);
    kfree(b);
    cprintf("slub_check() succeeded!\n");
}
