/*
 * The free is told the size, so a slab needs no header: its state is in its descriptor, in
 * `property` and the spare bits of `flags`. Pages come from a sibling's manager. Objects are
 * zeroed and aligned to 16, and a size of 0 gets a real one.
 */
#include <default_pmm.h>
#include <pmm.h>
#include <string.h>

#define MIN_SHIFT 4
#define MAX_SHIFT 11
#define NO_SLOT   0xfff
/* The offset of the first free slot. `property` counts the live ones. */
#define FIRST_FREE(page)         ((page)->flags >> 16)
#define SET_FIRST_FREE(page, at) ((page)->flags = (uint64_t)(at) << 16)

static list_entry_t partial[MAX_SHIFT + 1];

void slub_initialize(void) {
    for (int shift = MIN_SHIFT; shift <= MAX_SHIFT; shift++)
        list_init(&partial[shift]);
}

static int shift_of(size_t size) {
    int shift = MIN_SHIFT;
    while (1ul << shift < size)
        shift++;
    return shift;
}

static struct Page *grow(int shift) {
    struct Page *page = default_pmm_manager.alloc_pages(1);
    if (page == NULL)
        return NULL;
    for (size_t at = 0, size = 1ul << shift; at < PGSIZE; at += size)
        *(uint16_t *)((char *)page2kva(page) + at) = at + size < PGSIZE ? at + size : NO_SLOT;
    page->property = 0;
    SET_FIRST_FREE(page, 0);
    list_add(&partial[shift], &page->page_link);
    return page;
}

void *slub_malloc(size_t size) {
    if (size > 1ul << MAX_SHIFT) {
        struct Page *run = default_pmm_manager.alloc_pages((size - 1) / PGSIZE + 1);
        return run != NULL ? memset(page2kva(run), 0, size) : NULL;
    }
    int shift = shift_of(size);
    if (list_empty(&partial[shift]) && grow(shift) == NULL)
        return NULL;
    struct Page *page = le2page(list_next(&partial[shift]), page_link);
    uint16_t *object = (void *)((char *)page2kva(page) + FIRST_FREE(page));
    SET_FIRST_FREE(page, *object);
    page->property++;
    if (FIRST_FREE(page) == NO_SLOT)
        list_del(&page->page_link);
    return memset(object, 0, 1ul << shift);
}

void slub_free(void *object, size_t size) {
    if (object == NULL)
        return;
    struct Page *page = kva2page(object);
    if (size > 1ul << MAX_SHIFT) {
        default_pmm_manager.free_pages(page, (size - 1) / PGSIZE + 1);
        return;
    }
    if (FIRST_FREE(page) == NO_SLOT)
        list_add(&partial[shift_of(size)], &page->page_link);
    *(uint16_t *)object = FIRST_FREE(page);
    SET_FIRST_FREE(page, (uintptr_t)object % PGSIZE);
    if (--page->property == 0) {
        list_del(&page->page_link);
        page->flags = 0;
        default_pmm_manager.free_pages(page, 1);
    }
}

void slub_test(void) {
    size_t before = default_pmm_manager.nr_free_pages();
    char *object = slub_malloc(100);
    assert(object != NULL && object[99] == 0);
    slub_free(object, 100);
    assert(default_pmm_manager.nr_free_pages() == before);
}
