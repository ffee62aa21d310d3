/* The disk: the first virtio block device in the device tree. Calls must not overlap. */
#ifndef SLUBCORE_VIRTIO_BLK_H
#define SLUBCORE_VIRTIO_BLK_H

#include <defs.h>

#define SECTOR_SIZE       512
#define DISK_MAX_SEGMENTS 64

struct disk {
    bool is_present, is_legacy, is_read_only;
    uint64_t sectors;
    uint64_t reads, writes, errors; /* requests so far; a write and its flush count as one */

    /* For checks: unless it is NULL, a request for which it returns true fails. */
    bool (*refuses)(bool is_write, uint64_t sector, uint64_t sector_count);

    /* Asked once, by disk_start. If it is NULL or returns that, the rings lie in the image. */
    void *(*page_for_rings)(void);
    uintptr_t rings; /* their physical address */
};

extern struct disk disk;

/* Whole sectors of memory in the direct map, so not on a stack. */
struct segment {
    void *address;
    size_t size;
};

/* Finds and starts the device, unless that is done already. Returns what is wrong, or NULL. */
const char *disk_start(void);

/*
 * Each makes one request, for sectors in a row, and waits for it; false means that it failed. A
 * write is followed by a flush, so what it has confirmed is on stable storage.
 */
bool disk_read(uint64_t sector, const struct segment *segments, size_t count);
bool disk_write(uint64_t sector, const struct segment *segments, size_t count);

#endif
