/*
 * Counts the instructions that each operation of a trace costs. The counts are exact under QEMU's
 * -icount, provided that no interrupt arrives. `make bench-linux` builds this file into Linux too,
 * so both kernels are measured by the same code.
 */
#ifndef SLUBCORE_COST_H
#define SLUBCORE_COST_H

#include "replay.h"

struct cost {
    struct replay replay;
    uint64_t total;   /* instructions spent in the allocator so far */
    uint64_t worst;   /* the most in one operation */
    uint64_t excused; /* the target may add to this what should not count in the running step */
};

/* An allocator that only returns, whose cost is subtracted. Its blocks are not memory. */
extern const struct replay_target cost_idle;

/* An allocator whose every function is 100 nops, to calibrate with. Its blocks are not memory. */
extern const struct replay_target cost_hundred_nops;

/* Takes the arguments of replay_start. */
void cost_start(struct cost *cost, const struct trace *trace, const struct replay_target *target,
                struct replay_slot *slots);

/* Runs and counts the next operation. Returns what replay_step does. */
bool cost_step(struct cost *cost);

#endif
