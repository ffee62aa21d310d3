/*
 * A trial runs operations on the manager and records them, so that a failure can be shrunk and
 * replayed. A broken rule, a crash or a hang leaves the running case at once, through trial_catch.
 */
#ifndef SLUBCORE_TRIAL_H
#define SLUBCORE_TRIAL_H

#include <judge.h>
#include <trace.h>

#define TRIAL_CAPACITY 70000 /* operations: enough to take and free 128 MiB a page at a time */
#define STEPS_KEPT     16
#define NO_PAGE        SIZE_MAX

/* Operations since the manager was started. An allocation's id is its own index. */
struct sequence {
    struct trace_op *ops;
    size_t length;
};

struct finding {
    struct verdict verdict;
    size_t step;          /* counted from 1; 0 is the manager's start */
    const char *function; /* the call that crashed or hung, or NULL */
    struct backtrace backtrace;
    /* How the last steps before it went, at index step % STEPS_KEPT. */
    struct outcome {
        size_t page, count;
    } outcomes[STEPS_KEPT];
};

extern struct sequence trial_sequence;
extern size_t trial_round_start; /* nothing was held when the sequence had this length */

void trial_reserve(size_t id_count); /* calls boot_alloc */

/* Returns true, with *finding filled in, if the body ended in a failure. */
bool trial_catch(void (*body)(void *), void *argument, struct finding *finding);

/* Starts the manager afresh on an arena. trial_open also surveys it first; see shadow.h. */
void trial_open_unsurveyed(const arena_t *arena, unsigned rules);
void trial_open(const arena_t *arena, unsigned rules);
/* For an arena so small that a sound manager may be unable to use it: false if this one is. */
bool trial_try_open(const arena_t *arena, unsigned rules);

/* Marks a point at which nothing is held. Now and then it starts the manager afresh. */
void trial_next_round(void);

typedef uint32_t block_id;
block_id take(size_t n);
bool is_held(block_id block);
void give(block_id block); /* does nothing unless it is held */

/* Runs a struct trace on a fresh manager, in the open arena. A body for trial_catch. */
void trial_replay(void *trace);

/* Shortens trial_sequence while it still ends in the same kind of failure. */
void shrink_reserve(void); /* calls boot_alloc */
void shrink(struct finding *finding);

#endif
