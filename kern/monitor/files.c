/* Monitor commands for files and the page cache. */
#include <crc32.h>
#include <monitor.h>
#include <page.h>
#include <page_cache.h>
#include <print_escaped.h>
#include <string.h>
#include <util.h>
#include <virtio_blk.h>

#define LONGEST_SHOWN (16 * KIB)
#define PROGRESS_STEP (128 * MIB) /* the host stops a kernel that is silent for long */

static void mount(void) {
    const char *error = files_mount();
    if (error != NULL)
        command_fail("%s", error);
}

static struct file *argument_file(const struct arguments *arguments, size_t index) {
    mount();
    struct file *file = file_find(arguments->words[index]);
    if (file == NULL)
        command_fail("no file is named '%.120s'; `ls` lists the files", arguments->words[index]);
    return file;
}

static void fail_if(const char *error, const struct file *file) {
    if (error != NULL)
        command_fail("%.120s (%lu bytes): %s", file->name, file->size, error);
}

/* --- Commands --- */

static void command_ls(const struct arguments *arguments) {
    mount();
    cprintf("%12s %7s %7s  %s\n", "bytes", "cached", "dirty", "name");
    for (const struct file *file = NULL; (file = file_next(file)) != NULL;) {
        const struct file *contents = file->contents;
        cprintf("%12lu %7zu %7zu  ", contents->size, contents->cached_pages, contents->dirty_pages);
        print_escaped_name(file->name);
    }
}

/* Returns the CRC. Pieces end at the ends of pages, so that no page is counted twice. */
static uint32_t read_in_pieces(struct file *file, uint64_t start, uint64_t end,
                               uint8_t buffer[LONGEST_SHOWN]) {
    uint32_t crc = 0;
    for (uint64_t at = start, size; at < end; at += size) {
        if (at > start && at % PROGRESS_STEP == 0)
            cprintf("at %lu MiB\n", at / MIB);
        size = MIN(LONGEST_SHOWN - at % LONGEST_SHOWN, end - at);
        fail_if(file_read(file, at, buffer, size), file);
        crc = crc32_add(crc, buffer, size);
    }
    return crc;
}

static void command_read(const struct arguments *arguments) {
    struct file *file = argument_file(arguments, 0);
    uint64_t offset = argument_number(arguments, 1, 0, UINT64_MAX);
    uint64_t wanted = argument_number(arguments, 2, 0, UINT64_MAX);
    uint8_t buffer[LONGEST_SHOWN];
    fail_if(file_read(file, offset, buffer, 0), file);
    uint64_t length = MIN(wanted, file->size - offset), requests = disk.reads;
    struct page_cache_counts before = page_cache_counts();
    uint32_t crc = 0;
    if (length <= sizeof buffer) {
        fail_if(file_read(file, offset, buffer, length), file);
        crc = crc32_add(0, buffer, length);
        print_escaped(buffer, length);
    } else {
        crc = read_in_pieces(file, offset, offset + length, buffer);
    }

    struct page_cache_counts after = page_cache_counts();
    cprintf("read %lu byte%s%s, crc32 %08x: hits %lu, misses %lu, read ahead %lu, disk requests "
            "%lu, window %zu\n",
            length, plural(length), length < wanted ? " (to the end)" : "", crc,
            after.hits - before.hits, after.misses - before.misses,
            after.read_ahead - before.read_ahead, disk.reads - requests, file->window);
}

static void command_write(const struct arguments *arguments) {
    struct file *file = argument_file(arguments, 0);
    uint64_t offset = argument_number(arguments, 1, 0, UINT64_MAX);
    size_t length = strlen(arguments->words[2]);
    fail_if(file_write(file, offset, arguments->words[2], length), file);
    size_t dirty = page_cache_counts().dirty;
    cprintf("wrote %zu byte%s; %zu dirty page%s\n", length, plural(length), dirty, plural(dirty));
}

static void command_sync(const struct arguments *arguments) {
    mount();
    uint64_t before = page_cache_counts().written[WRITE_FOR_SYNC], requests = disk.writes;
    const char *error = page_cache_sync();
    struct page_cache_counts after = page_cache_counts();
    if (error != NULL)
        command_fail("%s (%zu in all)", error, after.dirty);
    uint64_t written = after.written[WRITE_FOR_SYNC] - before;
    requests = disk.writes - requests;
    cprintf("synced %lu page%s in %lu disk request%s\n", written, plural(written), requests,
            plural(requests));
}

static void command_drop_caches(const struct arguments *arguments) {
    size_t dropped = page_cache_drop();
    cprintf("dropped %zu clean page%s; kept %zu dirty\n", dropped, plural(dropped),
            page_cache_counts().dirty);
}

static void command_cacheinfo(const struct arguments *arguments) {
    const char *error = disk_start();
    if (error != NULL)
        command_fail("%s", error);
    struct page_cache_counts counts = page_cache_counts();
    cprintf("disk:     %s virtio, %lu sectors%s\n", disk.is_legacy ? "legacy" : "modern",
            disk.sectors, disk.is_read_only ? ", read-only" : "");
    cprintf("requests: reads %lu, writes %lu, errors %lu\n", disk.reads, disk.writes, disk.errors);
    cprintf("pages:    cached %zu, active %zu, inactive %zu, dirty %zu\n",
            counts.active + counts.inactive, counts.active, counts.inactive, counts.dirty);
    cprintf("so far:   hits %lu, misses %lu, read ahead %lu, evicted %lu\n", counts.hits,
            counts.misses, counts.read_ahead, counts.evicted);
    cprintf("written:  sync %lu, threshold %lu, age %lu, pressure %lu\n",
            counts.written[WRITE_FOR_SYNC], counts.written[WRITE_FOR_THRESHOLD],
            counts.written[WRITE_FOR_AGE], counts.written[WRITE_FOR_PRESSURE]);
    cprintf("rings:    at %#lx, in the %s\n", disk.rings,
            page_is_managed(pa2page(disk.rings)) ? "DMA zone" : "kernel image");
    if (counts.failed > 0)
        cprintf("failed:   %zu of the dirty pages; `sync` tries them again, and names them\n",
                counts.failed);
}

static void print_meminfo(void) {
    struct page_cache_counts counts = page_cache_counts();
    meminfo_print("Cached", (counts.active + counts.inactive) * PGSIZE);
    meminfo_print("Active(file)", counts.active * PGSIZE);
    meminfo_print("Inactive(file)", counts.inactive * PGSIZE);
    meminfo_print("Dirty", counts.dirty * PGSIZE);
}

REGISTER_COMMAND(ls, "", "list the disk's files", command_ls);
REGISTER_COMMAND(read, "FILE OFFSET LENGTH", "read through the page cache", command_read);
REGISTER_COMMAND(write, "FILE OFFSET TEXT...", "overwrite bytes of a file", command_write);
REGISTER_COMMAND(sync, "", "write every dirty page to the disk", command_sync);
REGISTER_COMMAND(drop_caches, "", "free every clean page", command_drop_caches);
REGISTER_COMMAND(cacheinfo, "", "the page cache's and the disk's counts", command_cacheinfo);
REGISTER_MEMINFO(page_cache, print_meminfo);
