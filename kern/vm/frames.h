/* Frames: the physical pages that virtual memory takes from the page layer, small and huge. */
#ifndef SLUBCORE_FRAMES_H
#define SLUBCORE_FRAMES_H

#include <pte.h>
#include <vm_error.h>

#define OWNER_PAGE_TABLE 'T'
#define OWNER_VMALLOC    'V'
#define OWNER_USER_CODE  'X'
#define OWNER_USER_DATA  'U'
#define OWNER_HUGE_POOL  'H'

/* One page, marked with its owner; or NULL. */
struct Page *frame_alloc(char owner);
struct Page *frame_alloc_zeroed(char owner);

/* 512 pages that start at a multiple of 2 MiB, not zeroed; or NULL. They may be freed singly. */
struct Page *frame_alloc_huge(char owner);

/* False under a student's manager, which need not accept the freeing of part of a block. */
bool huge_frames_are_supported(void);

/* Gives pages back to where they came from: the page layer or the pool. */
void frames_free(struct Page *base, size_t count);

/* Empties a list of blocks, linked by owner_link and with their lengths in owner_number. */
void frames_free_list(list_entry_t *blocks);

/* --- The pool: huge pages set aside while memory is still in one piece (`hugepages=N`) --- */

struct huge_pool_counts {
    size_t total, free;
};

struct huge_pool_counts huge_pool_counts(void);

/* All or nothing. Fails with VM_IN_USE below the number that is mapped. One hart at a time. */
enum vm_error huge_pool_resize(size_t total);

/* A zeroed huge page, or NULL. frames_free calls huge_pool_give. */
struct Page *huge_pool_take(void);
void huge_pool_give(struct Page *huge);

#endif
