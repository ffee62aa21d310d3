/*
 * A file in its course tree, with a header and a test beside it. It goes through pmm_manager, and
 * insists on one of the course's two. A second start does nothing. A bitmap in each slab catches a
 * bad free, which returns 0.
 */
#include <best_fit_pmm.h>
#include <default_pmm.h>
#include <pmm.h>
#include <slub.h>

#define CLASSES 8

typedef struct {
    list_entry_t link;
    uint32_t size, slots, in_use, pages;
    uint64_t used[8];
} header_t;

static list_entry_t slabs[CLASSES];
static bool ready;

void slub_init(void) {
    if (ready)
        return;
    if (pmm_manager != &best_fit_pmm_manager && pmm_manager != &default_pmm_manager)
        panic("SLUB needs best fit or first fit, not %s", pmm_manager->name);
    for (int i = 0; i < CLASSES; i++)
        list_init(&slabs[i]);
    ready = 1;
}

static header_t *slub_alloc_header(size_t size, size_t count) {
    struct Page *page = pmm_manager->alloc_pages(count);
    if (page == NULL)
        return NULL;
    header_t *header = page2kva(page);
    size_t room = count * PGSIZE - sizeof *header;
    *header = (header_t){.size = size, .slots = size > 0 ? room / size : 1, .pages = count};
    list_init(&header->link);
    return header;
}

static void *slub_alloc_slot(header_t *header) {
    size_t slot = 0;
    while (header->used[slot / 64] >> slot % 64 & 1)
        slot += ~header->used[slot / 64] == 0 ? 64 : 1;
    header->used[slot / 64] |= 1ull << slot % 64;
    if (++header->in_use == header->slots)
        list_del_init(&header->link);
    return (char *)(header + 1) + slot * header->size;
}

static void *slub_alloc_large(size_t size) {
    if (size > npage * PGSIZE)
        return NULL;
    header_t *header = slub_alloc_header(0, (size + sizeof *header + PGSIZE - 1) / PGSIZE);
    return header != NULL ? slub_alloc_slot(header) : NULL;
}

static list_entry_t *list_for(size_t size) {
    return size <= 8 ? slabs : list_for((size + 1) / 2) + 1;
}

void *slub_alloc(size_t size) {
    assert(ready);
    if (size > SLUB_MAX_SIZE)
        return slub_alloc_large(size);
    if (size == 0)
        return NULL;
    list_entry_t *list = list_for(size);
    if (list_empty(list)) {
        header_t *header = slub_alloc_header(8 << (list - slabs), 1);
        if (header == NULL)
            return NULL;
        list_add(list, &header->link);
    }
    return slub_alloc_slot((header_t *)list_next(list));
}

bool slub_free(void *object) {
    if (object == NULL)
        return 0;
    header_t *header = ROUNDDOWN(object, PGSIZE);
    size_t slot = header->size > 0 ? ((char *)object - (char *)(header + 1)) / header->size : 0;
    if (!(header->used[slot / 64] >> slot % 64 & 1))
        return 0;
    header->used[slot / 64] ^= 1ull << slot % 64;
    if (header->in_use-- == header->slots && header->size > 0)
        list_add(list_for(header->size), &header->link);
    if (header->in_use == 0) {
        list_del(&header->link);
        pmm_manager->free_pages(pa2page(PADDR(header)), header->pages);
    }
    return 1;
}
