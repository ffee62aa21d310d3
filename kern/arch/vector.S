/*
 * The way into and out of a trap. An interrupt runs on the stack that it finds. An exception moves
 * to the hart's fault stack first, because the exception may be that the other one has run out.
 */
#define FRAME_F     (32 * 8)
#define FRAME_PC    (64 * 8)
#define FRAME_FCSR  (65 * 8)
#define FRAME_SIZE  (66 * 8)
#define PC_COLUMN   0           /* DWARF has no number for pc, and zero needs none */

/* Loads or stores every register but zero and sp. */
.macro each_register integer, float
    .irp n, 1,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \integer x\n, \n * 8(sp)
    .endr
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \float f\n, FRAME_F + \n * 8(sp)
    .endr
.endm

    .text
    .balign 4
    .globl trap_vector
    .type trap_vector, @function
trap_vector:
    csrw sscratch, sp
    csrr sp, scause
    bltz sp, 1f
    ld sp, 0(tp)                /* this_hart()->fault_stack_top */
    j 2f
1:  csrr sp, sscratch
2:  addi sp, sp, -FRAME_SIZE
    each_register sd, fsd
    csrr t0, sscratch
    sd t0, 2 * 8(sp)
    csrr t0, sepc
    sd t0, FRAME_PC(sp)
    frcsr t0
    sd t0, FRAME_FCSR(sp)
    csrr s1, sstatus            /* a fault that the handler catches would overwrite it */

    mv a0, sp
    mv s2, sp
    /* Tells GDB where the interrupted code's registers are, so that its backtrace goes on. */
    .cfi_sections .debug_frame
    .cfi_startproc simple
    .cfi_signal_frame
    .cfi_def_cfa s2, 0
    .cfi_return_column PC_COLUMN
    .cfi_offset PC_COLUMN, FRAME_PC
    .irp n, 1,2,8,9,18,19,20,21,22,23,24,25,26,27
    .cfi_offset \n, \n * 8
    .endr
    call trap
    csrw sstatus, s1
    .cfi_endproc

    ld t0, FRAME_FCSR(sp)
    fscsr t0
    ld t0, FRAME_PC(sp)
    csrw sepc, t0
    each_register ld, fld
    ld sp, 2 * 8(sp)
    sret
    .size trap_vector, . - trap_vector
