/*
 * The grader's own map of the arena, kept from the manager's answers alone. Pages are named by
 * their indices in pages[].
 *
 * Sound managers differ: some round a request up, keep pages for themselves or have a largest
 * block. So the map is not assumed but surveyed. A fresh manager is drained with powers of two,
 * largest first, and the blocks that it gives are its roots:
 *
 *   arena   [ k k | . . | . . . . | . . . . . . . . ]     k: kept by the manager
 *   roots           2     4         8
 *
 * Halving a root again and again gives its aligned blocks. Every sound manager can serve a request
 * from one of those that is wholly free, whether it is a buddy system or takes any run that fits.
 */
#ifndef SLUBCORE_SHADOW_H
#define SLUBCORE_SHADOW_H

#include <subject.h>

struct run {
    size_t first, length; /* a length of 0 means that there is none */
};

struct block {
    uint32_t length; /* as requested */
    uint32_t charge; /* with the pages that rounding added */
};

struct shadow {
    arena_t arena;
    size_t given;   /* pages in the arena */
    size_t largest; /* a request that a fresh manager served; 0 before the survey */
    size_t usable;  /* pages in the roots */
    size_t blocks_held;
    size_t pages_charged;
    struct block *blocks; /* by first page, while it is held */
    bool is_surveyed;
};

extern struct shadow shadow;

void shadow_reserve(void); /* calls boot_alloc */

/* A new arena, with no roots. */
void shadow_open(const arena_t *arena);
/* Makes each held block a root. */
void shadow_adopt_roots(void);
/* Forgets the held blocks. */
void shadow_clear(void);

void shadow_hold(size_t first, struct block block);
void shadow_release(size_t first);

/* The first held page in [first, end), or `end`. */
size_t shadow_find_held(size_t first, size_t end);
/* The first page of the block that a held page belongs to. */
size_t shadow_block_of(size_t page);
size_t shadow_end(void); /* just past the arena's last page */

bool shadow_is_free(size_t page);
size_t shadow_next_free(size_t from); /* or shadow_end() */

/* The next free run that starts at or after `from`. */
struct run shadow_run_from(size_t from);
#define shadow_for_each_run(run)                                                                   \
    for (struct run run = shadow_run_from(0); run.length > 0;                                      \
         run = shadow_run_from(run.first + run.length))

struct run shadow_longest_run(void);
struct run shadow_root_of(size_t page);
/* A free aligned block of `size` pages, which is a power of two. */
struct run shadow_aligned_block(size_t size);

#endif
