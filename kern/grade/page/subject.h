/*
 * The manager under test. Calls go straight to its table, past the front that would shield it from
 * impossible sizes, and a watchdog turns one that does not return into a fault.
 *
 * Time is counted in instructions: the host runs QEMU at one a nanosecond, so nothing here depends
 * on how fast or how busy the host is.
 */
#ifndef SLUBCORE_SUBJECT_H
#define SLUBCORE_SUBJECT_H

#include <fault.h>
#include <page.h>

#define MILLION 1000000ull

/* The pages that a manager is given, as ranges of indices of pages[]. */
typedef struct range_set arena_t;

struct call {
    const char *function; /* a member of struct pmm_manager */
    uint64_t limit;       /* in instructions */
    bool timed_out;
    bool is_circling; /* it was ended before its limit, since it could never return */
};

/* The call that is running, or else the last one. */
extern struct call subject_call;

uint64_t instructions_run(void);

/* Like fault_catch, with the watchdog on. `heartbeat` is called every so often, and may fault. */
bool subject_catch(void (*body)(void *), void *argument, struct fault *fault);
void subject_prepare(const struct pmm_entry *entry, void (*heartbeat)(void));

/* In a hurry, a call has hung once it has taken several times as long as any that came back. */
void subject_hurry(bool in_a_hurry);

/* Starts the manager as a boot would, with its variables as they were before its first call. */
void subject_start(const arena_t *arena);
struct Page *subject_alloc(size_t n);
void subject_free(struct Page *base, size_t n);
size_t subject_count(void);

/* Starts the manager on all free RAM, and runs its own check. */
void subject_run_check(void);

#endif
