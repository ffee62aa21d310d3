/*
 * Reading and writing files through the page cache, with read-ahead.
 *
 * A read is sequential if it starts where the last one ended, or in the page after. Each miss of a
 * sequential read doubles the file's window, and fetches that many pages in one request:
 *
 *   pages    0 1 2 3 | 4 .. 11 | 12 .. 27 | 28 .. 59 | 60 .. 91 | ...
 *   window      4         8         16         32         32
 *
 * Any other read closes the window, and fetches only the pages that it needs.
 */
#include <cached_page.h>
#include <options.h>
#include <service.h>
#include <string.h>

#define FIRST_WINDOW      4
#define LONGEST_EXPIRY_MS (24 * 3600 * 1000)
#define DISK_IS_DEAD      "disk error: too many dirty pages cannot be written, so "

REGISTER_OPTION(readahead_pages);
REGISTER_OPTION(dirty_ratio);
REGISTER_OPTION(dirty_expire_ms);

struct page_cache_tuning page_cache_tuning;

static void read_options(void) {
    page_cache_tuning = (struct page_cache_tuning){
        .readahead_pages = option_number("readahead_pages", 32, DISK_MAX_SEGMENTS),
        .dirty_ratio = option_number("dirty_ratio", 10, 100),
        .dirty_expire_ms = option_number("dirty_expire_ms", 5000, LONGEST_EXPIRY_MS),
    };
}

REGISTER_SERVICE(page_cache, .prepare = read_options);

/* One call of file_read or file_write, as it moves through its pages. */
struct access {
    struct file *file;
    uint64_t offset, end;
    bool is_write, is_sequential;
    uint64_t missed_until; /* this call fetched the pages below this index, so they are no hits */
    unsigned long irq;     /* of cache_lock */
};

static size_t bytes_in_this_page(const struct access *access) {
    return MIN(PGSIZE - access->offset % PGSIZE, access->end - access->offset);
}

/* --- Misses --- */

static size_t pages_still_needed(const struct access *access) {
    return (access->end - 1) / PGSIZE - access->offset / PGSIZE + 1;
}

static size_t pages_to_fetch(const struct access *access) {
    struct file *file = access->file;
    if (access->is_write)
        return 1;
    if (access->is_sequential)
        file->window = MIN(MAX(2 * file->window, FIRST_WINDOW), page_cache_tuning.readahead_pages);
    size_t wanted = MIN(MAX(pages_still_needed(access), file->window), DISK_MAX_SEGMENTS);
    return MIN(wanted, file_page_count(file) - access->offset / PGSIZE);
}

/* How many pages in a row are not cached, up to `most`. */
static size_t count_absent(const struct file *file, uint64_t index, size_t most) {
    size_t count = 0;
    while (count < most && cache_find(file, index + count) == NULL)
        count++;
    return count;
}

static void shorten(struct run *run, size_t count) {
    while (run->count > count)
        cached_page_free(run->pages[--run->count]);
}

static bool fill(const struct access *access, struct run *run) {
    const struct cached_page *first = run->pages[0];
    size_t size = file_bytes_in_page(access->file, first->index);
    /* A page that is about to be overwritten whole needs only the archive's padding. */
    if (access->is_write && bytes_in_this_page(access) == size) {
        memset(first->bytes + size, 0, PGSIZE - size);
        return true;
    }
    if (run_transfer(run, disk_read))
        return true;
    /* The bad sector may lie in a page that nobody has asked for yet. */
    bool was_longer = run->count > 1;
    access->file->window = 0;
    shorten(run, 1);
    return was_longer && run_transfer(run, disk_read);
}

/* Brings in the page at the access's offset, and perhaps more. Drops the lock meanwhile. */
static const char *fetch(struct access *access) {
    uint64_t index = access->offset / PGSIZE;
    size_t wanted = count_absent(access->file, index, pages_to_fetch(access));
    struct run run = {0};
    spin_unlock(&cache_lock, access->irq);
    while (run.count < wanted &&
           (run.pages[run.count] = cached_page_new(access->file, index + run.count)) != NULL)
        run.count++;
    access->irq = spin_lock(&cache_lock);
    if (run.count == 0)
        return OUT_OF_MEMORY;

    /* Another hart may have brought some in, and written to them too. */
    shorten(&run, count_absent(access->file, index, run.count));
    if (run.count > 0 && !fill(access, &run)) {
        shorten(&run, 0);
        return "disk error: a read failed";
    }
    for (size_t i = 0; i < run.count; i++)
        cache_insert(run.pages[i]);
    size_t needed = MIN(run.count, pages_still_needed(access));
    access->missed_until = index + needed;
    cache_counts.misses += needed;
    cache_counts.read_ahead += run.count - needed;
    return NULL;
}

/* --- One page at a time --- */

static const char *find_or_fetch(struct access *access, struct cached_page **page) {
    uint64_t index = access->offset / PGSIZE;
    while ((*page = cache_find(access->file, index)) == NULL) {
        const char *error = fetch(access);
        if (error != NULL)
            return error;
    }
    cache_counts.hits += index >= access->missed_until;
    /* Going through a page in small pieces is one use of it, or every scan would look hot. */
    bool continues = access->offset == access->file->next_offset && access->offset % PGSIZE != 0;
    if (!continues)
        cache_note_use(*page);
    return NULL;
}

static void note_pattern(struct access *access) {
    struct file *file = access->file;
    access->is_sequential = access->offset == file->next_offset ||
                            access->offset / PGSIZE == ROUNDUP(file->next_offset, PGSIZE) / PGSIZE;
    if (!access->is_sequential)
        file->window = 0;
}

/* The lock is dropped between pages, so that a long copy keeps no interrupt waiting. */
static const char *copy(struct access *access, uint8_t *buffer) {
    const char *error = NULL, *writeback_error = NULL;
    for (bool is_first = true; error == NULL && access->offset < access->end; is_first = false) {
        access->irq = spin_lock(&cache_lock);
        if (is_first)
            note_pattern(access);
        struct cached_page *page = NULL;
        if (access->is_write && !cache_may_dirty(access->file, access->offset / PGSIZE))
            error = is_first ? DISK_IS_DEAD "this write was refused"
                             : DISK_IS_DEAD "the end of this write was refused";
        else
            error = find_or_fetch(access, &page);
        if (error == NULL) {
            uint8_t *bytes = page->bytes + access->offset % PGSIZE;
            size_t size = bytes_in_this_page(access);
            memcpy(access->is_write ? bytes : buffer, access->is_write ? buffer : bytes, size);
            buffer += size;
            access->file->next_offset = access->offset += size;
        }
        if (error == NULL && access->is_write) {
            cache_mark_dirty(page);
            /* After a failed write-back the rest is still stored, so the caller loses nothing. */
            const char *latest = cache_limit_dirty();
            writeback_error = latest != NULL ? latest : writeback_error;
        }
        spin_unlock(&cache_lock, access->irq);
    }
    return error != NULL ? error : writeback_error;
}

static bool lies_in(const struct file *file, uint64_t offset, size_t length) {
    return offset <= file->size && length <= file->size - offset;
}

const char *file_read(struct file *file, uint64_t offset, void *buffer, size_t length) {
    if (!lies_in(file, offset, length))
        return "cannot read past the end of the file";
    return copy(&(struct access){.file = file, .offset = offset, .end = offset + length}, buffer);
}

const char *file_write(struct file *file, uint64_t offset, const void *bytes, size_t length) {
    if (!lies_in(file, offset, length))
        return "cannot write past the end of the file, since a member of an archive cannot grow";
    if (disk.is_read_only)
        return "the disk is read-only";
    struct access access = {
        .file = file, .offset = offset, .end = offset + length, .is_write = true};
    return copy(&access, (uint8_t *)bytes);
}
