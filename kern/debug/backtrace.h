/* Call stacks and function names. */
#ifndef SLUBCORE_BACKTRACE_H
#define SLUBCORE_BACKTRACE_H

#include <defs.h>

#define BACKTRACE_DEPTH 16

struct trapframe;

struct backtrace {
    size_t depth;
    /* Innermost first. A caller's place is inside its call instruction, not after it. */
    uintptr_t places[BACKTRACE_DEPTH];
};

/* The stack of the calling function, less its `skip` innermost frames. */
void backtrace_here(struct backtrace *trace, size_t skip);
void backtrace_from_trap(struct backtrace *trace, const struct trapframe *frame);
void backtrace_print(const struct backtrace *trace, const char *prefix);

/* The function that contains an address, or "?". */
const char *function_name(uintptr_t address);

#endif
