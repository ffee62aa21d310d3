/* Arrays of bits, with operations on ranges. Bit i is bit i % 64 of word i / 64. */
#ifndef SLUBCORE_BITMAP_H
#define SLUBCORE_BITMAP_H

#include <defs.h>

#define BITMAP_WORDS(bits) (((bits) + 63) / 64)

static inline bool bitmap_test(const uint64_t *map, size_t bit) {
    return map[bit / 64] >> bit % 64 & 1;
}

static inline void bitmap_flip(uint64_t *map, size_t bit) {
    map[bit / 64] ^= 1ull << bit % 64;
}

/* Whether [first, first + count) lies in one word. Callers handle that common case inline. */
static inline bool bitmap_in_one_word(size_t first, size_t count) {
    return first % 64 + count <= 64;
}

/* The bits of such a range within its word; count must not be 0. */
static inline uint64_t bitmap_mask(size_t first, size_t count) {
    return ~0ull >> (-count % 64) << first % 64;
}

void bitmap_fill(uint64_t *map, size_t first, size_t count, bool value);

/* The first bit in [first, end) that has the given value, or `end` if there is none. */
size_t bitmap_find(const uint64_t *map, size_t first, size_t end, bool value);

#endif
