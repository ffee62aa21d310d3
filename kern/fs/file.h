/*
 * Files: the members of the tar archive on the disk, read and overwritten through the page cache.
 * Every function that can fail returns what went wrong, or NULL.
 */
#ifndef SLUBCORE_FILE_H
#define SLUBCORE_FILE_H

#include <list.h>

struct file {
    list_entry_t link;
    struct file *contents; /* itself, or for a hard link the file whose bytes it shares */
    uint64_t first_sector; /* its bytes lie in a row from here */
    uint64_t size;

    /* The page cache's, under its lock. */
    size_t cached_pages, dirty_pages;
    uint64_t next_offset; /* where the last read or write ended */
    size_t window;        /* how many pages the last sequential miss asked for, or 0 */

    struct file *next_in_bucket; /* of the table of names */
    char name[];
};

/* --- The archive. No other hart may be using a file. --- */

/* Starts the disk and reads the archive's headers, unless that is done already. */
const char *files_mount(void);

/* Writes back and frees everything. If the write-back fails, the archive stays mounted. */
const char *files_unmount(void);

/* The file after this one, or with NULL the first. NULL after the last. */
struct file *file_next(const struct file *previous);

/* The contents that go by this name, or NULL. */
struct file *file_find(const char *name);

/* --- Bytes. Safe on any hart; hold no spinlock, since these allocate. --- */

/* The whole range must lie in the file, which never grows. */
const char *file_read(struct file *file, uint64_t offset, void *buffer, size_t length);

/* After "a write failed", the bytes are in the cache all the same. A refused write's are not. */
const char *file_write(struct file *file, uint64_t offset, const void *bytes, size_t length);

#endif
