/*
 * Into user mode and back. user_resume leaves by sret, with stvec pointing at its own second half,
 * so the program's next trap looks to the caller like a return. Neither half touches satp.
 */
#include <csr.h>

/* struct user_frame */
#define FRAME_A0        (10 * 8)
#define FRAME_PC        (32 * 8)
#define FRAME_CAUSE     (33 * 8)
#define FRAME_ADDRESS   (34 * 8)
#define FRAME_KERNEL_SP (35 * 8)

#define SAVED_SIZE (32 * 8)

/* Every register but zero and a0, which points to the frame. */
.macro user_registers operation
    .irp n, 1,2,3,4,5,6,7,8,9,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \operation x\n, \n * 8(a0)
    .endr
.endm

/* What the caller expects to find again: ra, gp, tp and s0 to s11. And t0, which holds sstatus. */
.macro kernel_registers operation
    .irp n, 1,3,4,5,8,9,18,19,20,21,22,23,24,25,26,27
    \operation x\n, \n * 8(sp)
    .endr
.endm

    .text
    .option norelax             /* gp is the program's for part of the way */
    .globl user_resume
    .type user_resume, @function
user_resume:
    csrrci t0, sstatus, SSTATUS_SIE
    addi sp, sp, -SAVED_SIZE
    kernel_registers sd
    sd sp, FRAME_KERNEL_SP(a0)
    csrw sscratch, a0
    lla t0, back_from_user
    csrw stvec, t0

    /* Programs get no floating point, so the kernel's registers need neither saving nor hiding. */
    li t0, SSTATUS_SPP | SSTATUS_FS
    csrc sstatus, t0
    ld t0, FRAME_PC(a0)
    csrw sepc, t0
    fence.i                     /* a fault may just have copied code in */
    user_registers ld
    ld a0, FRAME_A0(a0)
    sret

    .balign 4
back_from_user:
    csrrw a0, sscratch, a0
    user_registers sd
    csrr t0, sscratch
    sd t0, FRAME_A0(a0)
    csrr t0, sepc
    sd t0, FRAME_PC(a0)
    csrr t0, scause
    sd t0, FRAME_CAUSE(a0)
    csrr t0, stval
    sd t0, FRAME_ADDRESS(a0)

    lla t0, trap_vector
    csrw stvec, t0
    ld sp, FRAME_KERNEL_SP(a0)
    kernel_registers ld
    addi sp, sp, SAVED_SIZE
    csrw sstatus, t0            /* if an interrupt brought us here, the kernel takes it now */
    ret
    .size user_resume, . - user_resume
