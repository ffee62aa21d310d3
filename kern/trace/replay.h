/*
 * The one trace replayer, for the benchmark, the grader's reproductions and the viewer. It runs
 * one operation at a time, so that its caller can time, check or report each. It allocates nothing
 * for itself.
 */
#ifndef SLUBCORE_REPLAY_H
#define SLUBCORE_REPLAY_H

#include "trace.h"

#include <stdbool.h>

struct Page;

/*
 * What a trace is replayed on; only its own layer's members are called. They have the types of the
 * public entry points, so that no wrapper stands between the benchmark and what it counts.
 */
struct replay_target {
    void *(*alloc)(size_t bytes);
    void (*free)(void *object);
    void *(*resize)(void *object, size_t bytes);
    struct Page *(*alloc_run)(size_t pages);
    void (*free_run)(struct Page *base, size_t pages);
};

/* What one id holds now. */
struct replay_slot {
    void *block; /* an object, or the first struct Page of a run; NULL if it holds nothing */
    size_t size; /* in the trace's unit; 0 if it holds nothing */
};

struct replay {
    const struct trace *trace;
    const struct replay_target *target;
    struct replay_slot *slots; /* indexed by id */
    size_t position;           /* how many operations have run */
};

/* `slots` has room for trace->id_count entries, which this clears. */
void replay_start(struct replay *replay, const struct trace *trace,
                  const struct replay_target *target, struct replay_slot *slots);

/* The operation that replay_step will run, or NULL at the end of the trace. */
static inline const struct trace_op *replay_peek(const struct replay *replay) {
    const struct trace *trace = replay->trace;
    return replay->position < trace->op_count ? &trace->ops[replay->position] : NULL;
}

/*
 * Runs the next operation, which must exist. Returns false if the target refused a request for a
 * size other than 0. The replay can go on: a refused allocation leaves its slot empty, a refused
 * resize leaves it as it was, and freeing an empty slot calls nothing.
 *
 * Resizing an empty slot allocates, and resizing to 0 frees. The page layer has no resize, so there
 * a new run is allocated and then the old one freed, with nothing copied.
 */
bool replay_step(struct replay *replay);

/* Frees whatever the trace still holds. */
void replay_release(struct replay *replay);

#endif
