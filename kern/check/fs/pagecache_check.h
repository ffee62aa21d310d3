/* The checks of the suite `pagecache`, in order, and what they share. */
#ifndef SLUBCORE_PAGECACHE_CHECK_H
#define SLUBCORE_PAGECACHE_CHECK_H

#include <fixtures.h>
#include <page_cache.h>
#include <virtio_blk.h>

/* clang-format off */
#define EACH_DEFAULT_DISK_CHECK(X)                  \
    /* read_check.c */                              \
    X(a_second_read_makes_no_request)               \
    X(sequential_reads_grow_the_window)             \
    X(random_reads_do_not)                          \
    X(lookups_do_not_grow_with_the_cache)           \
    X(files_do_not_share_pages)                     \
    X(a_file_larger_than_memory_reads_correctly)    \
    X(a_hot_set_survives_a_scan)                    \
    X(a_new_hot_set_replaces_the_old)               \
    X(single_pages_are_enough_to_mount)             \
    X(names_do_not_slow_down_as_they_multiply)      \
    X(the_rings_lie_in_the_dma_zone_if_any)         \
    /* write_check.c */                             \
    X(writes_wait_for_sync)                         \
    X(a_write_changes_only_its_own_bytes)           \
    X(a_last_page_is_padded_with_zeros)             \
    X(dirty_pages_are_written_at_the_threshold)     \
    X(dirty_pages_are_written_by_age)               \
    X(dirty_pages_are_written_under_pressure)       \
    X(the_last_page_of_a_long_run_is_written)       \
    X(a_disk_error_keeps_the_dirty_page)            \
    X(one_sync_saves_all_but_the_bad_pages)         \
    X(one_eviction_saves_all_but_the_bad_pages)     \
    X(a_failing_disk_is_left_in_peace)              \
    X(failed_pages_are_saved_once_the_disk_mends)   \
    X(a_dead_disk_leaves_the_kernel_its_memory)     \
    X(a_sound_disk_may_have_most_of_memory_dirty)   \
    X(one_long_write_to_a_dead_disk_is_cut_short)   \
    X(a_few_bad_pages_stop_no_write)                \
    /* sharing_check.c */                           \
    X(every_way_in_takes_the_lock)                  \
    X(read_ahead_never_hides_a_newer_page)          \
    X(harts_share_the_cache_under_pressure)         \
    X(random_work_on_a_bad_disk_matches_a_model)
/* clang-format on */

#define DECLARE_DISK_CHECK(name) void name(void);
EACH_DEFAULT_DISK_CHECK(DECLARE_DISK_CHECK)
void reads_match_the_disk(void); /* the one check for any archive */

/* Each check starts with an empty cache that writes only when it must, and with these two files. */
extern struct file *big_file;     /* each 8-byte word holds its own offset */
extern struct file *scratch_file; /* SCRATCH_PAGES whole pages, and then a part of one */

#define SCRATCH_PAGES 128

static inline void succeed(const char *error) {
    if (error != NULL)
        panic("%s", error);
}

/* Takes all other pages, until the check ends. If too few are free, skips it and says false. */
bool leave_pages_free(size_t count);

/* Reads `step` bytes at a time, and checks every word. */
void read_big_file(size_t first_page, size_t count, size_t step);

/* What the disk holds for one page of a file, until the next call. No other request may overlap. */
const uint8_t *page_on_disk(const struct file *file, uint64_t index);

/* Fills scratch pages with contents never seen before, and returns the seed of those. */
uint64_t write_scratch(size_t first, size_t count);

/* How many of these scratch pages have that seed's contents on the disk. */
size_t count_on_disk(size_t first, size_t count, uint64_t seed);

/* From now on one sector in each of these scratch pages refuses writes, or takes them again. */
void set_pages_bad(size_t first, size_t count, bool is_bad);
bool scratch_page_is_bad(size_t index);

/* How many failed pages the cache has named since the last call. The console shows none of them. */
size_t count_named_pages(void);

#endif
