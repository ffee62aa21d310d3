/* Checks of reading, evicting and mounting. */
#include <cached_page.h>
#include <file_table.h>
#include <numa_check.h>
#include <pagecache_check.h>
#include <stdio.h>

#define CACHE_PAGES  1024 /* what the checks of eviction leave free */
#define SINGLE_PAGES 128

static uint64_t requests_to_read(size_t first_page, size_t count) {
    uint64_t before = disk.reads;
    read_big_file(first_page, count, PGSIZE);
    return disk.reads - before;
}

/* --- Reading --- */

void reads_match_the_disk(void) {
    uint8_t bytes[PGSIZE];
    size_t files = 0;
    for (struct file *entry = NULL; files < 64 && (entry = file_next(entry)) != NULL; files++) {
        struct file *file = entry->contents;
        uint64_t last = (file->size - 1) / PGSIZE;
        for (uint64_t index = 0; file->size > 0 && index <= last; index += MAX(last / 4, 1)) {
            size_t size = MIN(PGSIZE, file->size - index * PGSIZE);
            succeed(file_read(file, index * PGSIZE, bytes, size));
            assert(memcmp(bytes, page_on_disk(file, index), size) == 0);
        }
        assert(file_read(file, file->size, bytes, 1) != NULL);
        assert(file_read(file, UINT64_MAX, bytes, 2) != NULL);
    }
}

void a_second_read_makes_no_request(void) {
    uint64_t first = requests_to_read(0, 256), second = requests_to_read(0, 256);
    check_note("1 MiB read twice: %lu disk requests, then %lu", first, second);
    assert(first > 0 && second == 0);
    page_cache_drop();
    assert(requests_to_read(0, 256) > 0);
}

void sequential_reads_grow_the_window(void) {
    uint64_t with = requests_to_read(0, 256);
    assert(big_file->window == page_cache_tuning.readahead_pages);
    page_cache_drop();
    page_cache_tuning.readahead_pages = 0;
    uint64_t without = requests_to_read(0, 256);
    check_note("1 MiB, a page at a time: %lu requests without read-ahead, %lu with", without, with);
    assert(without == 256 && with * 8 <= without);
}

void random_reads_do_not(void) {
    read_big_file(0, 64, PGSIZE);
    struct page_cache_counts before = page_cache_counts();
    for (size_t i = 1; i <= 50; i++)
        assert(requests_to_read(1000 + i * 617 % 2003, 1) == 1 && big_file->window == 0);
    assert(page_cache_counts().read_ahead == before.read_ahead);
}

void lookups_do_not_grow_with_the_cache(void) {
    for (size_t cached = 32; cached <= 2048; cached *= 8) {
        read_big_file(0, cached, PGSIZE);
        struct page_cache_counts before = page_cache_counts();
        read_big_file(0, cached, PGSIZE);
        struct page_cache_counts after = page_cache_counts();
        uint64_t steps = after.lookup_steps - before.lookup_steps;
        check_note("%zu pages cached: %lu comparisons for 100 lookups", cached,
                   100 * steps / (after.lookups - before.lookups));
        assert(steps <= 2 * (after.lookups - before.lookups));
    }
}

/* The index takes a file's address as part of its key, and some of these share a bucket. */
void files_do_not_share_pages(void) {
    read_big_file(0, 1, PGSIZE);
    size_t found = 0;
    unsigned long irq = spin_lock(&cache_lock);
    uint64_t steps = cache_counts.lookup_steps;
    for (uintptr_t distance = 8; distance < MIB; distance += 8)
        found += cache_find((const struct file *)((uintptr_t)big_file + distance), 0) != NULL;
    steps = cache_counts.lookup_steps - steps;
    spin_unlock(&cache_lock, irq);
    assert(steps > 0 && found == 0);
}

/* --- Evicting --- */

void a_file_larger_than_memory_reads_correctly(void) {
    if (!leave_pages_free(CACHE_PAGES))
        return;
    uint64_t evicted = page_cache_counts().evicted;
    read_big_file(0, big_file->size / PGSIZE, PGSIZE);
    assert(page_cache_counts().evicted - evicted >= big_file->size / PGSIZE - CACHE_PAGES);
    /* Any other user of pages can have them too. */
    struct Page *block = alloc_pages(CACHE_PAGES / 4);
    assert(block != NULL);
    free_pages(block, CACHE_PAGES / 4);
}

/* Zones reclaim early, up to `high`, so they need more to let the cache keep CACHE_PAGES. */
static size_t widest_watermarks(void) {
    struct zone_info zones[MAX_ZONES];
    size_t widest = 0;
    for (size_t i = zones_describe(zones); i-- > 0;)
        widest = MAX(widest, zones[i].high - zones[i].min);
    return widest;
}

void a_hot_set_survives_a_scan(void) {
    size_t hot = CACHE_PAGES / 4;
    if (!leave_pages_free(CACHE_PAGES + widest_watermarks()))
        return;
    read_big_file(0, hot, PGSIZE);
    read_big_file(0, hot, PGSIZE);
    read_big_file(2 * hot, 4 * CACHE_PAGES, PGSIZE / 2);
    /* Or one miss would bring its neighbours back, and they would count as hits. */
    page_cache_tuning.readahead_pages = 0;
    size_t hits = hot - requests_to_read(0, hot);
    check_note("%zu of %zu hot pages still hit after a scan of %d", hits, hot, 4 * CACHE_PAGES);
    assert(hits * 10 >= hot * 9);
}

void a_new_hot_set_replaces_the_old(void) {
    size_t hot = CACHE_PAGES / 2; /* both sets fit, even beside slub_debug's records */
    if (widest_watermarks() > CACHE_PAGES / 2)
        return check_skip("with this much RAM, the zones' watermarks leave room for both sets");
    if (!leave_pages_free(CACHE_PAGES + widest_watermarks()))
        return;
    for (size_t round = 0; round < 2; round++)
        read_big_file(0, hot, PGSIZE);
    for (size_t round = 0; round < 2; round++)
        read_big_file(CACHE_PAGES, CACHE_PAGES / 4, PGSIZE);
    read_big_file(2 * CACHE_PAGES, 2 * CACHE_PAGES, PGSIZE);
    assert(requests_to_read(CACHE_PAGES, CACHE_PAGES / 4) == 0 && requests_to_read(0, 1) == 1);
}

/* --- Mounting --- */

void single_pages_are_enough_to_mount(void) {
    struct Page *taken[2 * SINGLE_PAGES];
    succeed(files_unmount());
    pmm_reclaim_all();
    for (size_t i = 0; i < ARRAY_LENGTH(taken); i++)
        assert((taken[i] = alloc_page()) != NULL);
    leave_pages_free(0);
    for (size_t i = 0; i < ARRAY_LENGTH(taken); i++)
        if (page2ppn(taken[i]) % 2 == 0)
            free_page(taken[i]);

    const char *error = files_mount();
    char byte;
    if (error == NULL)
        error = file_read(file_next(NULL), 0, &byte, 1);
    /* With its record, the longest name is larger than a page. */
    char name[PGSIZE] = "";
    memset(name, 'n', sizeof name - 1);
    bool has_long_name = error == NULL && file_table_add(name) != NULL && file_find(name) != NULL;

    for (size_t i = 0; i < ARRAY_LENGTH(taken); i++)
        if (page2ppn(taken[i]) % 2 != 0)
            free_page(taken[i]);
    succeed(error);
    assert(has_long_name);
}

void names_do_not_slow_down_as_they_multiply(void) {
    char name[24];
    for (size_t count = 400; count <= 4000; count *= 10) {
        succeed(files_unmount());
        succeed(files_mount());
        uint64_t before = file_table_steps;
        for (size_t i = 0; i < 2 * count; i++) {
            snprintf(name, sizeof name, "folder/%zu", i % count);
            const struct file *file = i < count ? file_table_add(name) : file_find(name);
            assert(file != NULL && strcmp(file->name, name) == 0);
        }
        uint64_t steps = file_table_steps - before;
        check_note("%zu names, each added and then found: %lu comparisons", count, steps);
        assert(steps <= 3 * count);
    }
    /* The unmount must free the file that this replaces, too. */
    const struct file *first = file_find(name), *second = file_table_add(name);
    assert(second != NULL && second != first && file_find(name) == second);
}

void the_rings_lie_in_the_dma_zone_if_any(void) {
    const struct Page *page = pa2page(disk.rings);
    if (!page_is_managed(page) && skip_for_a_tiny_zone())
        return;
    if (dma_limit != 0)
        assert(page_is_managed(page) && page_is_allocated(page) && page_is_dma(page));
    else
        assert(!page_is_managed(page));
}
