/* Where the kernel's image lies. tools/kernel.ld defines these. */
#ifndef SLUBCORE_IMAGE_H
#define SLUBCORE_IMAGE_H

/* Its parts, in order: text, constants, data, and constants again. */
extern char kernel_start[], rodata_start[], data_start[], backtrace_tables[], kernel_end[];

/* The end of the data, which the boot clears. */
extern char bss_start[], bss_end[];

#endif
