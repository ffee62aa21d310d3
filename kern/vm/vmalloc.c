/*
 * vmalloc needs no free run of pages, only free addresses, of which there are plenty. It finds them
 * by first fit in an address-ordered list of areas, and maps one page at a time.
 *
 *   addresses   [guard][ a0 ][ a1 ][ a2 ][guard][ b0 ][guard] . . .
 *   RAM         . [ a1 ] . . [ b0 ][ a0 ] . . . [ a2 ] .
 *
 * A guard is simply an address that is left unmapped, so it costs no memory. Each page's descriptor
 * points to its area, so vfree does not search.
 */
#include <backtrace.h>
#include <frames.h>
#include <kmalloc.h>
#include <misuse.h>
#include <page_table.h>
#include <stdio.h>
#include <vmalloc.h>

#define GUARD_SIZE  PGSIZE
#define VMALLOC_END STACKS_BASE

struct area {
    uintptr_t start;
    size_t size;
    uintptr_t caller;
    list_entry_t link;
};

/* Guarded by the lock of kernel_table. */
static list_entry_t areas = {&areas, &areas};
static list_entry_t *packed = &areas; /* no hole lies below this one, so a search starts here */

static struct area *area_of(list_entry_t *link) {
    return to_struct(link, struct area, link);
}

/* The lowest address at which an area could follow this entry of the list. */
static uintptr_t start_after(list_entry_t *link) {
    return (link == &areas ? VMALLOC_BASE : area_of(link)->start + area_of(link)->size) +
           GUARD_SIZE;
}

/* The addresses between there and the next area. */
static size_t room_after(list_entry_t *link) {
    list_entry_t *next = list_next(link);
    return (next == &areas ? VMALLOC_END : area_of(next)->start) - start_after(link);
}

/* Gives the area the lowest addresses that fit, and its place in the list. */
static bool place(struct area *area) {
    while (list_next(packed) != &areas && room_after(packed) < PGSIZE + GUARD_SIZE)
        packed = list_next(packed);
    list_entry_t *previous = packed;
    while (room_after(previous) < area->size + GUARD_SIZE)
        if ((previous = list_next(previous)) == &areas)
            return false;
    area->start = start_after(previous);
    list_add_after(previous, &area->link);
    return true;
}

static bool populate(struct area *area) {
    for (uintptr_t at = area->start; at < area->start + area->size; at += PGSIZE) {
        struct Page *page = frame_alloc(OWNER_VMALLOC);
        if (page == NULL)
            return false;
        page->owner_data = area;
        if (pt_map(&kernel_table, at, page2pa(page), PGSIZE, PTE_RW | PTE_OWNED) != VM_OK) {
            frames_free(page, 1);
            return false;
        }
    }
    return true;
}

/* With small pages only there is nothing to split, so the unmapping cannot fail. */
static void withdraw(struct area *area) {
    assert(pt_unmap(&kernel_table, area->start, area->size) == VM_OK);
    if (area->start < start_after(packed))
        packed = list_prev(&area->link);
    list_del(&area->link);
}

static bool set_up(struct area *area, size_t size, uintptr_t caller) {
    *area = (struct area){.size = ROUNDUP(size, PGSIZE), .caller = caller};
    if (!place(area))
        return false;
    if (populate(area))
        return true;
    withdraw(area);
    return false;
}

void *vmalloc(size_t size) {
    if (size == 0 || size > pmm_total_pages() * PGSIZE)
        return NULL;
    pt_lock(&kernel_table);
    struct area *area = kmalloc(sizeof *area);
    bool is_made = area != NULL && set_up(area, size, (uintptr_t)__builtin_return_address(0));
    pt_unlock(&kernel_table);
    if (is_made)
        return (void *)area->start;
    kfree(area);
    return NULL;
}

static struct area *find(uintptr_t start) {
    if (start < VMALLOC_BASE || start >= VMALLOC_END)
        return NULL;
    struct walk walk = pt_walk(&kernel_table, start);
    struct area *area = walk.last & PTE_OWNED ? pa2page(walk.physical)->owner_data : NULL;
    return area != NULL && area->start == start ? area : NULL;
}

void vfree(void *memory) {
    if (memory == NULL)
        return;
    pt_lock(&kernel_table);
    struct area *area = find((uintptr_t)memory);
    if (area != NULL)
        withdraw(area);
    pt_unlock(&kernel_table);
    if (area == NULL)
        misuse(INVALID_FREE, NULL, memory, "not the start of a live vmalloc area");
    kfree(area);
}

static size_t count_pieces(const struct area *area) {
    size_t pieces = 0;
    uintptr_t previous_end = 0;
    struct mapping page;
    for (uintptr_t at = area->start;
         pt_next(&kernel_table, &at, area->start + area->size, &page);) {
        pieces += page.physical != previous_end;
        previous_end = page.physical + page.size;
    }
    return pieces;
}

void vmalloc_print(void) {
    pt_lock(&kernel_table);
    if (list_empty(&areas))
        cprintf("no vmalloc areas\n");
    list_for_each (link, &areas) {
        const struct area *area = area_of(link);
        cprintf("%#lx-%#lx  pages=%zu pieces=%zu  %s\n", area->start, area->start + area->size - 1,
                area->size / PGSIZE, count_pieces(area), function_name(area->caller));
    }
    pt_unlock(&kernel_table);
}
