/*
 * Files by name. Mounting looks up the name of every member, so a search of a list would make it
 * quadratic. Nothing here needs two free pages in a row.
 */
#include <crc32.h>
#include <file_table.h>
#include <kmalloc.h>
#include <page.h>
#include <string.h>
#include <vmalloc.h>

#define FEWEST_BUCKETS (PGSIZE / sizeof(struct file *))

uint64_t file_table_steps;

static list_entry_t files = {&files, &files};
static list_entry_t replaced = {&replaced, &replaced}; /* kept for the hard links to them */
static struct file **buckets;
static size_t bucket_count, added_count;

static struct file *file_on_list(list_entry_t *link) {
    return to_struct(link, struct file, link);
}

struct file *file_next(const struct file *previous) {
    list_entry_t *link = list_next(previous != NULL ? &previous->link : &files);
    return link != &files ? file_on_list(link) : NULL;
}

/* --- Names --- */

/* `tar -cf disk.tar .` starts every name with "./", which nobody wants to type. */
static const char *plain_name(const char *name) {
    while (name[0] == '/' || (name[0] == '.' && name[1] == '/'))
        name++;
    return name;
}

static struct file **bucket_for(const char *name) {
    return &buckets[crc32_add(0, name, strlen(name)) % bucket_count];
}

/* The pointer to the file of this name, or NULL. */
static struct file **link_to(const char *name) {
    if (buckets == NULL)
        return NULL;
    name = plain_name(name);
    for (struct file **link = bucket_for(name); *link != NULL; link = &(*link)->next_in_bucket) {
        file_table_steps++;
        if (strcmp((*link)->name, name) == 0)
            return link;
    }
    return NULL;
}

struct file *file_find(const char *name) {
    struct file **link = link_to(name);
    return link != NULL ? (*link)->contents : NULL;
}

static void enter_bucket(struct file *file) {
    struct file **bucket = bucket_for(file->name);
    file->next_in_bucket = *bucket;
    *bucket = file;
}

/* If memory is short, the old buckets go on serving, with longer chains. */
static void double_buckets(void) {
    size_t count = MAX(2 * bucket_count, FEWEST_BUCKETS);
    struct file **larger = vmalloc(count * sizeof *larger);
    if (larger == NULL)
        return;
    vfree(buckets);
    buckets = memset(larger, 0, count * sizeof *larger);
    bucket_count = count;
    list_for_each (link, &files)
        enter_bucket(file_on_list(link));
}

/* --- Adding and removing --- */

static size_t size_with_name(const char *name) {
    return sizeof(struct file) + strlen(name) + 1;
}

void file_table_remove(const char *name) {
    struct file **link = link_to(name);
    if (link == NULL)
        return;
    struct file *file = *link;
    *link = file->next_in_bucket;
    list_del(&file->link);
    list_add(&replaced, &file->link);
}

struct file *file_table_add(const char *name) {
    if (added_count == bucket_count)
        double_buckets();
    if (buckets == NULL)
        return NULL;
    name = plain_name(name);
    size_t size = size_with_name(name);
    struct file *file = size <= PGSIZE ? kmalloc(size) : vmalloc(size);
    if (file == NULL)
        return NULL;
    *file = (struct file){.contents = file};
    strcpy(file->name, name);
    file_table_remove(name);
    enter_bucket(file);
    list_add_before(&files, &file->link);
    added_count++;
    return file;
}

static void free_files(list_entry_t *list) {
    while (!list_empty(list)) {
        struct file *file = file_on_list(list_next(list));
        list_del(&file->link);
        (size_with_name(file->name) <= PGSIZE ? kfree : vfree)(file);
    }
}

void file_table_clear(void) {
    free_files(&files);
    free_files(&replaced);
    vfree(buckets);
    buckets = NULL;
    bucket_count = added_count = 0;
}
