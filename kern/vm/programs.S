/*
 * The user programs. To the kernel they are constants, which a fault copies into a space's code
 * page. So they may refer to each other, by relative addresses, but to nothing else in the kernel.
 */
#include <layout.h>
#include <mmu.h>
#include <syscalls.h>

.macro program name
    .globl program_\name
program_\name:
.endm

.macro syscall number
    li a7, \number
    ecall
.endm

    .section .rodata.programs, "a"
    .option norelax
    .option norvc               /* every instruction is 4 bytes, so whatever follows is aligned */
    .balign 4
    .globl programs_start, programs_end
programs_start:

program hello
    lla a0, greeting
    lla a1, greeting_end
    sub a1, a1, a0
    syscall SYS_WRITE
exit:
    syscall SYS_EXIT

/* (address): exits with the word there. */
program load
    ld a0, (a0)
    j exit

/* (address, value) */
program store
    sd a1, (a0)
    li a0, 0
    j exit

/* (address) */
program jump
    jr a0

/* Tries to switch paging off. */
program privileged
    csrw satp, zero
    j exit

/* (number, first, second): exits with the result of that system call. */
program call
    mv a7, a0
    mv a0, a1
    mv a1, a2
    ecall
    j exit

/* (depth): exits with 1 + 2 + ... + depth, which it adds up in stack frames of 1 KiB. */
program recurse
    jal sum
    j exit
sum:
    beqz a0, 1f
    addi sp, sp, -1024
    sd ra, 0(sp)
    sd a0, 8(sp)
    addi a0, a0, -1
    jal sum
    ld t0, 8(sp)
    add a0, a0, t0
    ld ra, 0(sp)
    addi sp, sp, 1024
1:  ret

/* (address): adds to the word there until the next word is set, and exits with how often it did. */
program count
    li t0, 0
1:  ld t1, (a0)
    addi t1, t1, 1
    sd t1, (a0)
    addi t0, t0, 1
    ld t1, 8(a0)
    beqz t1, 1b
    mv a0, t0
    j exit

/* (address, size): marks each page. */
program fill
    add a1, a0, a1
    li a2, PGSIZE
    jal mark
    li a0, 0
    j exit

/* (size): makes a heap, and marks every page of its lower half but one in 64 of its upper half. */
program workload
    srli s0, a0, 1
    syscall SYS_HEAP
    bnez a0, exit
    li a0, USER_HEAP_BASE
    add a1, a0, s0
    li a2, PGSIZE
    jal mark
    add a1, a1, s0
    li a2, 64 * PGSIZE
    jal mark
    li a0, 0
    j exit

/* From a0 up to a1, in steps of a2, stores each address at itself. */
mark:
    bgeu a0, a1, 1f
    sd a0, (a0)
    add a0, a0, a2
    j mark
1:  ret

greeting:
    .ascii "hello from user mode\n"
greeting_end:
programs_end:
