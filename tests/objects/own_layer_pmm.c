/*
 * Its slabs take their pages straight from the page layer's own stack, so that layer cannot be
 * replaced. VARIANT is as in header_slub.c.
 */
#include <pmm.h>

enum variant {
    PLAIN,
    /* A fault. */
    PANICS_ABOVE_LARGEST,
    /* A fault of the page layer. */
    PAGES_HANDED_OUT_TWICE,
};
#ifndef VARIANT
#define VARIANT PLAIN
#endif

#define SLUB_MAX_SIZE 512
#define SLUB_STEP     16

typedef struct {
    list_entry_t link;
    void *free;
    uint32_t in_use, class;
} slab_t;

static free_area_t area;
static list_entry_t partial[SLUB_MAX_SIZE / SLUB_STEP + 1];

static struct Page *pop_page(void) {
    if (list_empty(&area.free_list))
        return NULL;
    list_entry_t *top = list_next(&area.free_list);
    if (VARIANT != PAGES_HANDED_OUT_TWICE || area.nr_free % 16 != 0)
        list_del(top);
    area.nr_free--;
    return le2page(top, page_link);
}

static void push_page(struct Page *page) {
    page->flags = 0;
    list_add(&area.free_list, &page->page_link);
    area.nr_free++;
}

static void stack_init(void) {
    list_init(&area.free_list);
}

static struct Page *stack_alloc_pages(size_t n) {
    return n == 1 ? pop_page() : NULL;
}

static void stack_free_pages(struct Page *base, size_t n) {
    while (n-- > 0)
        push_page(base + n);
}

static size_t stack_nr_free_pages(void) {
    return area.nr_free;
}

void slub_allocator_init(void) {
    for (int i = 0; i <= SLUB_MAX_SIZE / SLUB_STEP; i++)
        list_init(&partial[i]);
}

void *slub_allocate(unsigned int bytes) {
    assert(VARIANT != PANICS_ABOVE_LARGEST || bytes <= SLUB_MAX_SIZE);
    if (bytes == 0 || bytes > SLUB_MAX_SIZE)
        return NULL;
    uint32_t class = (bytes + SLUB_STEP - 1) / SLUB_STEP, size = class * SLUB_STEP;
    if (list_empty(&partial[class])) {
        struct Page *page = pop_page();
        if (page == NULL)
            return NULL;
        slab_t *fresh = KADDR(page2pa(page));
        *fresh = (slab_t){.class = class};
        for (char *at = (char *)(fresh + 1); at + size <= (char *)fresh + PGSIZE; at += size) {
            *(void **)at = fresh->free;
            fresh->free = at;
        }
        list_add(&partial[class], &fresh->link);
    }
    slab_t *slab = (slab_t *)list_next(&partial[class]);
    void **object = slab->free;
    slab->in_use++;
    if ((slab->free = *object) == NULL)
        list_del(&slab->link);
    return object;
}

void slub_release(void *object) {
    if (object == NULL)
        return;
    slab_t *slab = ROUNDDOWN(object, PGSIZE);
    if (slab->free == NULL)
        list_add(&partial[slab->class], &slab->link);
    *(void **)object = slab->free;
    slab->free = object;
    if (--slab->in_use == 0) {
        list_del(&slab->link);
        push_page(pa2page(PADDR(slab)));
    }
}

static void stack_check(void) {
    slub_allocator_init();
    size_t before = area.nr_free;
    slub_release(slub_allocate(1));
    assert(area.nr_free == before);
}

const struct pmm_manager stack_pmm_manager = {
    .name = "stack_pmm_manager",
    .init = stack_init,
    .init_memmap = stack_free_pages,
    .alloc_pages = stack_alloc_pages,
    .free_pages = stack_free_pages,
    .nr_free_pages = stack_nr_free_pages,
    .check = stack_check,
};
