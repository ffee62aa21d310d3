/*
 * The first instructions of every hart. The firmware jumps here with paging off, the hart's id in
 * a0 and, for the first hart, the device tree's physical address in a1.
 *
 * Later harts start here too, and not at an address of their own: OpenSBI 1.1 can release a hart
 * before it has stored the address that was asked for, and this one is its default.
 */
#include <csr.h>
#include <layout.h>

#define EARLY_STACK_SIZE 0x4000

    .section .text.entry, "ax"
    .globl kern_entry
    .option norelax             /* gp is not set yet */
kern_entry:
    /* Only the higher half is mapped, so the fetch after the satp write faults, and lands at 1. */
    li t0, DIRECT_MAP_BASE
    lla t1, 1f
    add t1, t1, t0
    csrw stvec, t1
    csrw sie, zero
    lla t0, early_page_table
    srli t0, t0, 12
    li t1, SATP_SV39
    or t0, t0, t1
    sfence.vma
    csrw satp, t0
    sfence.vma
    unimp

    .balign 4
1:  lla t0, trap_vector
    csrw stvec, t0
    lla gp, __global_pointer$
    li t0, SSTATUS_FS
    csrs sstatus, t0
    csrsi sie, 1 << INTERRUPT_SOFTWARE

    /* The first to arrive boots the kernel. Old firmware sends every hart here at once. */
    lla t0, harts_arrived
    li t1, 1
    amoadd.w t1, t1, (t0)
    bnez t1, later_hart

    lla tp, harts
    lla sp, early_stack_end
    call kern_prepare
    lla s0, kern_init
    j enter_kernel_space

/* Sleeps until harts_start names this hart. */
2:  wfi
later_hart:
    csrci sip, 1 << INTERRUPT_SOFTWARE
    fence
    ld tp, starting_hart
    beqz tp, 2b
    fence
    ld t0, 32(tp)               /* starting_hart->id */
    bne t0, a0, 2b
    lla s0, hart_main

/* Moves to the real page table and the hart's guarded stack, and calls s0. */
enter_kernel_space:
    ld t0, kernel_satp
    sfence.vma
    csrw satp, t0
    sfence.vma
    ld sp, 8(tp)                /* this_hart()->stack_top */
    jalr s0
    unimp

/* The whole direct map in 1 GiB pages that allow everything: valid, RWX, accessed and dirty. */
    .section .rodata.early_page_table, "a"
    .balign 4096
early_page_table:
    .zero 256 * 8
    .set gigabyte, 0
    .rept DIRECT_MAP_SIZE >> 30
    .quad gigabyte << 28 | 0xcf
    .set gigabyte, gigabyte + 1
    .endr
    .balign 4096

    .section .bss.early_stacks, "aw", @nobits
    .balign 16
    .globl early_stack, early_stack_end, early_fault_stack_end
early_stack:
    .zero EARLY_STACK_SIZE
early_stack_end:
    .zero FAULT_STACK_SIZE
early_fault_stack_end:
