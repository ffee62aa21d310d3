/* Supervisor control and status registers. Assembly files may include this too. */
#ifndef SLUBCORE_CSR_H
#define SLUBCORE_CSR_H

#define SSTATUS_SIE (1 << 1)  /* interrupts are enabled */
#define SSTATUS_SPP (1 << 8)  /* the trap came from supervisor mode */
#define SSTATUS_FS  (3 << 13) /* the floating-point unit is on */
#define SSTATUS_SUM (1 << 18) /* the supervisor may read and write user pages */

/* Bit numbers in sie and sip, and the low bits of scause for an interrupt. */
#define INTERRUPT_SOFTWARE 1
#define INTERRUPT_TIMER    5

/* Values of scause. */
#define CAUSE_ILLEGAL_INSTRUCTION 2
#define CAUSE_BREAKPOINT          3
#define CAUSE_USER_CALL           8
#define CAUSE_FETCH_PAGE_FAULT    12
#define CAUSE_LOAD_PAGE_FAULT     13
#define CAUSE_STORE_PAGE_FAULT    15

#define SATP_SV39 0x8000000000000000

#define csr_read(name)                                                                             \
    ({                                                                                             \
        unsigned long value_ = 0;                                                                  \
        __asm__ volatile("csrr %0, " #name : "=r"(value_)::"memory");                              \
        value_;                                                                                    \
    })
#define csr_write(name, value) __asm__ volatile("csrw " #name ", %0" ::"rK"(value) : "memory")
#define csr_set(name, bits)    __asm__ volatile("csrs " #name ", %0" ::"rK"(bits) : "memory")
#define csr_clear(name, bits)  __asm__ volatile("csrc " #name ", %0" ::"rK"(bits) : "memory")

#endif
