/* Checks of write-back, to a sound disk and to one that fails. */
#include <pagecache_check.h>
#include <slub_debug.h>
#include <timer.h>
#include <vmalloc.h>

#define PATIENCE_US (30 * 1000000ull)

/* --- Writing --- */

void writes_wait_for_sync(void) {
    uint64_t reads = disk.reads, writes = disk.writes, seed = write_scratch(0, 16);
    assert(disk.reads == reads && page_cache_drop() == 0 && page_cache_counts().dirty == 16);
    assert(count_on_disk(0, 16, seed) == 0);
    succeed(page_cache_sync());
    assert(disk.writes == writes + 1 && page_cache_counts().dirty == 0);
    assert(count_on_disk(0, 16, seed) == 16);
}

void a_write_changes_only_its_own_bytes(void) {
    uint64_t seed = write_scratch(0, 2);
    succeed(page_cache_sync());
    page_cache_drop();
    succeed(file_write(scratch_file, PGSIZE - 2, "edge", 4));
    succeed(file_write(scratch_file, scratch_file->size - 3, "end", 3));
    assert(file_write(scratch_file, scratch_file->size - 3, "over", 4) != NULL);
    succeed(page_cache_sync());

    uint8_t expected[2 * PGSIZE];
    pattern_fill(expected, PGSIZE, seed);
    pattern_fill(expected + PGSIZE, PGSIZE, seed + 1);
    memcpy(expected + PGSIZE - 2, "edge", 4);
    assert(memcmp(page_on_disk(scratch_file, 0), expected, PGSIZE) == 0);
    assert(memcmp(page_on_disk(scratch_file, 1), expected + PGSIZE, PGSIZE) == 0);
    /* The fourth byte is the archive's padding. */
    const uint8_t *last = page_on_disk(scratch_file, scratch_file->size / PGSIZE);
    assert(memcmp(last + scratch_file->size % PGSIZE - 3, "end", 4) == 0);
}

/* Under slub_debug its poison does this, and must not be disturbed. */
static void soil(struct Page *base, size_t n, uintptr_t caller) {
    if (!slub_debug_is_on())
        memset(page_address(base), 0xee, n * PGSIZE);
}

/* Overwritten whole, it is not read first, so the padding would be what its frame held before. */
void a_last_page_is_padded_with_zeros(void) {
    static struct page_watcher soiler = {.allocated = soil};
    uint8_t bytes[PGSIZE];
    size_t size = scratch_file->size % PGSIZE;
    pattern_fill(bytes, size, timer_now_us());
    pmm_watch(&soiler);
    const char *error = file_write(scratch_file, SCRATCH_PAGES * PGSIZE, bytes, size);
    pmm_unwatch(&soiler);
    succeed(error);
    succeed(page_cache_sync());
    const uint8_t *last = page_on_disk(scratch_file, SCRATCH_PAGES);
    assert(memcmp(last, bytes, size) == 0 && is_zeroed(last + size, -size % SECTOR_SIZE));
}

void dirty_pages_are_written_at_the_threshold(void) {
    if (!leave_pages_free(256))
        return;
    page_cache_tuning.dirty_ratio = 10;
    uint64_t seed = write_scratch(0, 100);
    size_t dirty = page_cache_counts().dirty;
    assert(dirty <= 256 / 10 && count_on_disk(0, 100, seed) == 100 - dirty);

    /* These are no neighbours, so each is written only if it has to be: down to half. */
    succeed(page_cache_sync());
    size_t most = 0;
    for (; (dirty = page_cache_counts().dirty) == most; most++)
        write_scratch(2 * most, 1);
    assert(dirty > 0 && dirty <= most / 2);
}

static void wait_until_clean(void) {
    for (uint64_t start = timer_now_us(); page_cache_counts().dirty > 0; timer_doze(5000))
        assert(timer_now_us() - start < PATIENCE_US);
}

/* The timer stops when nothing is dirty, so the second page needs it to start again. */
void dirty_pages_are_written_by_age(void) {
    page_cache_tuning.dirty_expire_ms = 50;
    for (size_t index = 0; index < 2; index++) {
        uint64_t start = timer_now_us(), seed = write_scratch(index, 1);
        wait_until_clean();
        assert(timer_now_us() - start >= 50 * 1000 && count_on_disk(index, 1, seed) == 1);
    }
}

void dirty_pages_are_written_under_pressure(void) {
    uint64_t seed = write_scratch(0, 40);
    leave_pages_free(0);
    assert(scratch_file->cached_pages == 0 && count_on_disk(0, 40, seed) == 40);
    uint8_t byte;
    assert(file_read(scratch_file, 0, &byte, 1) != NULL);
}

/* The first page to be evicted has more dirty pages before it than one request can carry. */
void the_last_page_of_a_long_run_is_written(void) {
    size_t last = DISK_MAX_SEGMENTS + 6;
    uint64_t last_seed = write_scratch(last, 1), seed = write_scratch(0, last);
    pmm_reclaim_all();
    assert(page_cache_counts().dirty == 0 && scratch_file->cached_pages == 0);
    assert(count_on_disk(last, 1, last_seed) == 1 && count_on_disk(0, last, seed) == last);
}

/* --- Errors --- */

/* The device itself refuses sectors past its end. Moving the file back then mends the fault. */
void a_disk_error_keeps_the_dirty_page(void) {
    uint64_t home = scratch_file->first_sector, seed = write_scratch(0, 2);
    uint8_t byte;
    scratch_file->first_sector = disk.sectors;
    const char *read_error = file_read(scratch_file, 8 * PGSIZE, &byte, 1);
    const char *sync_error = page_cache_sync();
    pmm_reclaim_all();
    scratch_file->first_sector = home;
    assert(read_error != NULL && sync_error != NULL);
    assert(scratch_file->cached_pages == 2 && scratch_file->dirty_pages == 2);
    succeed(page_cache_sync());
    assert(count_on_disk(0, 2, seed) == 2);
}

void one_sync_saves_all_but_the_bad_pages(void) {
    set_pages_bad(0, 1, true);
    set_pages_bad(30, 6, true);
    set_pages_bad(99, 1, true);
    uint64_t seed = write_scratch(0, 100);
    assert(page_cache_sync() != NULL && count_on_disk(0, 100, seed) == 92);
    assert(page_cache_counts().dirty == 8 && page_cache_counts().failed == 8);
    assert(count_named_pages() == 8);

    /* However many pages fail before it, a sync reaches the one that has mended. */
    set_pages_bad(99, 1, false);
    assert(page_cache_sync() != NULL && count_on_disk(0, 100, seed) == 93);
    assert(count_named_pages() == 7);
    set_pages_bad(0, 100, false);
    succeed(page_cache_sync());
    assert(count_on_disk(0, 100, seed) == 100 && page_cache_counts().failed == 0);
}

/* The oldest pages are the bad ones. A shrinker that frees nothing is not called again. */
void one_eviction_saves_all_but_the_bad_pages(void) {
    set_pages_bad(0, 2, true);
    uint64_t seed = write_scratch(0, 20);
    pmm_reclaim_all();
    assert(scratch_file->cached_pages == 2 && count_on_disk(2, 18, seed) == 18);
    assert(count_named_pages() == 2);
    set_pages_bad(0, 2, false);
    succeed(page_cache_sync());
    assert(count_on_disk(0, 20, seed) == 20);
}

void a_failing_disk_is_left_in_peace(void) {
    set_pages_bad(0, 100, true);
    write_scratch(0, 100);
    assert(page_cache_sync() != NULL);
    page_cache_tuning.dirty_ratio = 0;
    uint64_t before = disk.writes, after_ten = 0;
    for (size_t writes = 1; writes <= 1000; writes++) {
        assert(file_write(scratch_file, 0, "x", 1) != NULL);
        if (writes == 10)
            after_ten = disk.writes - before;
    }
    check_note("with 100 failed pages, 10 one-byte writes make %lu requests, and 1000 make %lu",
               after_ten, disk.writes - before);
    assert(after_ten <= 10 && disk.writes - before <= 100);

    before = disk.writes;
    for (size_t i = 0; i < 10; i++)
        pmm_reclaim_all();
    assert(disk.writes - before <= 10 && scratch_file->dirty_pages == 100);
    assert(count_named_pages() == 100);
}

static uint64_t fail_and_mend(void) {
    set_pages_bad(0, 10, true);
    uint64_t seed = write_scratch(0, 10);
    assert(page_cache_sync() != NULL);
    set_pages_bad(0, 10, false);
    return seed;
}

/* With no sync: under pressure, at the threshold after the longest pause, and by age. */
void failed_pages_are_saved_once_the_disk_mends(void) {
    uint64_t seed = fail_and_mend();
    pmm_reclaim_all();
    assert(scratch_file->cached_pages == 0 && count_on_disk(0, 10, seed) == 10);

    seed = fail_and_mend();
    page_cache_tuning.dirty_ratio = 0;
    size_t refused = 0;
    set_pages_bad(0, 11, true);
    for (size_t i = 0; i < 500; i++)
        assert(file_write(scratch_file, 10 * PGSIZE, "x", 1) != NULL);
    set_pages_bad(0, 11, false);
    while (file_write(scratch_file, 10 * PGSIZE, "x", 1) != NULL)
        assert(++refused <= 64);
    assert(count_on_disk(0, 10, seed) == 10);

    page_cache_tuning.dirty_ratio = 100;
    page_cache_tuning.dirty_expire_ms = 20;
    seed = fail_and_mend();
    wait_until_clean();
    assert(count_on_disk(0, 10, seed) == 10);
}

/* --- A dead disk --- */

#define USABLE_PAGES 200

static bool was_refused(const char *error) {
    return error != NULL && strstr(error, "write was refused") != NULL;
}

/* Writes page after page, and returns how many were stored before one was refused. */
static size_t write_until_refused(uint64_t seed) {
    uint8_t bytes[PGSIZE];
    for (size_t index = 0; index < SCRATCH_PAGES; index++) {
        pattern_fill(bytes, PGSIZE, seed + index);
        if (was_refused(file_write(scratch_file, index * PGSIZE, bytes, PGSIZE)))
            return index;
    }
    panic("a dead disk's cache took every write");
}

static void outlive_a_dead_disk(size_t dirty_ratio, size_t most_dirty) {
    page_cache_tuning.dirty_ratio = dirty_ratio;
    set_pages_bad(0, SCRATCH_PAGES, true);
    uint64_t seed = timer_now_us() << 16;
    size_t stored = write_until_refused(seed);
    assert(stored > most_dirty / 2 && stored <= most_dirty + 1);
    assert(page_cache_counts().dirty == stored && scratch_file->cached_pages == stored);

    /* Reading goes on, and so does writing to a page that is dirty anyway. */
    read_big_file(0, 2 * USABLE_PAGES, PGSIZE);
    assert(write_until_refused(++seed) >= stored);

    set_pages_bad(0, SCRATCH_PAGES, false);
    for (size_t tries = 0; file_write(scratch_file, SCRATCH_PAGES * PGSIZE, "x", 1); tries++)
        assert(tries <= 64);
    succeed(page_cache_sync());
    assert(count_on_disk(0, stored, seed) == stored);
    pmm_reclaim_all();
}

void a_dead_disk_leaves_the_kernel_its_memory(void) {
    if (!leave_pages_free(USABLE_PAGES))
        return;
    outlive_a_dead_disk(25, USABLE_PAGES / 4);
    outlive_a_dead_disk(100, USABLE_PAGES / 2);
}

void a_sound_disk_may_have_most_of_memory_dirty(void) {
    if (!leave_pages_free(USABLE_PAGES))
        return;
    page_cache_tuning.dirty_ratio = 90;
    size_t before = page_cache_counts().written[WRITE_FOR_THRESHOLD];
    write_scratch(0, USABLE_PAGES * 3 / 5);
    assert(page_cache_counts().written[WRITE_FOR_THRESHOLD] == before);
}

void one_long_write_to_a_dead_disk_is_cut_short(void) {
    size_t size = SCRATCH_PAGES * PGSIZE;
    void *bytes = vmalloc(size);
    assert(bytes != NULL);
    page_cache_tuning.dirty_ratio = 0;
    set_pages_bad(0, SCRATCH_PAGES, true);
    const char *error = file_write(scratch_file, 0, memset(bytes, 'x', size), size);
    vfree(bytes);
    assert(was_refused(error) && strstr(error, "the end of") != NULL);
    assert(page_cache_counts().dirty < SCRATCH_PAGES / 2);
}

/* With no threshold at all, each write reports the bad pages, but reaches the disk. */
void a_few_bad_pages_stop_no_write(void) {
    set_pages_bad(0, 10, true);
    write_scratch(0, 10);
    page_cache_tuning.dirty_ratio = 0;
    for (const char *text = "ab"; *text != '\0'; text++) {
        assert(!was_refused(file_write(scratch_file, 20 * PGSIZE, text, 1)));
        assert(page_on_disk(scratch_file, 20)[0] == *text);
    }
}
