/*
 * The older exercise: a copy of the course's first fit, with three static caches on top that its
 * manager's init starts. A slab has a bitmap at its end, every call scans all the slabs, and a bad
 * free does nothing. The check reads the page layer's count. VARIANT is as in header_slub.c.
 */
#include <list.h>
#include <pmm.h>
#include <slub_pmm.h>
#include <stdio.h>
#include <string.h>

enum variant {
    PLAIN,
    /* Faults of the page layer, which must cost the objects nothing. */
    PAGES_MISS_A_BREAK,
    PAGES_OVERLAP,
    /* Faults. */
    BITMAP_ROUNDED_DOWN,
    BIT_NOT_CLEARED,
    WRONG_BIT_CLEARED,
    SIZE_IN_AN_INT,
    SCANS_FIRST_SLAB_ONLY,
};
#ifndef VARIANT
#define VARIANT PLAIN
#endif
#define IS(variant) (VARIANT == (variant))

typedef struct Slab {
    list_entry_t list;
    size_t free_cnt;
    char *objs;
    unsigned char *bitmap;
} slab_t;

typedef struct {
    list_entry_t slabs;
    size_t obj_size, objs_num;
} cache_t;

#define le2slab(le) to_struct((le), slab_t, list)

static cache_t caches[5];
static free_area_t free_area;
#define free_list (free_area.free_list)
#define nr_free   (free_area.nr_free)

static void default_init(void) {
    list_init(&free_list);
    nr_free = 0;
}

static void merge_with_next(list_entry_t *le) {
    struct Page *low = le2page(le, page_link), *high = le2page(le->next, page_link);
    if (le != &free_list && le->next != &free_list && low + low->property == high) {
        low->property += high->property;
        list_del(le->next);
    }
}

static void default_free_pages(struct Page *base, size_t n) {
    list_entry_t *le = list_next(&free_list);
    while (le != &free_list && le2page(le, page_link) < base)
        le = list_next(le);
    base->property = n;
    nr_free += n;
    list_add_before(le, &base->page_link);
    if (IS(PAGES_MISS_A_BREAK) && le == &free_list && le->next != &base->page_link)
        list_add(&base->page_link, &base->page_link);
    merge_with_next(&base->page_link);
    merge_with_next(base->page_link.prev);
}

static void default_init_memmap(struct Page *base, size_t n) {
    for (struct Page *p = base; p != base + n; p++) {
        assert(PageReserved(p));
        p->flags = p->property = 0;
    }
    default_free_pages(base, n);
}

static struct Page *default_alloc_pages(size_t n) {
    for (list_entry_t *le = list_next(&free_list); le != &free_list; le = list_next(le)) {
        struct Page *page = le2page(le, page_link);
        if (page->property < n)
            continue;
        if (page->property > n) {
            page[n].property = page->property - n;
            list_add(le, &page[n].page_link);
        }
        list_del(le);
        nr_free -= n;
        return page - (IS(PAGES_OVERLAP) && page2ppn(page) % 64 == 63);
    }
    return NULL;
}

static size_t default_nr_free_pages(void) {
    return nr_free;
}

static size_t bitmap_bytes(size_t objects) {
    return IS(BITMAP_ROUNDED_DOWN) ? objects / 8 : (objects + 7) / 8;
}

static void slub_init(void) {
    default_init();
    for (int i = 0; i < 5; i++) {
        size_t size = 8 << i, count = (PGSIZE - sizeof(slab_t)) / size;
        while (sizeof(slab_t) + bitmap_bytes(count) + count * size > PGSIZE)
            count--;
        caches[i] = (cache_t){.obj_size = size, .objs_num = count};
        list_init(&caches[i].slabs);
    }
}

static slab_t *create_slab(cache_t *cache) {
    struct Page *page = nr_free > 0 ? default_alloc_pages(1) : NULL;
    if (page == NULL)
        return NULL;
    slab_t *slab = KADDR(page2pa(page));
    slab->free_cnt = cache->objs_num;
    slab->objs = (char *)(slab + 1);
    slab->bitmap = (unsigned char *)slab->objs + cache->objs_num * cache->obj_size;
    memset(slab->bitmap, 0, bitmap_bytes(cache->objs_num));
    list_add(&cache->slabs, &slab->list);
    return slab;
}

static void *slub_alloc_obj(size_t size) {
    size = IS(SIZE_IN_AN_INT) && (int)size < 0 ? 1 : size;
    cache_t *cache = caches;
    while (cache < caches + 5 && cache->obj_size < size)
        cache++;
    if (size == 0 || cache == caches + 5)
        return NULL;
    list_entry_t *le = list_next(&cache->slabs);
    while (le != &cache->slabs && le2slab(le)->free_cnt == 0)
        le = IS(SCANS_FIRST_SLAB_ONLY) ? &cache->slabs : list_next(le);
    slab_t *slab = le != &cache->slabs ? le2slab(le) : create_slab(cache);
    for (size_t i = 0; slab != NULL && i < cache->objs_num; i++) {
        if (!(slab->bitmap[i / 8] & 1 << i % 8)) {
            slab->bitmap[i / 8] |= 1 << i % 8;
            slab->free_cnt--;
            return slab->objs + i * cache->obj_size;
        }
    }
    return NULL;
}

static void slub_free_obj(void *obj) {
    for (cache_t *cache = caches; cache < caches + 5; cache++) {
        for (list_entry_t *le = list_next(&cache->slabs); le != &cache->slabs; le = le->next) {
            slab_t *slab = le2slab(le);
            size_t i = (size_t)((char *)obj - slab->objs) / cache->obj_size;
            if (i >= cache->objs_num || !(slab->bitmap[i / 8] & 1 << i % 8))
                continue;
            unsigned bit = IS(WRONG_BIT_CLEARED) ? 1 << i % 4 : 1 << i % 8;
            slab->bitmap[i / 8] &= IS(BIT_NOT_CLEARED) ? 0xff : ~bit;
            if (++slab->free_cnt == cache->objs_num) {
                list_del(le);
                default_free_pages(pa2page(PADDR(slab)), 1);
            }
            return;
        }
    }
}

static void slub_check(void) {
    size_t before = nr_free;
    void *obj = slub_alloc_obj(32);
    assert(obj != NULL && nr_free == before - 1 && slub_alloc_obj(129) == NULL);
    slub_free_obj(obj);
    assert(nr_free == before);
    cprintf("slub_check passed\n");
}

const struct pmm_manager slub_pmm_manager = {
    .name = "slub_pmm_manager",
    .init = slub_init,
    .init_memmap = default_init_memmap,
    .alloc_pages = default_alloc_pages,
    .free_pages = default_free_pages,
    .nr_free_pages = default_nr_free_pages,
    .check = slub_check,
};
