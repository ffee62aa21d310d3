/*
 * A student's manager for the viewer's tests. It hands out the lowest free run, and certain sizes
 * make it misbehave. Its name is markup, which the page must show as text.
 */
#include <pmm.h>

enum {
    OVERLAPS = 5,
    STRAYS = 6,
    CRASHES = 7,
    REFUSES = 9,
    TRUSTS_ITS_PAGES = 10,
    BAD_REGION = 13
};

static struct Page *region;
static size_t region_length, free_count;
static size_t **kept_in_a_page;

static void init(void) {
    kept_in_a_page = NULL;
}

static void mark(struct Page *base, size_t n, int is_used) {
    for (size_t i = 0; i < n; i++)
        base[i].ref = is_used;
    free_count += is_used ? -n : n;
}

static void init_memmap(struct Page *base, size_t n) {
    assert(n != BAD_REGION);
    region = base;
    region_length = free_count = n;
}

static struct Page *alloc(size_t n) {
    if (n == OVERLAPS || n == STRAYS)
        return n == OVERLAPS ? region + 1 : region + region_length - 2;
    if (n == CRASHES)
        return *(struct Page *volatile *)8;
    for (volatile size_t size = 1; size < n; size *= 2) { /* never ends for SIZE_MAX */
    }
    for (size_t i = 0, run = 0; i < region_length && n != REFUSES; i++) {
        run = region[i].ref ? 0 : run + 1;
        if (run == n) {
            struct Page *base = region + i + 1 - n;
            mark(base, n, 1);
            if (n == TRUSTS_ITS_PAGES) {
                kept_in_a_page = KADDR(page2pa(base));
                *kept_in_a_page = &free_count;
            }
            return base;
        }
    }
    return NULL;
}

static void give_back(struct Page *base, size_t n) {
    mark(base, n, 0);
}

static size_t count(void) {
    return kept_in_a_page != NULL ? **kept_in_a_page : free_count;
}

const struct pmm_manager viz_pmm_manager = {
    "</script><img src=x onerror=alert(1)>&amp;\ndone 0",
    init,
    init_memmap,
    alloc,
    give_back,
    count,
};
