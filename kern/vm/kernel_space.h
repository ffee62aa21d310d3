/* The kernel's own half of the address space. layout.h draws it. */
#ifndef SLUBCORE_KERNEL_SPACE_H
#define SLUBCORE_KERNEL_SPACE_H

#include <defs.h>
#include <image.h>

/* Builds kernel_table, with a stack for each hart. entry.S then switches to both. */
void kernel_space_init(size_t stack_size);

#endif
