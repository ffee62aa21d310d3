/* Traps taken in the kernel: interrupts, and exceptions, which are always bugs. */
#ifndef SLUBCORE_TRAP_H
#define SLUBCORE_TRAP_H

#include <defs.h>

enum {
    REGISTER_RA = 1,
    REGISTER_SP = 2,
    REGISTER_FP = 8,
    REGISTER_A0 = 10,
    REGISTER_A1 = 11,
    REGISTER_A7 = 17
};

/* What vector.S saves. A student's manager may use floating point, even in a handler. */
struct trapframe {
    uintptr_t x[32];
    uint64_t f[32];
    uintptr_t pc;
    uintptr_t fcsr;
};

/* The value of stvec while the kernel runs. */
void trap_vector(void);

/* Unless it is NULL, this sees each exception first. If it returns true, *frame is resumed. */
extern bool (*trap_interceptor)(struct trapframe *frame, uintptr_t cause);

/* The name of an exception's scause. */
const char *trap_name(uintptr_t cause);

#endif
