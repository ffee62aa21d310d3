/*
 * The system calls, for the kernel and for programs.S. The number goes in a7, and the arguments in
 * a0 and a1. The result comes back in a0, and is 0 or an enum vm_error.
 */
#ifndef SLUBCORE_SYSCALLS_H
#define SLUBCORE_SYSCALLS_H

#define SYS_EXIT    0 /* (value) */
#define SYS_WRITE   1 /* (address, size): prints up to WRITE_LIMIT bytes on the console */
#define SYS_HEAP    2 /* (size): resizes the heap, like brk */
#define SYS_RELEASE 3 /* (address, size): frees heap pages, like madvise with MADV_DONTNEED */

#define WRITE_LIMIT 256

#endif
