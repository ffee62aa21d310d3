/* Mounting. The archive is read on first use, so a boot that uses no file pays nothing for it. */
#include <cached_page.h>
#include <file_table.h>
#include <service.h>
#include <stdio.h>
#include <tar.h>
#include <zone.h>

static bool is_mounted;
static size_t total_pages;

/* Of members with one name, the last counts, as it does when tar extracts them. */
static const char *add_other(const struct tar_member *member) {
    file_table_remove(member->name);
    return NULL;
}

static const char *add_file(const struct tar_member *member) {
    struct file *original = member->same_as != NULL ? file_find(member->same_as) : NULL;
    /* It is a link to something that is no file either, such as a symbolic link. */
    if (member->same_as != NULL && original == NULL)
        return add_other(member);
    struct file *file = file_table_add(member->name);
    if (file == NULL)
        return OUT_OF_MEMORY;
    file->contents = original != NULL ? original : file;
    file->first_sector = member->first_sector;
    file->size = member->size;
    total_pages += file_page_count(file);
    return NULL;
}

const char *files_mount(void) {
    if (is_mounted)
        return NULL;
    total_pages = 0;
    const char *error = disk_start();
    if (error == NULL)
        error = tar_scan_all(add_file, add_other);
    if (error == NULL && !cache_open(total_pages))
        error = OUT_OF_MEMORY;
    if (error != NULL)
        file_table_clear();
    is_mounted = error == NULL;
    return error;
}

const char *files_unmount(void) {
    const char *error = page_cache_sync();
    if (error != NULL || !is_mounted)
        return error;
    cache_close();
    file_table_clear();
    is_mounted = false;
    return NULL;
}

static bool unmount_at_exit(void) {
    const char *error = files_unmount();
    if (error != NULL)
        cprintf("page cache: %s; dirty pages lost at power-off: %zu\n", error,
                page_cache_counts().dirty);
    return error == NULL;
}

/* The driver lies below the allocators, so it cannot ask them. It keeps the page for good. */
static void *page_from_dma_zone(void) {
    struct Page *page = dma_limit != 0 ? alloc_pages_node(NUMA_NO_NODE, 1, GFP_DMA) : NULL;
    if (page == NULL)
        return NULL;
    page->owner = OWNER_DISK_RINGS;
    return page_address(page);
}

static void offer_dma_zone(void) {
    disk.page_for_rings = page_from_dma_zone;
}

REGISTER_SERVICE(files, .prepare = offer_dma_zone, .stop = unmount_at_exit);
