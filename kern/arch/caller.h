/* Who called this function, for slub_debug's reports. */
#ifndef SLUBCORE_CALLER_H
#define SLUBCORE_CALLER_H

#include <defs.h>

/*
 * Use this only before the function has made a call of its own. GCC's builtin works anywhere, but
 * forces a stack frame on the function, which would double the cost of kmalloc's front.
 */
static inline __attribute__((always_inline)) uintptr_t entry_caller(void) {
#ifdef __riscv
    uintptr_t address = 0;
    __asm__ volatile("mv %0, ra" : "=r"(address));
    return address;
#else
    return (uintptr_t)__builtin_return_address(0);
#endif
}

#endif
