/* The rules of an object allocator. docs/grader.md states them. */
#ifndef SLUBCORE_OBJECT_JUDGE_H
#define SLUBCORE_OBJECT_JUDGE_H

#include <detour.h>

#define AMPLE 2048 /* pages, in the usual arena */

/* No size above this is asked for, but for impossible ones. */
#define LARGEST_TRIED (128 * 1024)

/*
 * These are always judged: an object lies in pages that the allocator holds for as long as it
 * lives, it overlaps no other, and a size up to the largest is served while pages last.
 */
enum object_rule {
    OBJECT_ALIGNMENT = 1,
    OBJECT_CONTENTS = 2,      /* objects are filled, and read back */
    OBJECT_REUSE = 4,         /* freed slots serve before more pages do; for one size alone */
    OBJECT_RELEASE = 8,       /* pages go back, but for a few slabs of each size */
    OBJECT_PAGE_CALLS = 16,   /* the page layer is used as it must be */
    OBJECT_PACKING = 32,      /* small objects share pages; for one size alone */
    OBJECT_RECOVERY = 64,     /* it does not run out of pages while little is allocated */
    OBJECT_DIRTY_PAGES = 128, /* no rule: pages come with old data in them, and not zeroes */
    OBJECT_DEMAND = 256,      /* sizes up to `largest=` are served */
    OBJECT_ANY_REFUSAL = 512, /* no rule: NULL is always a right answer */
};

/* What has been learnt about the allocator. */
struct object_facts {
    size_t largest;        /* the largest size that it serves; 0 until the survey */
    size_t demanded;       /* by the rubric */
    size_t pages_at_start; /* in use before the first call */
    size_t slab_pages;     /* the most that one allocation of this trial has added */
    size_t live;           /* objects */
};

extern struct object_facts objects;

void object_judge_reserve(void); /* calls boot_alloc */

/* On a broken rule, these raise a fault. judge.count follows the pages in use. */
void object_judge_start(void);
void *object_judge_alloc(size_t size);
void object_judge_free(void *object);

bool object_byte_is_live(const void *address); /* false outside the arena */

/* The pages that may stay in use once every object is free. */
size_t object_pages_it_may_keep(void);

/* The allocator's own functions, under the watchdog. */
void *object_call_alloc(size_t size);
void object_call_free(void *object, size_t size);

/* Finds objects.largest, unless it is known. */
void object_survey(void);

/* Surveys the allocator, and starts it afresh on so many pages. */
void object_open(size_t page_count, unsigned rules);

/* Starts the kernel's best fit on these physical ranges, and its slub over that. */
void start_kernels_layers(const struct range_set *regions);

extern const struct detour object_detours[]; /* in object_detours.c */
void first_object_calls(void);               /* in first_calls.c */
void object_measure(void);                   /* in measure.c */

#endif
