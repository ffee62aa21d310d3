/*
 * The Sv39 format. An address holds three 9-bit indices, one for each level of a tree of tables:
 *
 *   address   [ copies of bit 38 | level 2 | level 1 | level 0 | offset: 12 bits ]
 *   entry     [ physical page number | software: 2 bits | D A G U X W R V ]
 *
 * A valid entry with none of R, W and X points to the next table. Any other is a leaf, which maps
 * 4 KiB at level 0, 2 MiB at level 1 and 1 GiB at level 2.
 */
#ifndef SLUBCORE_PTE_H
#define SLUBCORE_PTE_H

#include <page.h>

#define PTE_V     0x001 /* valid */
#define PTE_R     0x002
#define PTE_W     0x004
#define PTE_X     0x008
#define PTE_U     0x010 /* for user mode */
#define PTE_G     0x020 /* the same in every address space */
#define PTE_A     0x040 /* accessed */
#define PTE_D     0x080 /* dirty */
#define PTE_OWNED 0x100 /* ours, ignored by the hardware: unmapping frees the page */

#define PTE_RW  (PTE_R | PTE_W)
#define PTE_RX  (PTE_R | PTE_X)
#define PTE_RWX (PTE_R | PTE_W | PTE_X)

#define PTE_FLAG_BITS 10
#define INDEX_BITS    9
#define TABLE_ENTRIES (1 << INDEX_BITS)
#define ROOT_LEVEL    2

#define HUGE_LEVEL     1
#define HUGE_PAGE_SIZE ((size_t)PGSIZE * TABLE_ENTRIES)

/* How many bytes one entry at this level covers. */
static inline size_t level_size(int level) {
    return (size_t)PGSIZE << INDEX_BITS * level;
}

static inline size_t level_index(uintptr_t address, int level) {
    return address / level_size(level) % TABLE_ENTRIES;
}

/* The first address past the entry that covers this one. */
static inline uintptr_t level_end(uintptr_t address, int level) {
    return (address | (level_size(level) - 1)) + 1;
}

static inline pte_t pte_make(uintptr_t physical, pte_t flags) {
    return PPN(physical) << PTE_FLAG_BITS | flags;
}

static inline uintptr_t pte_physical(pte_t entry) {
    return entry >> PTE_FLAG_BITS << PGSHIFT;
}

static inline pte_t pte_flags(pte_t entry) {
    return entry % (1 << PTE_FLAG_BITS);
}

static inline bool pte_is_table(pte_t entry) {
    return (entry & (PTE_V | PTE_RWX)) == PTE_V;
}

/* What the entry points to, through the direct map. */
static inline void *pte_target(pte_t entry) {
    return (void *)(pte_physical(entry) + va_pa_offset);
}

#endif
