/* A user's page manager in the course's style: it searches the descriptors for a free run. */
#include "pmm.h"
#include <default_pmm.h>

static size_t free_count;

static void init(void) {
    free_count = 0;
}

static void release(struct Page *base, size_t n) {
    for (size_t i = 0; i < n; i++)
        base[i].flags = 1 << PG_property;
    free_count += n;
}

static struct Page *allocate(size_t n) {
    for (size_t at = 0, length = 0; at < npage - nbase; at++) {
        length = PageProperty(&pages[at]) ? length + 1 : 0;
        if (length < n)
            continue;
        for (size_t i = 0; i < n; i++)
            ClearPageProperty(&pages[at - i]);
        free_count -= n;
        return &pages[at + 1 - n];
    }
    return NULL;
}

static size_t count(void) {
    return free_count;
}

static void check(void) {
    free_page(alloc_page());
}

const struct pmm_manager mine = {
    "mine_pmm_manager", init, release, allocate, release, count, check};
