/* The page cache as a whole: controlling it and looking into it. Safe on any hart. */
#ifndef SLUBCORE_PAGE_CACHE_H
#define SLUBCORE_PAGE_CACHE_H

#include <file.h>

#define OWNER_PAGE_CACHE 'C'
#define OWNER_DISK_RINGS '|'

/* Each has a command-line word of the same name. Change them only while no file is in use. */
struct page_cache_tuning {
    size_t readahead_pages;   /* the largest window; 0 turns read-ahead off */
    size_t dirty_ratio;       /* the dirty threshold, in percent of the free and cached pages */
    uint64_t dirty_expire_ms; /* the age at which a dirty page is written */
};

extern struct page_cache_tuning page_cache_tuning;

enum write_reason {
    WRITE_FOR_SYNC,
    WRITE_FOR_THRESHOLD,
    WRITE_FOR_AGE,
    WRITE_FOR_PRESSURE,
    WRITE_REASONS
};

/* All in pages. */
struct page_cache_counts {
    size_t active, inactive, dirty;             /* now */
    uint64_t hits, misses, read_ahead, evicted; /* so far */
    uint64_t written[WRITE_REASONS];
    uint64_t lookups, lookup_steps; /* in the index; a step is one page compared */
    size_t failed;                  /* of the dirty pages, those that the disk has refused */
};

struct page_cache_counts page_cache_counts(void);

/*
 * Writes every dirty page that can be written. Any other stays dirty and is named on the console,
 * and the error is returned.
 */
const char *page_cache_sync(void);

/* What names the pages [first, end), under the cache's lock. A check puts its own in its place. */
typedef void failure_namer(const struct file *file, uint64_t first, uint64_t end);
extern failure_namer *page_cache_namer;

/* Frees every clean page, and returns their number. */
size_t page_cache_drop(void);

#endif
