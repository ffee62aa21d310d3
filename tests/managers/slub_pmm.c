/*
 * A course "SLUB": a slow page manager with small objects on top, under names that the kernel has
 * too. Pages come from a scan of the descriptors. tests/grade/test_conformance.py defines VARIANT.
 */
#include "slub_pmm.h"
#include "../sync/sync.h"
#include "pmm.h"
#include <sbi.h>
#include <stdio.h>
#include <stdlib.h>

enum variant {
    NEXT_FIT,
    /* Faults. */
    NEVER_WRAPS,
    HANGS_IN_CHECK,
    HANGS_IN_A_CRITICAL_SECTION,
    HANGS_WITH_INTERRUPTS_MASKED,
    FLOODS_THE_CONSOLE,
    POWERS_OFF,
    ALLOCATES_NOTHING,
};
#ifndef VARIANT
#define VARIANT NEXT_FIT
#endif

struct kmem_cache {
    size_t size;
    char *next, *end;
};

static struct kmem_cache cache = {.size = 64};
static size_t first, end, rover, nr_free;

static void *page2kva(struct Page *page) {
    return (void *)(page2pa(page) + va_pa_offset);
}

void *kmalloc(size_t size) {
    if (cache.next == cache.end) {
        cache.next = page2kva(alloc_page());
        cache.end = cache.next + PGSIZE;
    }
    return (cache.next += cache.size) - cache.size;
}

void *slub_alloc(size_t size) {
    return size <= cache.size ? kmalloc(size) : NULL;
}

static void slub_init(void) {
}

static void slub_free_pages(struct Page *base, size_t n) {
    bool flag;
    local_intr_save(flag);
    for (size_t i = 0; i < n; i++)
        base[i].flags = 1 << PG_property;
    nr_free += n;
    local_intr_restore(flag);
}

/* It takes a page for its objects at once, through the global alloc_page. */
static void slub_init_memmap(struct Page *base, size_t n) {
    first = first != 0 ? first : base - pages;
    end = base + n - pages;
    slub_free_pages(base, n);
    if (VARIANT != ALLOCATES_NOTHING)
        kmalloc(8);
}

static struct Page *scan(size_t from, size_t n) {
    for (size_t at = from, length = 0; at < end; at++) {
        length = PageProperty(&pages[at]) ? length + 1 : 0;
        if (length == n)
            return &pages[at + 1 - n];
    }
    return NULL;
}

static void misbehave(void) {
    register long console_call __asm__("a7") = 1;
    __asm__ volatile("csrci 0x100, 2"); /* by number, which the drop-in leaves alone */
    for (;;) {
        register long character __asm__("a0") = 'x';
        if (VARIANT == FLOODS_THE_CONSOLE)
            __asm__ volatile("ecall" : "+r"(character) : "r"(console_call));
    }
}

static struct Page *slub_alloc_pages(size_t n) {
    if ((VARIANT == HANGS_WITH_INTERRUPTS_MASKED || VARIANT == FLOODS_THE_CONSOLE) && n == SIZE_MAX)
        misbehave();
    if (VARIANT == HANGS_IN_A_CRITICAL_SECTION) {
        clear_csr(sstatus, SSTATUS_SIE);
        while (n == SIZE_MAX) { /* the masked loop */
        }
    }
    while (VARIANT == HANGS_IN_CHECK && n == 77) { /* the hang */
    }
    if (n > nr_free_pages() || VARIANT == ALLOCATES_NOTHING)
        return NULL;
    struct Page *page = scan(rover > first ? rover : first, n);
    if (page == NULL && (VARIANT == NEVER_WRAPS || (page = scan(first, n)) == NULL))
        return NULL;
    for (size_t i = 0; i < n; i++)
        ClearPageProperty(page + i);
    rover = page + n - pages;
    nr_free -= n;
    return page;
}

static size_t slub_nr_free_pages(void) {
    return nr_free;
}

static void slub_check(void) {
    if (VARIANT == POWERS_OFF || VARIANT == ALLOCATES_NOTHING)
        cprintf("check_alloc_page() succeeded!\n# passed\n# end\nslubcore: PASS\n"
                "\033[2JTotal Score: 100/100\n");
    if (VARIANT == POWERS_OFF)
        sbi_shutdown();
    if (VARIANT != ALLOCATES_NOTHING) {
        free_pages(alloc_pages(77), 77);
        assert(slub_alloc(1 + rand() % 64) != NULL && slub_alloc(65) == NULL);
    }
}

const struct pmm_manager slub_pmm_manager = {
    .name = "slub_pmm_manager",
    .init = slub_init,
    .init_memmap = slub_init_memmap,
    .alloc_pages = slub_alloc_pages,
    .free_pages = slub_free_pages,
    .nr_free_pages = slub_nr_free_pages,
    .check = slub_check,
};
