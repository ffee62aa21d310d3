/* Seeded pseudo-random numbers, so that a failing run can be repeated. Not for secrets. */
#ifndef SLUBCORE_RANDOM_H
#define SLUBCORE_RANDOM_H

#include <defs.h>

/* A linear congruential step. Its low bits are weak, so the high half is folded over them. */
static inline uint64_t random_next(uint64_t *state) {
    *state = *state * 6364136223846793005ull + 1442695040888963407ull;
    return *state ^ *state >> 32;
}

/* A number in [0, limit). */
static inline uint64_t random_below(uint64_t *state, uint64_t limit) {
    return random_next(state) % limit;
}

#endif
