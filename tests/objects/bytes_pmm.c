/*
 * The manager's alloc_pages takes bytes. It returns a descriptor for whole pages, and an object in
 * disguise for less. Under it lies a page layer of one flag for each page.
 */
#include <pmm.h>

struct slab {
    list_entry_t link;
    void *free;
    size_t in_use;
};

static struct Page *region;
static size_t region_pages, spare, rover;
static list_entry_t classes[8];

static struct Page *scan_alloc_pages(size_t n) {
    for (size_t i = rover, run = 0; i < region_pages; i++) {
        run = PageProperty(region + i) ? run + 1 : 0;
        if (run < n)
            continue;
        while (run-- > 0)
            ClearPageProperty(region + i - run);
        spare -= n;
        return region + i + 1 - n;
    }
    return NULL;
}

static void scan_free_pages(struct Page *base, size_t n) {
    for (spare += n; n > 0; n--)
        base[n - 1].flags = 1 << PG_property;
}

static void slub_init(void) {
    for (int i = 0; i < 8; i++)
        list_init(&classes[i]);
}

static void slub_init_memmap(struct Page *base, size_t n) {
    region = base;
    region_pages = n;
    scan_free_pages(base, n);
}

static int class_of(size_t bytes) {
    return bytes <= 8 ? 0 : 1 + class_of((bytes + 1) / 2);
}

static struct Page *slub_alloc_pages(size_t n) {
    if (n == 0 || n / PGSIZE > npage)
        return NULL;
    if (n > 1024)
        return scan_alloc_pages((n + PGSIZE - 1) / PGSIZE);
    list_entry_t *list = &classes[class_of(n)];
    if (list_empty(list)) {
        struct Page *page = scan_alloc_pages(1);
        if (page == NULL)
            return NULL;
        struct slab *fresh = KADDR(page2pa(page));
        *fresh = (struct slab){.in_use = 0};
        for (size_t size = 8 << class_of(n), at = sizeof *fresh; at + size <= PGSIZE; at += size) {
            *(void **)((char *)fresh + at) = fresh->free;
            fresh->free = (char *)fresh + at;
        }
        list_add(list, &fresh->link);
    }
    struct slab *slab = (struct slab *)list_next(list);
    void **object = slab->free;
    slab->in_use++;
    if ((slab->free = *object) == NULL)
        list_del(&slab->link);
    return (struct Page *)object;
}

static void slub_free_pages(struct Page *base, size_t n) {
    if (n > 1024) {
        scan_free_pages(base, (n + PGSIZE - 1) / PGSIZE);
        return;
    }
    struct slab *slab = (struct slab *)ROUNDDOWN(base, PGSIZE);
    if (slab->free == NULL)
        list_add(&classes[class_of(n)], &slab->link);
    *(void **)base = slab->free;
    slab->free = base;
    if (--slab->in_use == 0) {
        list_del(&slab->link);
        scan_free_pages(pa2page(PADDR(slab)), 1);
    }
}

static size_t slub_nr_free_pages(void) {
    return spare;
}

static void slub_check(void) {
    size_t before = nr_free_pages();
    struct Page *small = alloc_pages(40), *large = alloc_pages(5000);
    assert(nr_free_pages() == before - 3);
    free_pages(small, 40);
    free_pages(large, 5000);
    assert(nr_free_pages() == before);
}

const struct pmm_manager slub_pmm_manager = {
    "slub_pmm_manager", slub_init,          slub_init_memmap, slub_alloc_pages,
    slub_free_pages,    slub_nr_free_pages, slub_check,
};
