/*
 * vmalloc: contiguous addresses over pages that may lie anywhere. Any hart may call these, but not
 * from an interrupt handler or under a spinlock.
 */
#ifndef SLUBCORE_VMALLOC_H
#define SLUBCORE_VMALLOC_H

#include <defs.h>

/*
 * Whole pages, not zeroed, with an unmapped guard page on either side. A size of 0, a size too
 * large and a lack of memory give NULL and change nothing.
 */
void *vmalloc(size_t size);

/* Does nothing with NULL. A bad free panics, or under slub_debug is reported and ignored. */
void vfree(void *memory);

/* Lists the live areas, with the number of physical pieces in each. */
void vmalloc_print(void);

#endif
