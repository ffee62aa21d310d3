/* Switching the machine off. */
#ifndef SLUBCORE_POWER_H
#define SLUBCORE_POWER_H

/* QEMU exits with this status. */
enum exit_status {
    EXIT_PASSED = 0,
    EXIT_FAILED = 1,
    EXIT_REFUSED = 2
};

/* If set, this runs once, with interrupts masked, on any way out: a verdict, a panic, a refusal. */
extern void (*before_power_off)(void);

void power_off(enum exit_status status) __attribute__((noreturn));

/* Stops for a reason that is the user's to fix: one line, and no backtrace. */
void refuse(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));

#endif
