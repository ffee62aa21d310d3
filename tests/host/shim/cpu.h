/* Stands in for kern/arch/cpu.h, the only header that the host build replaces. */
#ifndef SLUBCORE_CPU_H
#define SLUBCORE_CPU_H

#include <defs.h>
#include <setjmp.h>

struct hart;

extern _Thread_local struct hart *hart_of_thread;

static inline struct hart *this_hart(void) {
    return hart_of_thread;
}

unsigned long irq_save(void);
void irq_restore(unsigned long status);
void irq_enable(void);

/* For fault.c. The sanitizers follow the C library's jumps, but not the compiler's own. */
#define __builtin_setjmp(context)                                                                  \
    _setjmp(*(jmp_buf *)((context)[0] = __builtin_alloca(sizeof(jmp_buf))))
#define __builtin_longjmp(context, value) _longjmp(*(jmp_buf *)(context)[0], value)

#endif
