/* Where the map of live objects lies, and a page's worth of it at a time. */
#include <live_map.h>

uintptr_t live_map_origin;
static size_t covered_pages;

size_t live_map_bytes(size_t page_count) {
    return page_count * LIVE_PAGE_WORDS * sizeof(uint64_t);
}

void live_map_place(void *memory, size_t page_count) {
    live_map_origin = (uintptr_t)memory - live_map_bytes(ram_start / PGSIZE);
    covered_pages = page_count;
}

bool live_map_covers_manager(void) {
    const struct range_set *regions = pmm_regions();
    return regions->count == 0 ||
           PPN(regions->ranges[regions->count - 1].end) - nbase <= covered_pages;
}

void live_map_clear(const struct Page *first, size_t count) {
    for (uint64_t *words = live_word(page_address(first)); count-- > 0; words += LIVE_PAGE_WORDS)
#pragma GCC unroll 8
        for (size_t i = 0; i < LIVE_PAGE_WORDS; i++)
            words[i] = 0;
}

bool live_map_is_clear(const struct Page *first, size_t count) {
    uint64_t any = 0;
    for (uint64_t *words = live_word(page_address(first)); count-- > 0; words += LIVE_PAGE_WORDS)
#pragma GCC unroll 8
        for (size_t i = 0; i < LIVE_PAGE_WORDS; i++)
            any |= words[i];
    return any == 0;
}
