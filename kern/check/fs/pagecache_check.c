/*
 * The `pagecache` suite. It needs two members of the default disk (tools/slubcore/disk.py), and
 * writes only to the second. On any other archive it compares what it reads, and skips the rest.
 */
#include <fault.h>
#include <pagecache_check.h>
#include <timer.h>

#define BIG_NAME     "slubcore-check/big"
#define SCRATCH_NAME "slubcore-check/scratch"
#define NEVER_MS     (3600 * 1000)
#define PAGE_SECTORS (PGSIZE / SECTOR_SIZE)

struct file *big_file, *scratch_file;
static uint8_t *sector_buffer;
static struct hog hog;
static bool is_hogging;
static bool bad_pages[SCRATCH_PAGES + 1];
static size_t named_pages;

/* --- What the checks share --- */

bool leave_pages_free(size_t count) {
    is_hogging = hog_take_all_but(&hog, count);
    if (!is_hogging)
        check_skip("too few pages are free; raise MEM");
    return is_hogging;
}

void read_big_file(size_t first_page, size_t count, size_t step) {
    uint64_t words[PGSIZE / 8];
    for (uint64_t at = first_page * PGSIZE; at < (first_page + count) * PGSIZE; at += step) {
        succeed(file_read(big_file, at, words, step));
        for (size_t i = 0; i < step / 8; i++)
            assert(words[i] == at + i * 8);
    }
}

const uint8_t *page_on_disk(const struct file *file, uint64_t index) {
    size_t size = ROUNDUP(MIN(PGSIZE, file->size - index * PGSIZE), SECTOR_SIZE);
    assert(disk_read(file->first_sector + index * (PGSIZE / SECTOR_SIZE),
                     &(struct segment){sector_buffer, size}, 1));
    return sector_buffer;
}

uint64_t write_scratch(size_t first, size_t count) {
    uint8_t bytes[PGSIZE];
    uint64_t seed = timer_now_us() << 16;
    for (size_t index = first; index < first + count; index++) {
        pattern_fill(bytes, PGSIZE, seed + index);
        succeed(file_write(scratch_file, index * PGSIZE, bytes, PGSIZE));
    }
    return seed;
}

size_t count_on_disk(size_t first, size_t count, uint64_t seed) {
    size_t found = 0;
    for (size_t index = first; index < first + count; index++)
        found += pattern_holds(page_on_disk(scratch_file, index), PGSIZE, seed + index);
    return found;
}

/* The bad sector is the second of its page, which the file's short last page has too. */
static bool touches_a_bad_sector(bool is_write, uint64_t sector, uint64_t count) {
    for (uint64_t at = sector - scratch_file->first_sector; is_write && count > 0; at++, count--)
        if (at % PAGE_SECTORS == 1 && scratch_page_is_bad(at / PAGE_SECTORS))
            return true;
    return false;
}

void set_pages_bad(size_t first, size_t count, bool is_bad) {
    assert(first + count <= ARRAY_LENGTH(bad_pages));
    memset(&bad_pages[first], is_bad, count);
    disk.refuses = touches_a_bad_sector;
}

bool scratch_page_is_bad(size_t index) {
    return index < ARRAY_LENGTH(bad_pages) && bad_pages[index];
}

static void note_named(const struct file *file, uint64_t first, uint64_t end) {
    named_pages += end - first;
}

size_t count_named_pages(void) {
    return __atomic_exchange_n(&named_pages, 0, __ATOMIC_RELAXED);
}

/* --- The suite --- */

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
    big_file = file_find(BIG_NAME);
    scratch_file = file_find(SCRATCH_NAME);
    struct page_cache_tuning tuning = page_cache_tuning;
    page_cache_tuning = (struct page_cache_tuning){32, 100, NEVER_MS};
    failure_namer *namer = page_cache_namer;
    page_cache_namer = note_named;
    named_pages = 0;

    struct fault fault;
    bool failed = false;
    if (needs_own_files && (big_file == NULL || scratch_file == NULL))
        check_skip("it needs the default disk; leave DISK= out");
    else
        failed = fault_catch(run_body, body, &fault);

    page_cache_namer = namer;
    disk.refuses = NULL;
    memset(bad_pages, false, sizeof bad_pages);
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

static void with_any_disk(void (*body)(void)) {
    with_disk(body, false);
}

static void with_default_disk(void (*body)(void)) {
    with_disk(body, true);
}

#define LIST_CHECK(name) CHECK_WITH(with_default_disk, name),
static const struct check checks[] = {CHECK_WITH(with_any_disk, reads_match_the_disk),
                                      EACH_DEFAULT_DISK_CHECK(LIST_CHECK)};

REGISTER_SUITE(pagecache, checks);
