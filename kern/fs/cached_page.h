/*
 * The inside of the page cache. Each cached page can be reached in up to three ways:
 *
 *   the index        a hash table, by file and page index                 page_cache.c
 *   an LRU list      inactive or active, to choose what to evict          page_cache.c
 *   a dirty list     dirty or failed, while the disk's copy is old        writeback.c
 *
 * One lock guards all of it, and the disk too: it is held across a request, so no page is ever seen
 * half read or half written. Nothing is allocated under it, because an allocation may come back
 * here to reclaim. The allocators' own locks are taken inside it, to free.
 */
#ifndef SLUBCORE_CACHED_PAGE_H
#define SLUBCORE_CACHED_PAGE_H

#include <page.h>
#include <page_cache.h>
#include <spinlock.h>
#include <virtio_blk.h>

#define OUT_OF_MEMORY "out of memory"

struct cached_page {
    struct file *file;
    uint64_t index;
    uint8_t *bytes; /* a page from alloc_pages */
    struct cached_page *next_in_bucket;
    list_entry_t lru_link;
    list_entry_t dirty_link; /* this and dirtied_us are valid while it is dirty */
    uint64_t dirtied_us;
    bool is_active, was_used, is_dirty;
    bool write_failed; /* it is dirty, and the disk refused it when it was last tried */
    bool was_named;    /* page_cache_namer has been told of that */
};

/* Pages of one file, with indices in a row: what one disk request can carry. */
struct run {
    size_t count;
    struct cached_page *pages[DISK_MAX_SEGMENTS];
};

extern struct spinlock cache_lock;
extern struct page_cache_counts cache_counts;

static inline uint64_t file_page_count(const struct file *file) {
    return ROUNDUP(file->size, PGSIZE) / PGSIZE;
}

/* How many of a page's bytes belong to the file: all of them, but in its last page. */
static inline size_t file_bytes_in_page(const struct file *file, uint64_t index) {
    return MIN(PGSIZE, file->size - index * PGSIZE);
}

/* --- Without the lock --- */

/* Makes the index, for files with this many pages in all. False if memory is short. */
bool cache_open(size_t total_pages);
void cache_close(void); /* no page may be dirty */

/* A page that is in no list yet and whose bytes are not set, or NULL. */
struct cached_page *cached_page_new(struct file *file, uint64_t index);

/* --- With the lock --- */

void cached_page_free(struct cached_page *page);
struct cached_page *cache_find(const struct file *file, uint64_t index);
void cache_insert(struct cached_page *page);
void cache_note_use(struct cached_page *page);

/* Moves a run with disk_read or disk_write. */
bool run_transfer(const struct run *run,
                  bool (*transfer)(uint64_t sector, const struct segment *segments, size_t count));

/* False while the disk has refused too many pages, unless this one is dirty already. */
bool cache_may_dirty(const struct file *file, uint64_t index);
void cache_mark_dirty(struct cached_page *page);

/* Writes a dirty page and its neighbours. False if it fails, or has before: it is not retried. */
bool cache_write_page(struct cached_page *page, enum write_reason reason);

/* Tries the failed pages again. While that saves none, ever more of these calls do nothing. */
void cache_retry_failed(enum write_reason reason);

/* Names the failed pages that have not been named yet. */
void cache_name_failed(void);

/* Writes the oldest pages if too many are dirty. Returns the disk's error, or NULL. */
const char *cache_limit_dirty(void);

#endif
