/* The kernel's own page table. layout.h draws it. */
#ifndef SLUBCORE_KERNEL_SPACE_H
#define SLUBCORE_KERNEL_SPACE_H

#include <memlayout.h>

extern pte_t *kernel_page_table;
extern uintptr_t kernel_satp;

/* Builds the table, with a stack for each hart. entry.S then switches to both. */
void kernel_space_init(size_t stack_size);

#endif
