/*
 * The boot allocator, for what must exist before the page manager does. It hands out the RAM just
 * above the kernel and takes nothing back, so the manager gets the rest in one piece.
 */
#ifndef SLUBCORE_BOOTMEM_H
#define SLUBCORE_BOOTMEM_H

#include <ranges.h>

/* Also moves the initrd down from the middle of RAM, where it would split that piece in two. */
void bootmem_init(void);

/*
 * Zeroed, page-aligned memory in the direct map. Refuses to boot, naming `purpose`, if RAM is
 * short.
 */
void *boot_alloc(size_t size, const char *purpose);
void *boot_alloc_unzeroed(size_t size, const char *purpose);

/* Physical addresses: all that the kernel may use outside its image, and what is left of that. */
const struct range_set *bootmem_usable(void);
const struct range_set *bootmem_free(void);

/* Ends boot_alloc: what is left now belongs to the page manager. */
void bootmem_close(void);

/* The initrd's contents, or NULL if there is none. */
const void *boot_initrd(size_t *size);

#endif
