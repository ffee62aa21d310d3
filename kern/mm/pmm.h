/*
 * The page layer, as a ucore course presents it. Students' files include this header, so it holds
 * the course's names and no others; the rest of the layer's interface is in page.h.
 */
#ifndef SLUBCORE_PMM_H
#define SLUBCORE_PMM_H

#include <assert.h>
#include <defs.h>
#include <memlayout.h>
#include <mmu.h>
#include <riscv.h>

/* A page manager. pmm.c calls it under one lock with interrupts masked, so it needs neither. */
struct pmm_manager {
    const char *name;
    void (*init)(void);                               /* start with no pages */
    void (*init_memmap)(struct Page *base, size_t n); /* add a region; its pages come reserved */
    struct Page *(*alloc_pages)(size_t n);            /* n pages in a row, or NULL */
    void (*free_pages)(struct Page *base, size_t n);
    size_t (*nr_free_pages)(void);
    void (*check)(void); /* a self-test, run at boot before anything is allocated */
};

extern const struct pmm_manager *pmm_manager;

/*
 * Safe on any hart and in an interrupt handler. When pages run out, the caches are asked for theirs
 * before NULL is returned; that waits for other harts, so hold no spinlock across alloc_pages.
 * Freeing a page that is not allocated panics.
 */
struct Page *alloc_pages(size_t n);
void free_pages(struct Page *base, size_t n);
size_t nr_free_pages(void);

#define alloc_page()    alloc_pages(1)
#define free_page(page) free_pages(page, 1)

extern struct Page *pages;    /* pages[0] describes the first page of RAM */
extern size_t nbase;          /* that page's number */
extern size_t npage;          /* the number just past the last page; not a count */
extern uint64_t va_pa_offset; /* kernel address = physical address + this */

static inline ppn_t page2ppn(const struct Page *page) {
    return page - pages + nbase;
}

static inline uintptr_t page2pa(const struct Page *page) {
    return page2ppn(page) << PGSHIFT;
}

static inline struct Page *pa2page(uintptr_t pa) {
    if (PPN(pa) < nbase || PPN(pa) >= npage)
        panic("pa2page: %#lx is not an address in RAM", pa);
    return &pages[PPN(pa) - nbase];
}

#define PADDR(kernel_address)                                                                      \
    ({                                                                                             \
        uintptr_t physical_ = (uintptr_t)(kernel_address)-va_pa_offset;                            \
        if (physical_ >= DIRECT_MAP_SIZE)                                                          \
            panic("PADDR: %#lx is not in the direct map", physical_ + va_pa_offset);               \
        physical_;                                                                                 \
    })

#define KADDR(physical_address)                                                                    \
    ({                                                                                             \
        uintptr_t address_ = (uintptr_t)(physical_address);                                        \
        if (PPN(address_) >= npage)                                                                \
            panic("KADDR: %#lx lies past the end of RAM", address_);                               \
        (void *)(address_ + va_pa_offset);                                                         \
    })

static inline int page_ref(const struct Page *page) {
    return page->ref;
}

static inline void set_page_ref(struct Page *page, int value) {
    page->ref = value;
}

static inline int page_ref_inc(struct Page *page) {
    return ++page->ref;
}

static inline int page_ref_dec(struct Page *page) {
    return --page->ref;
}

#endif
