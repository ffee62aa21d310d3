/* The list of files. It is read on first use, so a boot that uses no file pays nothing for it. */
#include <cached_page.h>
#include <kmalloc.h>
#include <service.h>
#include <stdio.h>
#include <string.h>
#include <tar.h>

static list_entry_t files = {&files, &files};
static bool is_mounted;

static struct file *file_on_list(list_entry_t *link) {
    return to_struct(link, struct file, link);
}

struct file *file_next(const struct file *previous) {
    list_entry_t *link = list_next(previous != NULL ? &previous->link : &files);
    return link != &files ? file_on_list(link) : NULL;
}

/* `tar -cf disk.tar .` starts every name with "./", which nobody wants to type. */
static const char *plain_name(const char *name) {
    while (name[0] == '/' || (name[0] == '.' && name[1] == '/'))
        name++;
    return name;
}

/* Of members with one name, the last counts, as it does when tar extracts them. */
struct file *file_find(const char *name) {
    list_for_each_reverse (link, &files)
        if (strcmp(file_on_list(link)->name, plain_name(name)) == 0)
            return file_on_list(link)->contents;
    return NULL;
}

static const char *add_file(const struct tar_member *member) {
    struct file *original = member->same_as != NULL ? file_find(member->same_as) : NULL;
    /* It is a link to something that is no file either, such as a symbolic link. */
    if (member->same_as != NULL && original == NULL)
        return NULL;
    const char *name = plain_name(member->name);
    struct file *file = kzalloc(sizeof *file + strlen(name) + 1);
    if (file == NULL)
        return OUT_OF_MEMORY;
    file->contents = original != NULL ? original : file;
    file->first_sector = member->first_sector;
    file->size = member->size;
    strcpy(file->name, name);
    list_add_before(&files, &file->link);
    return NULL;
}

static void forget_files(void) {
    for (struct file *file; (file = file_next(NULL)) != NULL; kfree(file))
        list_del(&file->link);
}

const char *files_mount(void) {
    if (is_mounted)
        return NULL;
    const char *error = disk_start();
    if (error == NULL)
        error = tar_scan(add_file);
    size_t total_pages = 0;
    for (const struct file *file = NULL; (file = file_next(file)) != NULL;)
        total_pages += file_page_count(file);
    if (error == NULL && !cache_open(total_pages))
        error = OUT_OF_MEMORY;
    if (error != NULL)
        forget_files();
    is_mounted = error == NULL;
    return error;
}

const char *files_unmount(void) {
    const char *error = page_cache_sync();
    if (error != NULL || !is_mounted)
        return error;
    cache_close();
    forget_files();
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

REGISTER_SERVICE(files, .stop = unmount_at_exit);
