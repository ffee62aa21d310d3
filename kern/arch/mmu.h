/* The size of a page. */
#ifndef SLUBCORE_MMU_H
#define SLUBCORE_MMU_H

#define PGSHIFT 12
#define PGSIZE  4096

/* The page number of an address. */
#define PPN(address) ((uintptr_t)(address) >> PGSHIFT)

#endif
