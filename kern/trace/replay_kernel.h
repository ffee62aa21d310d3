/* What connects the replayer to this kernel: its allocators, and the trace that it booted with. */
#ifndef SLUBCORE_REPLAY_KERNEL_H
#define SLUBCORE_REPLAY_KERNEL_H

#include <replay.h>

/* kmalloc, kfree, krealloc, alloc_pages and free_pages. */
extern const struct replay_target replay_kernel;

/*
 * Starts a replay of the initrd on replay_kernel, or refuses to boot if that is no trace. The slots
 * come from boot_alloc, so call this from a program's `reserve` step.
 */
void replay_start_initrd(struct replay *replay);

#endif
