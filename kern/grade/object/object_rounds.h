/* What the object cases are made of. These only make calls, in the open arena. */
#ifndef SLUBCORE_OBJECT_ROUNDS_H
#define SLUBCORE_OBJECT_ROUNDS_H

#include <object_judge.h>
#include <sequence.h>

/* The sizes that classes usually have, the largest first. It ends with 0. */
extern const size_t usual_sizes[];
#define for_each_usual_size(size, most)                                                            \
    for (size_t size, i_ = 0; (size = usual_sizes[i_]) != 0; i_++)                                 \
        if (size <= MIN(most, objects.largest))

/* Allocates until it has started `slabs` slabs or a request is refused. Returns how many it got. */
size_t take_slabs(size_t size, size_t slabs);

#define FREEING_ORDERS 10

/* Fills three slabs and starts a fourth, frees them in one of the orders, and fills two again. */
void play_slabs(size_t size, size_t order);

/* Two neighbours of each size from `least` to `most`, or to its largest. */
void sweep_object_sizes(size_t least, size_t most, size_t step);

/* Frees every other object of several slabs and allocates as many, three times over. */
void play_reuse(size_t size);

/* Fills more slabs than it may keep, and frees every object. */
void play_release(size_t size, bool newest_first);
/* The same, but half of the slots have been used twice. */
void play_release_after_reuse(size_t size);

/* A scan of every slab in each call would take minutes to fill a large RAM. */
void open_small_ram(unsigned rules);
void take_until_refused(size_t size);

/* Fills a small RAM with slabs and with large objects by turns, so each gets the other's pages. */
void play_recycling(void);

/* Makes and empties a few thousand slabs, which uses up a pool of descriptors that leaks. */
void play_many_slabs(uint64_t instructions);

/* Seeded allocations and frees, of sizes up to `most`. */
void play_random_objects(uint64_t seed, size_t length, size_t most);

#endif
