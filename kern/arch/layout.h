/*
 * The kernel's half of the Sv39 address space. Assembly files and the linker script use this too.
 *
 *   ffffffc0_00000000  direct map: physical address + this offset, for devices, image and RAM
 *   ffffffe0_00000000  vmalloc
 *   fffffff0_00000000  one slot for each hart's stack, mapped only at its top
 */
#ifndef SLUBCORE_LAYOUT_H
#define SLUBCORE_LAYOUT_H

#define DIRECT_MAP_BASE 0xffffffc000000000
#define DIRECT_MAP_SIZE 0x2000000000
#define VMALLOC_BASE    0xffffffe000000000
#define STACKS_BASE     0xfffffff000000000

/* So wide that even a frame of megabytes cannot step over the unmapped part. */
#define STACK_SLOT_SIZE  0x8000000
#define FAULT_STACK_SIZE 0x4000

#define KERNEL_LOAD_ADDRESS 0x80200000

#endif
