/*
 * The Sv39 address space. Assembly files and the linker script use this too.
 *
 *   00000000_00000000  never mapped                       Each user space has a lower half of
 *   00000000_00010000  code                               its own, and all share the upper one.
 *   00000000_10000000  heap, growing up
 *   00000040_00000000  the top of the stack, growing down
 *
 *   ffffffc0_00000000  direct map: physical address + this offset, for devices, image and RAM
 *   ffffffe0_00000000  vmalloc
 *   fffffff0_00000000  one slot for each hart's stack, mapped only at its top
 *   fffffff8_00000000  spare, for checks and experiments
 */
#ifndef SLUBCORE_LAYOUT_H
#define SLUBCORE_LAYOUT_H

#define USER_CODE_BASE   0x10000
#define USER_HEAP_BASE   0x10000000
#define USER_HEAP_LIMIT  0x2000000000
#define USER_STACK_LIMIT (USER_TOP - 0x100000)
#define USER_TOP         0x4000000000

#define DIRECT_MAP_BASE 0xffffffc000000000
#define DIRECT_MAP_SIZE 0x2000000000
#define VMALLOC_BASE    0xffffffe000000000
#define STACKS_BASE     0xfffffff000000000
#define SPARE_BASE      0xfffffff800000000
#define KERNEL_TOP      0xffffffffc0000000 /* short of the end, so that no range wraps to zero */

/* So wide that even a frame of megabytes cannot step over the unmapped part. */
#define STACK_SLOT_SIZE  0x8000000
#define FAULT_STACK_SIZE 0x4000

#define KERNEL_LOAD_ADDRESS 0x80200000

#endif
