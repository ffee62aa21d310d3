/*
 * The watchdog turns a call that does not return into a fault.
 *
 * Time is counted in instructions: the host runs QEMU at one a nanosecond, so nothing here depends
 * on how fast or how busy the host is.
 */
#ifndef SLUBCORE_WATCHDOG_H
#define SLUBCORE_WATCHDOG_H

#include <fault.h>

#define MILLION     1000000ull
#define CHECK_LIMIT (600 * MILLION) /* for a file's own test */

struct call {
    const char *function; /* the subject's */
    uint64_t limit;       /* in instructions */
    bool timed_out;
    bool is_circling; /* it was ended before its limit, since it could never return */
};

/* The call that is running, or else the last one. */
extern struct call subject_call;

uint64_t instructions_run(void);

/* `heartbeat` is called every so often while the watchdog is on, and may fault. */
void watchdog_prepare(void (*heartbeat)(void));

/* Like fault_catch, with the watchdog on. */
bool subject_catch(void (*body)(void *), void *argument, struct fault *fault);

/* These go round each call of the subject. One that names more pages gets more time. */
void watchdog_enter(const char *function, size_t page_count);
void watchdog_leave(void);

/* In a hurry, a call has hung once it has taken several times as long as any that came back. */
void subject_hurry(bool in_a_hurry);

#endif
