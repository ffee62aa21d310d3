/*
 * A trial runs operations on the subject and records them, so that a failure can be shrunk and
 * replayed. A broken rule, a crash or a hang leaves the running case at once, through trial_catch.
 */
#ifndef SLUBCORE_SEQUENCE_H
#define SLUBCORE_SEQUENCE_H

#include <layer.h>
#include <watchdog.h>

#define TRIAL_CAPACITY 70000 /* operations: enough to take and free 128 MiB a page at a time */
#define STEPS_KEPT     16
#define NO_PAGE        SIZE_MAX

/* Operations since the subject was started. An allocation's id is its own index. */
struct sequence {
    struct trace_op *ops;
    size_t length;
};

struct finding {
    struct verdict verdict;
    size_t step;          /* counted from 1; 0 is the subject's start */
    const char *function; /* the subject's that was called last */
    const char *site;     /* what lies at the verdict's address (see site_of), or NULL */
    struct backtrace backtrace;
    /* How the last steps before it went, at index step % STEPS_KEPT. */
    struct outcome {
        size_t page, count; /* the layer's place_of the block, or NO_PAGE; judge.count */
    } outcomes[STEPS_KEPT];
    bool is_minimal; /* shrinking ran to its end */
    /* These two are known once it has been shrunk. */
    detour_set detours; /* those that would change its sequence */
    size_t last_size;   /* its largest size fails up to here; SIZE_MAX if no end was found */
};

extern struct sequence trial_sequence;
extern size_t trial_round_start; /* nothing was held when the sequence had this length */

/* A replay notes which of the watched detours are against its calls, and ends at a taken one. */
extern detour_set trial_watched, trial_against;

void trial_reserve(size_t id_count); /* calls boot_alloc */

/* Returns true, with *finding filled in, if the body ended in a failure. */
bool trial_catch(void (*body)(void *), void *argument, struct finding *finding);

/* The kind of failure that the function ends in, or "" if it returns. */
const char *trial_probe(void (*function)(void));

/* Starts the subject afresh, with an empty sequence. */
void trial_restart(void);

/* Marks a point at which nothing is held. Now and then it starts the subject afresh. */
void trial_next_round(void);

/* A call that a detour avoids is not made: `take` then holds nothing, and `give` goes on holding.
 */
typedef uint32_t block_id;
block_id take(size_t n);
bool is_held(block_id block);
void give(block_id block);        /* does nothing unless it is held */
void give_all(bool newest_first); /* all that this round holds */

/* For a judge: the replay in progress, whose slots say what is held. */
const struct replay *trial_in_progress(void);

/* Runs a struct trace on a fresh subject, in the open arena. A body for trial_catch. */
void trial_replay(void *trace);

/* Shortens trial_sequence while it still ends in the same kind of failure. */
void shrink_reserve(void); /* calls boot_alloc */
void shrink_within(uint64_t instructions, struct finding *finding);

#endif
