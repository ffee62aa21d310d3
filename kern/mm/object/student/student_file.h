/*
 * What the glue round a student's object allocator is made of. tools/slubcore/build/glue.py writes
 * that glue for each file; nothing else includes this but the files beside it.
 *
 * The file is compiled with the course's struct Page, or its own, and has an array of those to
 * itself. A pointer to one of them is a `void *` here.
 */
#ifndef SLUBCORE_STUDENT_FILE_H
#define SLUBCORE_STUDENT_FILE_H

#include <student_objects.h>

struct student_file {
    struct student_objects objects;
    size_t page_size, ref_offset, flags_offset, flags_size; /* of its struct Page */
    /* Not 0 if its own tree's manager leaves the count in `property`, which it relies on. */
    size_t property_offset;
    /* If the file reads the replaced layer's count of free pages, that variable. */
    void *free_count;
    size_t free_count_size;
    /* Of a page layer that it keeps. Either may be NULL. */
    struct Page *(*own_take)(size_t n);
    void (*own_give)(struct Page *base, size_t n);
    /* The kernel's care of a student's variables and output. */
    void (*save_variables)(void), (*restore_variables)(void);
    void (*limit_output)(size_t bytes);
};

/*
 * Sets student_objects, and calls boot_alloc. There is one of these for each plan of how to drive
 * the file, in an array that ends with an empty one.
 */
void student_attach(const struct student_file *file);
extern const struct student_file *student_file;

/* --- Starting --- */

typedef void region_adder(struct Page *base, size_t n);

/*
 * Forgets all earlier runs, and makes `manager` the file's pmm_manager. With `replace`, the
 * page source takes the place of its page layer. `detours` has a digit for each function that may
 * leave out its own code, to call the page source or to skip a self-test; those with a 1 do.
 */
void file_begin(const struct pmm_manager *manager, bool replace, const char *detours);
void file_end_start(void);

/* Three ways to call init_memmap: with where the source's pages lie, which it must not touch; */
void file_tell_span(region_adder *init_memmap);
/* with as large a region as the source has, to keep; */
void file_give_region(region_adder *init_memmap);
/* and with such a region, of which what it passes to a sibling's manager goes back. */
void file_lend_region(region_adder *init_memmap);

/* Brings the file's variable of free pages up to date. */
void file_update_count(void);

/* --- The file's view of the page layer --- */

extern char *file_pages;
extern const struct pmm_manager *file_pmm_manager;
extern const char *file_detours;

struct Page *file_alloc_pages(size_t n);
void file_free_pages(struct Page *base, size_t n);
size_t file_nr_free_pages(void);

/* The page source, in the file's terms. */
struct Page *file_take(size_t n);
void file_give(struct Page *base, size_t n);
size_t file_count(void);
size_t file_pages_taken_at(const struct Page *base); /* for a layer whose free needs no count */
void file_add_region(struct Page *base, size_t n);
void file_do_nothing(void);

bool file_is_descriptor(const void *address);
void *file_page_address(const void *descriptor);

/* For an allocation function that returns a descriptor when it has used whole pages. */
void *file_object_of(void *result);
void *file_result_of(void *object);

/* For a file that calls a kmalloc which it does not have: whole pages, from the source. */
void *file_borrowed_alloc(size_t size);
void file_borrowed_free(void *object);

/* --- For a file that has only caches --- */

#define FILE_CLASSES 13

/* `create` is told which class it is making. It returns NULL, or panics, if it cannot. */
void file_create_classes(void *(*create)(const char *name, size_t size, size_t number));

/* The size of the class with this number, or 0 if the file has no cache for it. */
size_t file_class_size(size_t number);

/* The cache of the smallest class that holds this size, or NULL. */
void *file_cache_for(size_t size);

#endif
