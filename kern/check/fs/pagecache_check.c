/*
 * The `pagecache` suite. It needs two members of the default disk (tools/slubcore/disk.py), and
 * writes only to the second. On any other archive it compares what it reads, and skips the rest.
 */
#include <fault.h>
#include <fixtures.h>
#include <page_cache.h>
#include <random.h>
#include <timer.h>
#include <virtio_blk.h>

#define BIG_NAME     "slubcore-check/big"
#define SCRATCH_NAME "slubcore-check/scratch"
#define CACHE_PAGES  1024 /* what the checks of eviction leave free */
#define NEVER_MS     (3600 * 1000)
#define PATIENCE_US  (30 * 1000000ull)

static struct file *big;     /* each 8-byte word holds its own offset */
static struct file *scratch; /* of whole pages and then a part of one */
static uint8_t *sector_buffer;
static struct hog hog;
static bool is_hogging;

/* --- The fixture --- */

static void succeed(const char *error) {
    if (error != NULL)
        panic("%s", error);
}

static void leave_free(size_t count) {
    hog_take(&hog, count);
    is_hogging = true;
}

static void run_body(void *body) {
    ((void (*)(void))body)();
}

/* Runs a check on an empty cache, and tidies up even if it fails, so that it fails no other. */
static void with_disk(void (*body)(void), bool needs_own_files) {
    if (disk_start() != NULL)
        return check_skip("there is no disk");
    succeed(files_unmount());
    size_t free_before = settled_free_pages();
    const char *error = files_mount();
    /* A corrupt archive of the user's fails the one check that is about any archive. */
    if (error != NULL && needs_own_files)
        return check_skip("the archive cannot be read");
    succeed(error);
    assert((sector_buffer = kmalloc(PGSIZE)) != NULL);
    big = file_find(BIG_NAME);
    scratch = file_find(SCRATCH_NAME);
    struct page_cache_tuning tuning = page_cache_tuning;
    page_cache_tuning = (struct page_cache_tuning){32, 100, NEVER_MS};

    struct fault fault;
    bool failed = false;
    if (needs_own_files && (big == NULL || scratch == NULL))
        check_skip("it needs the default disk; leave DISK= out");
    else
        failed = fault_catch(run_body, body, &fault);

    if (is_hogging)
        hog_release(&hog);
    is_hogging = false;
    page_cache_tuning = tuning;
    kfree(sector_buffer);
    error = files_unmount();
    if (failed)
        fault_raise(&fault);
    succeed(error);
    assert_nothing_leaked(free_before);
}

#define DISK_CHECK(name, needs_own_files)                                                          \
    static void name##_body(void);                                                                 \
    static void name(void) {                                                                       \
        with_disk(name##_body, needs_own_files);                                                   \
    }                                                                                              \
    static void name##_body(void)

/* Reads from the big file, `step` bytes at a time, and checks every word. */
static void read_big(size_t first_page, size_t count, size_t step) {
    uint64_t words[PGSIZE / 8];
    for (uint64_t at = first_page * PGSIZE; at < (first_page + count) * PGSIZE; at += step) {
        succeed(file_read(big, at, words, step));
        for (size_t i = 0; i < step / 8; i++)
            assert(words[i] == at + i * 8);
    }
}

static uint64_t requests_to_read(size_t first_page, size_t count) {
    uint64_t before = disk.reads;
    read_big(first_page, count, PGSIZE);
    return disk.reads - before;
}

/* What the disk holds for one page of a file, without the cache. Nothing may be about to expire. */
static const uint8_t *on_disk(const struct file *file, uint64_t index) {
    size_t size = ROUNDUP(MIN(PGSIZE, file->size - index * PGSIZE), SECTOR_SIZE);
    assert(disk_read(file->first_sector + index * (PGSIZE / SECTOR_SIZE),
                     &(struct segment){sector_buffer, size}, 1));
    return sector_buffer;
}

/* Scratch pages keep what earlier runs wrote, so each write has contents never seen before. */
static uint64_t write_pages(struct file *file, size_t first, size_t count) {
    uint8_t bytes[PGSIZE];
    uint64_t seed = timer_now_us() << 16;
    for (size_t index = first; index < first + count; index++) {
        pattern_fill(bytes, PGSIZE, seed + index);
        succeed(file_write(file, index * PGSIZE, bytes, PGSIZE));
    }
    return seed;
}

static size_t count_on_disk(size_t first, size_t count, uint64_t seed) {
    size_t found = 0;
    for (size_t index = first; index < first + count; index++)
        found += pattern_holds(on_disk(scratch, index), PGSIZE, seed + index);
    return found;
}

/* --- Reading --- */

DISK_CHECK(reads_match_the_disk, false) {
    uint8_t bytes[PGSIZE];
    size_t files = 0;
    for (struct file *entry = NULL; files < 64 && (entry = file_next(entry)) != NULL; files++) {
        struct file *file = entry->contents;
        uint64_t last = (file->size - 1) / PGSIZE;
        for (uint64_t index = 0; file->size > 0 && index <= last; index += MAX(last / 4, 1)) {
            size_t size = MIN(PGSIZE, file->size - index * PGSIZE);
            succeed(file_read(file, index * PGSIZE, bytes, size));
            assert(memcmp(bytes, on_disk(file, index), size) == 0);
        }
        assert(file_read(file, file->size, bytes, 1) != NULL);
        assert(file_read(file, UINT64_MAX, bytes, 2) != NULL);
    }
}

DISK_CHECK(a_second_read_makes_no_request, true) {
    uint64_t first = requests_to_read(0, 256), second = requests_to_read(0, 256);
    check_note("1 MiB read twice: %lu disk requests, then %lu", first, second);
    assert(first > 0 && second == 0);
    page_cache_drop();
    assert(requests_to_read(0, 256) > 0);
}

DISK_CHECK(sequential_reads_grow_the_window, true) {
    uint64_t with = requests_to_read(0, 256);
    assert(big->window == page_cache_tuning.readahead_pages);
    page_cache_drop();
    page_cache_tuning.readahead_pages = 0;
    uint64_t without = requests_to_read(0, 256);
    check_note("1 MiB, a page at a time: %lu requests without read-ahead, %lu with", without, with);
    assert(without == 256 && with * 8 <= without);
}

DISK_CHECK(random_reads_do_not, true) {
    read_big(0, 64, PGSIZE);
    struct page_cache_counts before = page_cache_counts();
    for (size_t i = 1; i <= 50; i++)
        assert(requests_to_read(1000 + i * 617 % 2003, 1) == 1 && big->window == 0);
    assert(page_cache_counts().read_ahead == before.read_ahead);
}

DISK_CHECK(lookups_do_not_grow_with_the_cache, true) {
    for (size_t cached = 32; cached <= 2048; cached *= 8) {
        read_big(0, cached, PGSIZE);
        struct page_cache_counts before = page_cache_counts();
        read_big(0, cached, PGSIZE);
        struct page_cache_counts after = page_cache_counts();
        uint64_t steps = after.lookup_steps - before.lookup_steps;
        check_note("%zu pages cached: %lu comparisons for 100 lookups", cached,
                   100 * steps / (after.lookups - before.lookups));
        assert(steps <= 2 * (after.lookups - before.lookups));
    }
}

/* --- Evicting --- */

DISK_CHECK(a_file_larger_than_memory_reads_correctly, true) {
    leave_free(CACHE_PAGES);
    uint64_t evicted = page_cache_counts().evicted;
    read_big(0, big->size / PGSIZE, PGSIZE);
    assert(page_cache_counts().evicted - evicted >= big->size / PGSIZE - CACHE_PAGES);
    /* Any other user of pages can have them too. */
    struct Page *block = alloc_pages(CACHE_PAGES / 4);
    assert(block != NULL);
    free_pages(block, CACHE_PAGES / 4);
}

DISK_CHECK(a_hot_set_survives_a_scan, true) {
    size_t hot = CACHE_PAGES / 4;
    leave_free(CACHE_PAGES);
    read_big(0, hot, PGSIZE);
    read_big(0, hot, PGSIZE);
    read_big(2 * hot, 4 * CACHE_PAGES, PGSIZE / 2);
    /* Or one miss would bring its neighbours back, and they would count as hits. */
    page_cache_tuning.readahead_pages = 0;
    size_t hits = hot - requests_to_read(0, hot);
    check_note("%zu of %zu hot pages still hit after a scan of %d", hits, hot, 4 * CACHE_PAGES);
    assert(hits * 10 >= hot * 9);
}

DISK_CHECK(a_new_hot_set_replaces_the_old, true) {
    size_t hot = CACHE_PAGES / 2; /* both sets fit, even beside slub_debug's records */
    leave_free(CACHE_PAGES);
    for (size_t round = 0; round < 2; round++)
        read_big(0, hot, PGSIZE);
    for (size_t round = 0; round < 2; round++)
        read_big(CACHE_PAGES, CACHE_PAGES / 4, PGSIZE);
    read_big(2 * CACHE_PAGES, CACHE_PAGES, PGSIZE);
    assert(requests_to_read(CACHE_PAGES, CACHE_PAGES / 4) == 0 && requests_to_read(0, 1) == 1);
}

/* --- Writing --- */

DISK_CHECK(writes_wait_for_sync, true) {
    uint64_t reads = disk.reads, writes = disk.writes, seed = write_pages(scratch, 0, 16);
    assert(disk.reads == reads && page_cache_drop() == 0 && page_cache_counts().dirty == 16);
    assert(count_on_disk(0, 16, seed) == 0);
    succeed(page_cache_sync());
    assert(disk.writes == writes + 1 && page_cache_counts().dirty == 0);
    assert(count_on_disk(0, 16, seed) == 16);
}

DISK_CHECK(a_write_changes_only_its_own_bytes, true) {
    uint64_t seed = write_pages(scratch, 0, 2);
    succeed(page_cache_sync());
    page_cache_drop();
    succeed(file_write(scratch, PGSIZE - 2, "edge", 4));
    succeed(file_write(scratch, scratch->size - 3, "end", 3));
    assert(file_write(scratch, scratch->size - 3, "over", 4) != NULL);
    succeed(page_cache_sync());

    uint8_t expected[2 * PGSIZE];
    pattern_fill(expected, PGSIZE, seed);
    pattern_fill(expected + PGSIZE, PGSIZE, seed + 1);
    memcpy(expected + PGSIZE - 2, "edge", 4);
    assert(memcmp(on_disk(scratch, 0), expected, PGSIZE) == 0);
    assert(memcmp(on_disk(scratch, 1), expected + PGSIZE, PGSIZE) == 0);
    /* The fourth byte is the archive's padding. */
    const uint8_t *last = on_disk(scratch, scratch->size / PGSIZE);
    assert(memcmp(last + scratch->size % PGSIZE - 3, "end", 4) == 0);
}

DISK_CHECK(dirty_pages_are_written_at_the_threshold, true) {
    leave_free(256);
    page_cache_tuning.dirty_ratio = 10;
    uint64_t seed = write_pages(scratch, 0, 100);
    size_t dirty = page_cache_counts().dirty;
    assert(dirty <= 256 / 10 && count_on_disk(0, 100, seed) == 100 - dirty);
}

DISK_CHECK(dirty_pages_are_written_by_age, true) {
    page_cache_tuning.dirty_expire_ms = 50;
    uint64_t start = timer_now_us(), seed = write_pages(scratch, 0, 1);
    while (page_cache_counts().dirty > 0) {
        assert(timer_now_us() - start < PATIENCE_US);
        timer_doze(5000);
    }
    assert(timer_now_us() - start >= 50 * 1000 && count_on_disk(0, 1, seed) == 1);
}

DISK_CHECK(dirty_pages_are_written_under_pressure, true) {
    uint64_t seed = write_pages(scratch, 0, 40);
    leave_free(0);
    assert(scratch->cached_pages == 0 && count_on_disk(0, 40, seed) == 40);
    uint8_t byte;
    assert(file_read(scratch, 0, &byte, 1) != NULL);
}

/* The device itself refuses sectors past its end. Moving the file back then mends the fault. */
DISK_CHECK(a_disk_error_keeps_the_dirty_page, true) {
    uint64_t home = scratch->first_sector, seed = write_pages(scratch, 0, 2);
    uint8_t byte;
    scratch->first_sector = disk.sectors;
    const char *read_error = file_read(scratch, 8 * PGSIZE, &byte, 1);
    const char *sync_error = page_cache_sync();
    pmm_reclaim_all();
    scratch->first_sector = home;
    assert(read_error != NULL && sync_error != NULL);
    assert(scratch->cached_pages == 2 && scratch->dirty_pages == 2);
    succeed(page_cache_sync());
    assert(count_on_disk(0, 2, seed) == 2);
}

/* --- Harts --- */

static uint64_t rival_seed;
static bool rival_has_run;

/* Does what another hart might while a miss has dropped the lock to allocate. */
static void write_as_a_rival(struct Page *base, size_t n, uintptr_t caller) {
    if (rival_has_run)
        return;
    rival_has_run = true;
    rival_seed = write_pages(scratch, 2, 1);
}

DISK_CHECK(read_ahead_never_hides_a_newer_page, true) {
    static struct page_watcher rival = {.allocated = write_as_a_rival};
    uint8_t bytes[PGSIZE];
    /* Descriptors get their slab now: the rival must not enter their cache while it is growing. */
    read_big(100, 1, PGSIZE);
    rival_has_run = false;
    pmm_watch(&rival);
    const char *error = file_read(scratch, 0, bytes, PGSIZE);
    pmm_unwatch(&rival);
    succeed(error);
    succeed(file_read(scratch, 2 * PGSIZE, bytes, PGSIZE));
    assert(rival_has_run && pattern_holds(bytes, PGSIZE, rival_seed + 2));
}

#define SHARED_PAGES 96
#define STRIPE       (PGSIZE / MAX_HARTS)

/* Each hart owns one stripe of every page, so a page fetched twice or lost shows up as old bytes.
 */
static void share_pages(void *unused) {
    uint64_t state = this_hart()->index, seeds[SHARED_PAGES] = {0};
    uint8_t bytes[STRIPE];
    for (size_t step = 1; step <= 600 / hart_count; step++) {
        size_t index = random_below(&state, SHARED_PAGES);
        uint64_t offset = index * PGSIZE + this_hart()->index * STRIPE;
        succeed(file_read(scratch, offset, bytes, STRIPE));
        assert(seeds[index] == 0 || pattern_holds(bytes, STRIPE, seeds[index]));
        pattern_fill(bytes, STRIPE, seeds[index] = random_next(&state) | 1);
        succeed(file_write(scratch, offset, bytes, STRIPE));
        if (step % 8 == 0)
            read_big(random_below(&state, 4000), 40, PGSIZE);
    }
}

DISK_CHECK(harts_share_the_cache_under_pressure, true) {
    leave_free(128 + 64 * hart_count);
    page_cache_tuning.dirty_expire_ms = 20;
    harts_run(share_pages, NULL);
}

static const struct check checks[] = {
    CHECK(reads_match_the_disk),
    CHECK(a_second_read_makes_no_request),
    CHECK(sequential_reads_grow_the_window),
    CHECK(random_reads_do_not),
    CHECK(lookups_do_not_grow_with_the_cache),
    CHECK(a_file_larger_than_memory_reads_correctly),
    CHECK(a_hot_set_survives_a_scan),
    CHECK(a_new_hot_set_replaces_the_old),
    CHECK(writes_wait_for_sync),
    CHECK(a_write_changes_only_its_own_bytes),
    CHECK(dirty_pages_are_written_at_the_threshold),
    CHECK(dirty_pages_are_written_by_age),
    CHECK(dirty_pages_are_written_under_pressure),
    CHECK(a_disk_error_keeps_the_dirty_page),
    CHECK(read_ahead_never_hides_a_newer_page),
    CHECK(harts_share_the_cache_under_pressure),
};

REGISTER_SUITE(pagecache, checks);
