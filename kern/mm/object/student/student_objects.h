/*
 * A student's object allocator, which KMEM=file.c has linked into this image. Whatever its own
 * functions are called and however it gets its pages, the kernel sees it through this table.
 */
#ifndef SLUBCORE_STUDENT_OBJECTS_H
#define SLUBCORE_STUDENT_OBJECTS_H

#include <page.h>

/* No call is checked or locked: each goes straight to the file. */
struct student_objects {
    /* Starts the file, whose variables must be as they were at boot. It holds no page before. */
    void (*start)(void);
    void *(*alloc)(size_t size);
    void (*free)(void *object, size_t size);
    /* Called in place of `start`: it starts the file as the file's own tree would. May be NULL. */
    void (*self_test)(void);
    /* NULL unless the file keeps its own page layer, for which `start` takes all that it can. */
    size_t (*own_free_pages)(void);
    /* Whether the address lies in the array of struct Page that the file sees. */
    bool (*is_descriptor)(const void *address);
    const long *status; /* what the last free returned; NULL if it returns nothing */
    bool needs_all_ram; /* to start: it sizes a table by the course's machine, say */
};

/* NULL in an image with no such file. It is set by a service's `reserve` step. */
extern const struct student_objects *student_objects;

/*
 * Where the file's pages come from: the page front, unless somebody puts other functions here.
 * Requests arrive as the file made them, but with the kernel's descriptors. A pointer to no
 * descriptor arrives unchanged.
 */
struct page_source {
    struct Page *(*take)(size_t n);
    void (*give)(struct Page *base, size_t n);
    size_t (*count)(void);
    struct Page *first, *end; /* all its pages lie between these; NULL stands for all free RAM */
};

extern struct page_source student_page_source;

/* May be NULL. Called once the file has started. It returns how many free pages the file may keep.
 */
extern size_t (*student_narrow_source)(void);

#endif
