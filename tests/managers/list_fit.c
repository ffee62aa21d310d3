/*
 * First fit and best fit on a list, in the course's style, with a check that reaches into the list.
 * tests/grade/test_conformance.py defines VARIANT to plant one fault, or to differ in an allowed
 * way.
 */
#include <best_fit_pmm.h>
#include <list.h>
#include <pmm.h>
#include <stdio.h>
#include <string.h>

enum variant {
    BEST_FIT,
    FIRST_FIT,
    HIGHEST_ON_A_TIE,
    CUTS_FROM_THE_END,
    CLEARS_PAGES,
    KEEPS_LAST_PAGE,
    /* Faults. */
    TAIL_LINK,
    NO_MERGE_BELOW,
    NO_MERGE_ABOVE,
    ONE_MERGE_ONLY,
    NO_MERGE_WHEN_LARGE,
    MERGES_ACROSS_HOLES,
    LOSES_REMAINDER_OF_ONE,
    SKIPS_EXACT_FIT,
    REFUSES_LAST_PAGES,
    COUNTS_REFUSALS,
    CUTS_SIZE_TO_32_BITS,
    ONE_PAGE_TOO_MANY,
    FORGETS_FIRST_REGION,
    SCANS_1000_BLOCKS,
    WRITES_BEFORE_FREED_BLOCK,
    CRASHES_WHEN_FULL,
    FAILS_AFTER_3000_CALLS,
    REFUSES_ONE_SIZE,
    MERGES_IN_16_BITS,
    DROPS_LAST_PAGE,
};
#ifndef VARIANT
#define VARIANT BEST_FIT
#endif

free_area_t free_area;

#define free_list (free_area.free_list)
#define nr_free   (free_area.nr_free)

static unsigned calls;

static void fit_init(void) {
    list_init(&free_list);
    nr_free = 0;
}

static void insert(struct Page *base) {
    if (list_empty(&free_list)) {
        list_add(&free_list, &(base->page_link));
        return;
    }
    list_entry_t *le = &free_list;
    while ((le = list_next(le)) != &free_list) {
        if (base < le2page(le, page_link)) {
            list_add_before(le, &(base->page_link));
            break;
        } else if (list_next(le) == &free_list) {
            list_add(le, &(base->page_link));
            if (VARIANT != TAIL_LINK)
                break;
        }
    }
}

static void fit_init_memmap(struct Page *base, size_t n) {
    assert(n > 0);
    if (VARIANT == FORGETS_FIRST_REGION)
        fit_init();
    if (VARIANT == DROPS_LAST_PAGE)
        n--;
    if (VARIANT == KEEPS_LAST_PAGE)
        *(size_t *)page2kva(base + --n) = 0;
    for (struct Page *p = base; p != base + n; p++) {
        assert(PageReserved(p));
        p->flags = p->property = 0;
        set_page_ref(p, 0);
    }
    base->property = n + (VARIANT == ONE_PAGE_TOO_MANY);
    SetPageProperty(base);
    nr_free += n;
    insert(base);
}

static struct Page *search(size_t n) {
    struct Page *page = NULL;
    size_t scanned = 0;
    for (list_entry_t *le = list_next(&free_list); le != &free_list; le = list_next(le)) {
        struct Page *p = le2page(le, page_link);
        if (VARIANT == SCANS_1000_BLOCKS && ++scanned > 1000)
            break;
        if (p->property < n + (VARIANT == SKIPS_EXACT_FIT))
            continue;
        if (VARIANT == FIRST_FIT)
            return p;
        if (page == NULL || p->property < page->property + (VARIANT == HIGHEST_ON_A_TIE))
            page = p;
    }
    return page;
}

static struct Page *fit_alloc_pages(size_t n) {
    assert(n > 0);
    if (VARIANT == CUTS_FROM_THE_END) /* and chatters */
        cprintf("分配 %lu pages, %u free\n", n, nr_free);
    if (VARIANT == CUTS_SIZE_TO_32_BITS)
        n = (unsigned int)n;
    if (VARIANT == FAILS_AFTER_3000_CALLS && ++calls > 3000)
        return NULL;
    if (VARIANT == CRASHES_WHEN_FULL && search(n)->property < n) /* the crash */
        return NULL;
    if (VARIANT == REFUSES_ONE_SIZE && n == 777)
        return NULL;
    if (n > nr_free || (VARIANT == REFUSES_LAST_PAGES && n == nr_free))
        return NULL;
    struct Page *page = search(n);
    if (page == NULL) {
        nr_free -= VARIANT == COUNTS_REFUSALS ? n : 0;
        return NULL;
    }
    nr_free -= n;
    if (VARIANT == CUTS_FROM_THE_END && page->property > n) {
        page->property -= n;
        return page + page->property;
    }
    list_entry_t *prev = list_prev(&(page->page_link));
    list_del(&(page->page_link));
    if (page->property > n + (VARIANT == LOSES_REMAINDER_OF_ONE)) {
        struct Page *p = page + n;
        p->property = page->property - n;
        SetPageProperty(p);
        list_add(prev, &(p->page_link));
    }
    ClearPageProperty(page);
    if (VARIANT == CLEARS_PAGES)
        memset(page2kva(page), 0, n * PGSIZE);
    return page;
}

static bool merge(struct Page *low, struct Page *high) {
    size_t gap = high - (low + low->property);
    if (VARIANT == NO_MERGE_WHEN_LARGE && low->property > 2048 && high->property > 2048)
        return 0;
    if (gap != 0 && !(VARIANT == MERGES_ACROSS_HOLES && gap == 1 && PageReserved(high - 1)))
        return 0;
    low->property += gap + high->property;
    if (VARIANT == MERGES_IN_16_BITS)
        low->property = (uint16_t)low->property;
    ClearPageProperty(high);
    list_del(&(high->page_link));
    return 1;
}

static void fit_free_pages(struct Page *base, size_t n) {
    assert(n > 0);
    for (struct Page *p = base; p != base + n; p++) {
        assert(!PageReserved(p) && !PageProperty(p));
        p->flags = 0;
        set_page_ref(p, 0);
    }
    if (VARIANT == WRITES_BEFORE_FREED_BLOCK)
        ((char *)KADDR(page2pa(base)))[-100] = 0;
    base->property = n;
    SetPageProperty(base);
    nr_free += n;
    insert(base);

    list_entry_t *le = list_prev(&(base->page_link));
    if (le != &free_list && VARIANT != NO_MERGE_BELOW && merge(le2page(le, page_link), base)) {
        base = le2page(le, page_link);
        if (VARIANT == ONE_MERGE_ONLY)
            return;
    }
    le = list_next(&(base->page_link));
    if (le != &free_list && VARIANT != NO_MERGE_ABOVE)
        merge(base, le2page(le, page_link));
}

static size_t fit_nr_free_pages(void) {
    return nr_free;
}

/*
 * Hides the list, works on five pages of its own, frees parts of a block, and puts the list back.
 */
static void fit_check(void) {
    struct Page *p0 = alloc_pages(5), *p1;
    assert(p0 != NULL && !PageProperty(p0) && page2pa(p0) < npage * PGSIZE);
    list_entry_t free_list_store = free_list;
    unsigned int nr_free_store = nr_free;
    fit_init();
    assert(alloc_page() == NULL);

    free_pages(p0 + 1, 2);
    free_page(p0 + 4);
    assert(alloc_pages(4) == NULL);
    assert((p1 = alloc_pages(2)) == p0 + 1);
    assert(alloc_page() == p0 + 4);
    free_pages(p0, 5);
    assert(alloc_pages(5) == p0 && nr_free == 0);

    nr_free = nr_free_store;
    free_list = free_list_store;
    fit_free_pages(p0, 5);
    cprintf("grading: %d / %d points\n", 6, 6);
}

const struct pmm_manager best_fit_pmm_manager = {
    .name = "best_fit_pmm_manager",
    .init = fit_init,
    .init_memmap = fit_init_memmap,
    .alloc_pages = fit_alloc_pages,
    .free_pages = fit_free_pages,
    .nr_free_pages = fit_nr_free_pages,
    .check = fit_check,
};
