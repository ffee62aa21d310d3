/*
 * A replay that checks every block an allocator returns. It stands behind the benchmark's figures.
 */
#ifndef SLUBCORE_VERIFY_H
#define SLUBCORE_VERIFY_H

#include "replay.h"

struct verifier {
    struct replay replay; /* the caller starts it */
    uint64_t *owned;      /* a bit for each word of RAM, set while a live block covers it */
    const char *fault;    /* the first thing that the allocator did wrong, or NULL */
};

/* Takes the verifier's memory from boot_alloc. */
void verify_reserve(struct verifier *verifier);

/* Runs the next operation. Returns false if it was refused, or if it showed a fault. */
bool verify_step(struct verifier *verifier);

/* Checks the blocks that are still live, and frees them. Returns false on a fault. */
bool verify_release(struct verifier *verifier);

#endif
