/* The ways through an allocator. Each hart counts them, for tests, the monitor and the viewer. */
#ifndef SLUBCORE_KMEM_PATH_H
#define SLUBCORE_KMEM_PATH_H

#include <hart.h>

enum kmem_path {
    ALLOC_FAST,         /* from the hart's own free list or array */
    ALLOC_FIRST_SLAB,   /* the cache, or this hart, had no slab */
    ALLOC_PARTIAL,      /* from a slab on the partial list */
    ALLOC_NEW_SLAB,     /* the slabs that it had were used up */
    ALLOC_REMOTE_FREES, /* from what other harts freed into the active slab */
    ALLOC_SHARED_ARRAY,
    ALLOC_EMPTY_SLAB, /* from a slab on the free list */
    ALLOC_EXACT_FIT,
    ALLOC_SPLIT,
    ALLOC_WHOLE_PAGES,
    FREE_FAST, /* to the hart's active slab or array */
    FREE_FULL_TO_PARTIAL,
    FREE_PARTIAL, /* the slab is still in use */
    FREE_SLAB_RELEASED,
    FREE_REMOTE, /* to another hart's active slab */
    FREE_FLUSH,  /* the hart's array was full */
    FREE_MERGED,
    FREE_UNMERGED,
    FREE_WHOLE_PAGES,
    FREE_QUARANTINED,
    ALLOC_OTHER_NODE,  /* past the hart's own stock, from a slab of another node */
    FREE_ALIEN,        /* to this node's array for the object's home */
    FREE_ALIEN_DRAIN,  /* which was full */
    ALLOC_SPARE_SHEAF, /* the main sheaf was empty, and changed places with the spare */
    ALLOC_BARN,        /* so was the spare, and the barn had a full one */
    ALLOC_REFILL,      /* nor had the barn, and partial slabs filled the sheaf */
    FREE_SPARE_SHEAF,  /* the main sheaf was full, and an empty spare took its place */
    FREE_BARN,         /* so was the spare, which went to the barn */
    FREE_SHEAF_FLUSH,  /* the barn had no room, so a sheaf was emptied into its slabs */
    FREE_FAR_NODE,     /* past the hart's own stock, to its slab on another node */
    KMEM_PATHS
};

/* Interrupts must be masked. */
static inline void kmem_count(enum kmem_path path) {
    this_hart()->counters[path]++;
}

/* Every path is always counted, so there is nothing for this to turn on. */
static inline void kmem_count_fast_paths(void) {
}

/* The sum over all harts. */
uint64_t kmem_path_total(enum kmem_path path);

/* Such as "fast path" or "full to partial". */
const char *kmem_path_name(enum kmem_path path);

#endif
