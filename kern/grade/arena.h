/* Arenas: the parts of RAM that the grader gives to a subject. Offsets and lengths are in pages. */
#ifndef SLUBCORE_ARENA_H
#define SLUBCORE_ARENA_H

#include <verdict.h>

arena_t arena_of(size_t offset, size_t count);

/* `lengths` alternates between a region and the hole after it, and ends with 0. */
arena_t regions_of(size_t offset, const size_t *lengths);

/* As in the course's boot: one region that starts at no round number, and ends with RAM. */
arena_t all_of_ram(void);

#endif
