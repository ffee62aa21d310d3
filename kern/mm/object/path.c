/* Names and totals of the allocators' paths. */
#include <assert.h>
#include <kmem_path.h>

static_assert(KMEM_PATHS <= HART_COUNTERS);

uint64_t kmem_path_total(enum kmem_path path) {
    uint64_t total = 0;
    for (size_t index = 0; index < hart_count; index++)
        total += harts[index].counters[path];
    return total;
}

const char *kmem_path_name(enum kmem_path path) {
    static const char *const names[KMEM_PATHS] = {
        [ALLOC_FAST] = "fast path",
        [ALLOC_FIRST_SLAB] = "first slab",
        [ALLOC_PARTIAL] = "from a partial slab",
        [ALLOC_NEW_SLAB] = "new slab",
        [ALLOC_REMOTE_FREES] = "from other harts' frees",
        [ALLOC_SHARED_ARRAY] = "from the shared array",
        [ALLOC_EMPTY_SLAB] = "from a free slab",
        [ALLOC_EXACT_FIT] = "exact fit",
        [ALLOC_SPLIT] = "split a free block",
        [ALLOC_WHOLE_PAGES] = "whole pages",
        [FREE_FAST] = "fast path",
        [FREE_FULL_TO_PARTIAL] = "full to partial",
        [FREE_PARTIAL] = "partial, still in use",
        [FREE_SLAB_RELEASED] = "empty, back to the page layer",
        [FREE_REMOTE] = "to another hart's active slab",
        [FREE_FLUSH] = "array full, flushed a batch",
        [FREE_MERGED] = "merged with a neighbour",
        [FREE_UNMERGED] = "no free neighbour",
        [FREE_WHOLE_PAGES] = "whole pages",
        [FREE_QUARANTINED] = "held by slub_debug",
        [ALLOC_OTHER_NODE] = "from another node",
        [FREE_ALIEN] = "to an alien array",
        [FREE_ALIEN_DRAIN] = "alien array full, sent home",
        [ALLOC_SPARE_SHEAF] = "from the spare sheaf",
        [ALLOC_BARN] = "a full sheaf from the barn",
        [ALLOC_REFILL] = "sheaf refilled from slabs",
        [FREE_SPARE_SHEAF] = "to the spare sheaf",
        [FREE_BARN] = "a full sheaf to the barn",
        [FREE_SHEAF_FLUSH] = "sheaf flushed to slabs",
        [FREE_FAR_NODE] = "home to another node",
    };
    return names[path];
}
