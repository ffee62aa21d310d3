/* Time, and periodic timers. A hart with no timer running takes no timer interrupt. */
#ifndef SLUBCORE_TIMER_H
#define SLUBCORE_TIMER_H

#include <defs.h>

struct timer {
    void (*tick)(struct timer *timer); /* runs in the interrupt handler */
    uint64_t period_us;                /* from the end of one tick to the start of the next */
    uint64_t due_us;
    struct timer *next;
};

uint64_t timer_now_us(void);

/* Set `tick` and `period_us` first. A timer belongs to the hart that starts it, which stops it. */
void timer_start(struct timer *timer);
void timer_stop(struct timer *timer); /* does nothing if it is not running */

/* Sleeps until an interrupt is pending, even a masked one, or the time has passed. */
void timer_doze(uint64_t microseconds);

/* A short doze, for a loop that waits on another hart or a device. */
void timer_nap(void);

/* For trap.c. */
void timer_interrupt(void);

#endif
