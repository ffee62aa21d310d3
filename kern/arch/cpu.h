/* The few instructions that portable code needs. The host build replaces this header. */
#ifndef SLUBCORE_CPU_H
#define SLUBCORE_CPU_H

#include <csr.h>
#include <defs.h>

struct hart;

register struct hart *hart_in_tp __asm__("tp");

static inline struct hart *this_hart(void) {
    return hart_in_tp;
}

/* Masks this hart's interrupts. Pass the result to irq_restore; pairs may nest. */
static inline unsigned long irq_save(void) {
    unsigned long status = 0;
    __asm__ volatile("csrrci %0, sstatus, %1" : "=r"(status) : "K"(SSTATUS_SIE) : "memory");
    return status;
}

/* The other bits of `status` are still set, so setting them again needs no mask. */
static inline void irq_restore(unsigned long status) {
    csr_set(sstatus, status);
}

static inline void irq_enable(void) {
    irq_restore(SSTATUS_SIE);
}

#endif
