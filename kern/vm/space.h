/*
 * A user address space: code, a heap and a stack, at the addresses in layout.h. Several harts may
 * use one at once. None of this is for an interrupt handler.
 */
#ifndef SLUBCORE_SPACE_H
#define SLUBCORE_SPACE_H

#include <page_table.h>

enum heap_kind {
    HEAP_SMALL,       /* 4 KiB pages, on demand */
    HEAP_TRANSPARENT, /* 2 MiB pages where possible, on demand */
    HEAP_POOL,        /* 2 MiB pages from the pool, taken as the heap grows and never split */
    HEAP_KINDS
};

extern const char *const heap_kind_names[HEAP_KINDS];

struct space {
    struct page_table table; /* its lock guards the other fields too */
    const char *code;
    size_t code_size;
    enum heap_kind heap_kind;
    uintptr_t heap_end; /* a multiple of the heap's smallest page */

    size_t faults;    /* those that were served by mapping a page */
    size_t fallbacks; /* those that wanted a huge page and got a small one */
    size_t collapses;
};

/* Maps nothing yet, so `code` must outlive the space. NULL if memory is short. */
struct space *space_create(const void *code, size_t code_size, enum heap_kind heap_kind);
void space_destroy(struct space *space);

/* Makes the address usable for an access of PTE_R, PTE_W or PTE_X, or says why it is not. */
enum vm_error space_fault(struct space *space, uintptr_t address, pte_t access);

/* Grows or shrinks the heap to this size, rounded up to whole pages. */
enum vm_error space_resize_heap(struct space *space, size_t size);

/* Unmaps and frees whole pages of a heap that is filled on demand. They come back zeroed. */
enum vm_error space_release(struct space *space, uintptr_t address, size_t size);

/* Collapses the full ranges that found no huge page when they filled. Returns their number. */
size_t space_collapse(struct space *space);

/* Reads through the user's own addresses, so this hart must have entered the space's table. */
enum vm_error space_read(struct space *space, void *buffer, uintptr_t address, size_t size);

struct heap_usage {
    size_t small_pages, huge_pages;
    size_t wasted_bytes; /* in 4 KiB parts that have memory but hold only zeros */
};

struct heap_usage space_heap_usage(struct space *space);

#endif
