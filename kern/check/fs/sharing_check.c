/* Checks of several harts in the cache at once, and of random work against a model. */
#include <cached_page.h>
#include <crc32.h>
#include <fault.h>
#include <options.h>
#include <pagecache_check.h>
#include <random.h>
#include <vmalloc.h>

REGISTER_OPTION(pagecache_seed);

/* --- The lock --- */

static void call_sync(void *unused) {
    page_cache_sync();
}

static void call_drop(void *unused) {
    page_cache_drop();
}

static void call_counts(void *unused) {
    page_cache_counts();
}

static void call_read(void *unused) {
    read_big_file(0, 1, PGSIZE);
}

/* A race is a matter of luck. But a hart that asks for a lock which it holds is always told. */
void every_way_in_takes_the_lock(void) {
    void (*const ways[])(void *) = {call_sync, call_drop, call_counts, call_read};
    for (size_t i = 0; i < ARRAY_LENGTH(ways); i++) {
        struct fault fault;
        unsigned long irq = spin_lock(&cache_lock);
        bool has_faulted = fault_catch(ways[i], NULL, &fault);
        spin_unlock(&cache_lock, irq);
        assert(has_faulted && strstr(fault.message, "deadlock") != NULL);
    }
}

/* --- Races --- */

static uint64_t rival_seed;
static bool rival_has_run;

/* Does what another hart might while a miss has dropped the lock to allocate. */
static void write_as_a_rival(struct Page *base, size_t n, uintptr_t caller) {
    if (rival_has_run)
        return;
    rival_has_run = true;
    rival_seed = write_scratch(2, 1);
}

void read_ahead_never_hides_a_newer_page(void) {
    static struct page_watcher rival = {.allocated = write_as_a_rival};
    uint8_t bytes[PGSIZE];
    /* Descriptors get their slab now: the rival must not enter their cache while it is growing. */
    read_big_file(100, 1, PGSIZE);
    rival_has_run = false;
    pmm_watch(&rival);
    const char *error = file_read(scratch_file, 0, bytes, PGSIZE);
    pmm_unwatch(&rival);
    succeed(error);
    succeed(file_read(scratch_file, 2 * PGSIZE, bytes, PGSIZE));
    assert(rival_has_run && pattern_holds(bytes, PGSIZE, rival_seed + 2));
}

#define SHARED_PAGES 96
#define STRIPE       (PGSIZE / MAX_HARTS)

/* Each hart owns a stripe of every page, so a page fetched twice or lost shows as old bytes. */
static void share_pages(void *unused) {
    uint64_t state = this_hart()->index, seeds[SHARED_PAGES] = {0};
    uint8_t bytes[STRIPE];
    for (size_t step = 1; step <= 600 / hart_count; step++) {
        size_t index = random_below(&state, SHARED_PAGES);
        uint64_t offset = index * PGSIZE + this_hart()->index * STRIPE;
        succeed(file_read(scratch_file, offset, bytes, STRIPE));
        assert(seeds[index] == 0 || pattern_holds(bytes, STRIPE, seeds[index]));
        pattern_fill(bytes, STRIPE, seeds[index] = random_next(&state) | 1);
        succeed(file_write(scratch_file, offset, bytes, STRIPE));
        if (step % 8 == 0)
            read_big_file(random_below(&state, 4000), 40, PGSIZE);
    }
}

void harts_share_the_cache_under_pressure(void) {
    if (!leave_pages_free(128 + 64 * hart_count))
        return;
    page_cache_tuning.dirty_expire_ms = 20;
    harts_run(share_pages, NULL);
}

/*
 * --- The model ---
 *
 * An array says what the scratch file should hold. The file is cut into shares, which are dealt to
 * the harts in turn and do not end where pages do. In each round some pages refuse writes, a few
 * reads fail, and every hart reads, writes, syncs and evicts at random.
 */

#define SHARE           6000
#define ROUNDS          6
#define STEPS_PER_ROUND 120
#define READS_PER_ERROR 16

static struct {
    uint8_t *bytes;
    uint64_t round_seed;
    uint64_t read_errors_state; /* used under cache_lock */
    bool (*refuses_writes)(bool is_write, uint64_t sector, uint64_t count);
    bool fails_reads;
} model;

static bool refuses_at_random(bool is_write, uint64_t sector, uint64_t count) {
    if (is_write)
        return model.refuses_writes(is_write, sector, count);
    return model.fails_reads && random_below(&model.read_errors_state, READS_PER_ERROR) == 0;
}

/* The work is then unfinished, and must be repeated. A failed write-back loses nothing. */
static bool is_read_error(const char *error) {
    bool is_one = error != NULL && strstr(error, "a read failed") != NULL;
    if (!is_one && error != NULL && strstr(error, "a write failed") == NULL)
        panic("%s", error);
    return is_one;
}

/* Whether the disk agrees with the model, in those pages of the range that can be written. */
static bool is_saved(uint64_t start, uint64_t end) {
    bool agrees = true;
    unsigned long irq = spin_lock(&cache_lock);
    bool fails_reads = model.fails_reads;
    model.fails_reads = false;
    for (uint64_t at = start; at < end; at = ROUNDDOWN(at + PGSIZE, PGSIZE))
        if (!scratch_page_is_bad(at / PGSIZE))
            agrees &= memcmp(page_on_disk(scratch_file, at / PGSIZE) + at % PGSIZE,
                             &model.bytes[at], MIN(end - at, PGSIZE - at % PGSIZE)) == 0;
    model.fails_reads = fails_reads;
    spin_unlock(&cache_lock, irq);
    return agrees;
}

static void take_a_step(uint64_t *state, uint64_t start, size_t size) {
    uint8_t bytes[SHARE];
    uint64_t choice = random_below(state, 40);
    if (choice < 22) {
        pattern_fill(&model.bytes[start], size, random_next(state));
        while (is_read_error(file_write(scratch_file, start, &model.bytes[start], size))) {
        }
    }
    if (choice < 2 || choice == 22) {
        page_cache_sync();
        assert(is_saved(start, start + size));
    } else if (choice == 23) {
        page_cache_drop();
    } else if (choice == 24) {
        pmm_reclaim_all();
    } else if (choice == 25 || choice == 26) {
        for (uint64_t first = random_below(state, 4000), i = 0; i < 64; i++)
            is_read_error(file_read(big_file, (first + i) * PGSIZE, bytes, 1));
    } else if (choice > 26) {
        while (is_read_error(file_read(scratch_file, start, bytes, size))) {
        }
        assert(memcmp(bytes, &model.bytes[start], size) == 0);
    }
}

static void work_on_own_shares(void *unused) {
    size_t hart = this_hart()->index, shares = ROUNDUP(scratch_file->size, SHARE) / SHARE;
    uint64_t state = model.round_seed + hart;
    for (size_t step = 0; step < STEPS_PER_ROUND / hart_count; step++) {
        size_t turn = random_below(&state, (shares - hart + hart_count - 1) / hart_count);
        uint64_t start = (turn * hart_count + hart) * SHARE;
        size_t size = MIN(SHARE, scratch_file->size - start);
        /* Half of the steps take a whole share, which often covers a whole page. */
        if (random_below(&state, 2) == 0) {
            size_t skipped = random_below(&state, size);
            start += skipped;
            size = 1 + random_below(&state, size - skipped);
        }
        take_a_step(&state, start, size);
    }
}

static void start_round(uint64_t *state) {
    unsigned long irq = spin_lock(&cache_lock);
    set_pages_bad(0, SCRATCH_PAGES + 1, false);
    for (size_t i = 0; i < 3; i++)
        set_pages_bad(random_below(state, SCRATCH_PAGES), 1 + i % 2, true);
    model.refuses_writes = disk.refuses;
    disk.refuses = refuses_at_random;
    model.fails_reads = true;
    model.round_seed = random_next(state);
    page_cache_tuning.dirty_ratio = (size_t[]){5, 25, 100}[random_below(state, 3)];
    spin_unlock(&cache_lock, irq);
}

/* It leaves dirty and failed pages to the unmount. The host can compare the archive by the CRC. */
void random_work_on_a_bad_disk_matches_a_model(void) {
    uint64_t seed = option_number("pagecache_seed", 1, UINT64_MAX), state = seed;
    assert((model.bytes = vmalloc(scratch_file->size)) != NULL);
    model.read_errors_state = seed;
    succeed(file_read(scratch_file, 0, model.bytes, scratch_file->size));
    page_cache_drop();
    if (!leave_pages_free(96 + 64 * hart_count))
        return vfree(model.bytes);
    page_cache_tuning.dirty_expire_ms = 200;

    for (size_t round = 0; round < ROUNDS; round++) {
        start_round(&state);
        harts_run(work_on_own_shares, NULL);
        if (round % 3 == 1) {
            page_cache_sync();
            assert(is_saved(0, scratch_file->size));
        }
    }
    check_note("pagecache_seed=%lu: the scratch file should end with crc32 %08x", seed,
               crc32_add(0, model.bytes, scratch_file->size));
    vfree(model.bytes);
}
