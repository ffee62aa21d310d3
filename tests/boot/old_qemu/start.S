/* The parts of firmware.c that C cannot say: a stack for each hart, and the way in and out of traps. */
#define STACK_SHIFT 12
#define FRAME_SIZE  (32 * 8)

/* Loads or stores every register but zero and sp. */
.macro each_register operation
    .irp n, 1,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \operation x\n, \n * 8(sp)
    .endr
.endm

    .globl _start
_start:
    csrr a0, mhartid
    slli t0, a0, STACK_SHIFT
    lla sp, stacks + (1 << STACK_SHIFT)
    add sp, sp, t0
    csrw mscratch, sp
    lla t0, trap_vector
    csrw mtvec, t0
    call boot                   /* returns the kernel's a0 and a1 */
    mret

    .balign 4
trap_vector:
    csrrw sp, mscratch, sp
    addi sp, sp, -FRAME_SIZE
    each_register sd
    mv a0, sp
    call trap
    each_register ld
    addi sp, sp, FRAME_SIZE
    csrrw sp, mscratch, sp
    mret

    .bss
    .balign 4096
stacks:
    .zero 8 << STACK_SHIFT
