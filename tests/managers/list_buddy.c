/*
 * A buddy system in the course's style: a list for each order, a largest block, and requests that
 * are rounded up. tests/grade/test_conformance.py defines VARIANT.
 */
#include <buddy_pmm.h>
#include <pmm.h>

enum variant {
    LARGEST_1024,
    LARGEST_512,
    ALIGNED_TO_REGION,
    DROPS_PART_BLOCKS,
    /* Faults. */
    REFUNDS_UNROUNDED,
    CHARGES_UNROUNDED,
    NEVER_MERGES,
    MERGES_ONCE,
    NO_MERGE_AT_TOP,
    IGNORES_BUDDY_ORDER,
    LOOPS_ON_HUGE,
    ROUNDS_DOWN,
    ASSERTS_POWER_OF_TWO,
    CLAMPS_TO_LARGEST,
    ORDER_IN_PAGE,
    NEEDS_A_LARGEST_BLOCK,
    RECURSES_FOR_EVER,
    SPLITS_NEEDLESSLY,
};
#ifndef VARIANT
#define VARIANT LARGEST_1024
#endif

#define MAX_ORDER (VARIANT == LARGEST_512 ? 9 : 10)
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define true 1
#define false 0

static free_area_t free_area[11];
static size_t total_free, origin; /* `init` resets neither */

static int order_of(size_t n) {
    int order = 0;
    for (volatile size_t size = 1; size < n; size <<= 1) /* the endless loop */
        order++;
    return order - (VARIANT == ROUNDS_DOWN && (n & (n - 1)) != 0);
}

static void push(struct Page *page, int order) {
    page->property = order;
    SetPageProperty(page);
    list_add(&free_area[order].free_list, &page->page_link);
}

static void pull(struct Page *page) {
    ClearPageProperty(page);
    list_del(&page->page_link);
}

static void buddy_init(void) {
    for (int i = 0; i <= MAX_ORDER; i++)
        list_init(&free_area[i].free_list);
}

static void buddy_init_memmap(struct Page *base, size_t n) {
    for (struct Page *p = base; p != base + n; p++) {
        assert(PageReserved(p));
        p->flags = 0;
    }
    if (VARIANT == ALIGNED_TO_REGION && origin == 0)
        origin = base - pages;
    if (VARIANT == NEEDS_A_LARGEST_BLOCK)
        n = MAX(n, 1024);
    while (n > 0) {
        int order = MAX_ORDER;
        while ((1ul << order) > n || (base - pages - origin) % (1ul << order) != 0)
            order--;
        if (VARIANT != DROPS_PART_BLOCKS || order == MAX_ORDER) {
            push(base, order);
            total_free += 1ul << order;
        }
        base += 1ul << order;
        n -= 1ul << order;
    }
}

static __attribute__((noinline)) bool refill(int order) {
    if (VARIANT == RECURSES_FOR_EVER && order > MAX_ORDER)
        return refill(order + 1) && refill(order);
    if (order > MAX_ORDER)
        return false;
    bool has_larger = order < MAX_ORDER && !list_empty(&free_area[order + 1].free_list);
    if (!list_empty(&free_area[order].free_list) && !(VARIANT == SPLITS_NEEDLESSLY && has_larger))
        return true;
    if (!refill(order + 1))
        return false;
    struct Page *page = le2page(list_next(&free_area[order + 1].free_list), page_link);
    pull(page);
    push(page + (1ul << order), order);
    push(page, order);
    return true;
}

static struct Page *buddy_alloc_pages(size_t n) {
    assert(n > 0);
    if (VARIANT != LOOPS_ON_HUGE && n > total_free)
        return NULL;
    int order = order_of(n);
    if (VARIANT == CLAMPS_TO_LARGEST && order > MAX_ORDER)
        order = MAX_ORDER;
    if (!refill(order))
        return NULL;
    struct Page *page = le2page(list_next(&free_area[order].free_list), page_link);
    pull(page);
    if (VARIANT == ORDER_IN_PAGE)
        *(int *)KADDR(page2pa(page)) = order;
    total_free -= VARIANT == CHARGES_UNROUNDED ? n : 1ul << order;
    return page;
}

static void buddy_free_pages(struct Page *base, size_t n) {
    if (VARIANT == ASSERTS_POWER_OF_TWO)
        assert((n & (n - 1)) == 0); /* the assertion */
    int order = VARIANT == ORDER_IN_PAGE ? *(int *)KADDR(page2pa(base)) : order_of(n);
    total_free += VARIANT == REFUNDS_UNROUNDED || VARIANT == CHARGES_UNROUNDED ? n : 1ul << order;
    while (order < MAX_ORDER - (VARIANT == NO_MERGE_AT_TOP) && VARIANT != NEVER_MERGES) {
        size_t index = ((base - pages - origin) ^ (1ul << order)) + origin;
        if (index >= npage - nbase)
            break;
        struct Page *buddy = &pages[index];
        if (!PageProperty(buddy) || (buddy->property != order && VARIANT != IGNORES_BUDDY_ORDER))
            break;
        pull(buddy);
        base = buddy < base ? buddy : base;
        order++;
        if (VARIANT == MERGES_ONCE)
            break;
    }
    push(base, order);
}

static size_t buddy_nr_free_pages(void) {
    return total_free;
}

/* It leaves a page allocated, as some real checks do. */
static void buddy_check(void) {
    assert(alloc_page() != NULL);
}

const struct pmm_manager buddy_system_manager = {
    "buddy_system",   buddy_init,          buddy_init_memmap, buddy_alloc_pages,
    buddy_free_pages, buddy_nr_free_pages, buddy_check,
};
