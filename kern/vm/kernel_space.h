/* The kernel's own half of the address space. layout.h draws it. */
#ifndef SLUBCORE_KERNEL_SPACE_H
#define SLUBCORE_KERNEL_SPACE_H

#include <defs.h>

/* The image's parts, in order: text, constants, data, and constants again. See kernel.ld. */
extern char kernel_start[], rodata_start[], data_start[], backtrace_tables[], kernel_end[];

/* Builds kernel_table, with a stack for each hart. entry.S then switches to both. */
void kernel_space_init(size_t stack_size);

#endif
