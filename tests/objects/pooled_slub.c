/*
 * Its slabs' descriptors come from a fixed pool, and a table leads from a page to its slab. So a
 * page's contents never tell what it is. VARIANT is as in header_slub.c.
 */
#include <pmm.h>

enum variant {
    PLAIN,
    /* Faults. */
    KEEPS_STALE_OWNER,
    LOSES_DESCRIPTORS,
    PARKS_EMPTY_SLABS,
};
#ifndef VARIANT
#define VARIANT PLAIN
#endif
#define IS(variant) (VARIANT == variant)

#define CLASSES 8 /* from 16 to 2,048 bytes */

struct slab {
    list_entry_t link;
    void *free;
    int in_use, class;
};

static struct slab pool[128], *owner[32768];
static list_entry_t spares, partial[CLASSES];

void slub_init(void) {
    list_init(&spares);
    for (int i = 0; i < 128; i++)
        list_add(&spares, &pool[i].link);
    for (int i = 0; i < CLASSES; i++)
        list_init(&partial[i]);
}

static void grow(int class) {
    struct Page *page = list_empty(&spares) ? NULL : alloc_page();
    if (page == NULL)
        return;
    struct slab *slab = owner[page - pages] = (struct slab *)list_next(&spares);
    list_del(&slab->link);
    *slab = (struct slab){.class = class};
    for (size_t at = 0; at < PGSIZE; at += 16 << class) {
        void **slot = KADDR(page2pa(page) + at);
        *slot = slab->free;
        slab->free = slot;
    }
    list_add(&partial[class], &slab->link);
}

void *slub_alloc(size_t size) {
    if (size == 0 || size > 1ul << 30)
        return NULL;
    if (size > 2048) {
        struct Page *run = alloc_pages(ROUNDUP(size, PGSIZE) / PGSIZE);
        if (run == NULL)
            return NULL;
        run->property = ROUNDUP(size, PGSIZE) / PGSIZE;
        return KADDR(page2pa(run));
    }
    int class = 0;
    while (16ul << class < size)
        class += 1;
    if (list_empty(&partial[class]))
        grow(class);
    if (list_empty(&partial[class]))
        return NULL;
    struct slab *slab = (struct slab *)list_next(&partial[class]);
    void **object = slab->free;
    slab->in_use++;
    if ((slab->free = *object) == NULL)
        list_del(&slab->link);
    return object;
}

void slub_free(void *object) {
    struct Page *page = pa2page(PADDR(object));
    struct slab *slab = owner[page - pages];
    if (slab == NULL) {
        free_pages(page, page->property);
        return;
    }
    if (slab->in_use == 0)
        return;
    if (slab->free == NULL)
        list_add(&partial[slab->class], &slab->link);
    *(void **)object = slab->free;
    slab->free = object;
    if (--slab->in_use > 0)
        return;
    list_del(&slab->link);
    if (IS(PARKS_EMPTY_SLABS))
        return;
    if (!IS(KEEPS_STALE_OWNER))
        owner[page - pages] = NULL;
    if (!IS(LOSES_DESCRIPTORS))
        list_add(&spares, &slab->link);
    free_page(page);
}
