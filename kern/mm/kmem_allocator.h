/*
 * What an object allocator provides, and what the front does for it.
 *
 * Locks are taken in this order, and none is held across alloc_pages or harts_interrupt:
 *   1. slub_debug's table, or pmm_background_lock
 *   2. the list of caches, or that of destroyed ones
 *   3. one cache or one node of it, or the store of slub_debug's records
 *   4. the page layer
 */
#ifndef SLUBCORE_KMEM_ALLOCATOR_H
#define SLUBCORE_KMEM_ALLOCATOR_H

#include <kmalloc.h>
#include <kmem_path.h>
#include <page.h>
#include <spinlock.h>
#include <zone.h>

#define CACHE_LINE     64
#define KMEM_ALIGN     8
#define KMEM_NAME_SIZE 32

struct slab_visitor;

/* The first member of every allocator's own cache structure. */
struct kmem_cache {
    /* The request. */
    char name[KMEM_NAME_SIZE];
    size_t object_size; /* with slub_debug's red zones, if any */
    size_t align;
    void (*constructor)(void *object);
    struct {
        unsigned flags;
        size_t offset, size; /* of the caller's object, between the red zones */
    } debug;

    /* The allocator's answer. */
    const struct kmem_allocator *allocator;
    size_t slot_size; /* 0 if its blocks vary in size */
    size_t slots_per_slab, pages_per_slab;
    uint64_t slot_reciprocal, slot_bound;       /* for cache_is_slot */
    unsigned limit, batch_count, shared_factor; /* slabinfo's tunables */
    size_t guest_objects; /* live objects that lie in another cache's pages, as all of SLOB's do */

    bool is_general; /* it serves kmalloc, and is never destroyed */
    list_entry_t link;

    unsigned flags; /* of the request: SLAB_CACHE_DMA and SLAB_HWCACHE_ALIGN */
    bool has_marks; /* an allocator may set it, and nothing reads it */

    /* The front's own. */
    list_entry_t name_link;
    uintptr_t seal;
};

struct kmem_allocator {
    const char *name;
    char owner;            /* its letter in Page.owner */
    size_t max_size;       /* the front gives larger requests whole pages */
    size_t max_cache_size; /* the same, for a custom cache's slot plus its alignment */

    void (*init)(void); /* registers the general caches; takes no page */

    /* The front has checked that 1 <= size <= max_size, and that `page` has this owner. */
    void *(*alloc)(size_t size);
    void (*free)(void *object, struct Page *page);
    size_t (*usable_size)(const void *object, struct Page *page); /* 0 if it is no object */
    struct kmem_cache *(*cache_for)(size_t size);

    /* Copies the request into a new cache and registers that. NULL if it cannot. */
    struct kmem_cache *(*cache_create)(const struct kmem_cache *request);
    void (*cache_release)(struct kmem_cache *cache); /* it is empty and unregistered */
    void *(*cache_alloc)(struct kmem_cache *cache);
    /* May be NULL: the front then compares the page's cache, and calls `free`. */
    void (*cache_free)(struct kmem_cache *cache, void *object, struct Page *page);

    /* Gives back what this hart and the shared lists hold; interrupts are masked. May be NULL. */
    void (*shrink)(struct kmem_cache *cache);
    void (*walk)(struct kmem_cache *cache, struct slab_visitor *visitor);

    /*
     * Both or neither. `node` exists, and is not NUMA_NO_NODE. An allocator that has them also
     * honours SLAB_CACHE_DMA. For one that has not, the front falls back on whole pages.
     */
    void *(*alloc_node)(size_t size, gfp_t flags, int node);
    void *(*cache_alloc_node)(struct kmem_cache *cache, gfp_t flags, int node);

    /* A table may set these. They do the work of `alloc` and `free`, which the front calls. */
    void *(*quick_alloc)(size_t size);
    void (*quick_free)(void *object, struct Page *page);

    /*
     * Whether alloc_node took this page for GFP_DMA, so that krealloc must keep to that. If this is
     * NULL, any such allocator's page in the DMA zone is taken to be.
     */
    bool (*is_for_dma)(const struct Page *page);
};

struct kmem_entry {
    const char *name; /* for `kmem=` */
    const struct kmem_allocator *allocator;
};

#define REGISTER_KMEM(name, allocator)                                                             \
    TABLE_ENTRY(object_allocators, struct kmem_entry, name) = {#name, &allocator}
TABLE_DECLARE(object_allocators, struct kmem_entry);

/* Serves what is too large for the others. */
extern const struct kmem_allocator whole_pages_allocator;

/* Starts every allocator afresh, over a page layer that has just started, and selects one. */
void kmem_start(const struct kmem_allocator *allocator);

/* Changes who serves new requests; live objects stay valid. Other harts must be idle. */
void kmem_select(const struct kmem_allocator *allocator);
const struct kmem_allocator *kmem_current(void);

/* --- For allocators --- */

/* A request with its name copied, and its alignment made at least KMEM_ALIGN. */
struct kmem_cache cache_request(const char *name, size_t size, size_t align);

/* The request for a general cache, named PREFIX-SIZE. */
struct kmem_cache general_cache_request(const char *prefix, size_t size);

/* The request for the cache that holds an allocator's own cache structures. */
struct kmem_cache descriptor_cache_request(const char *name, size_t size);

/* Whether the request's size and alignment could be served at all. */
bool cache_request_is_valid(size_t size, size_t align);

/*
 * A descriptor of at most SPARE_CACHE_SIZE bytes, for an allocator that gives memory back at once,
 * or NULL. It is a static one while those last, and then an object of `allocator`.
 */
#define SPARE_CACHE_SIZE (sizeof(struct kmem_cache) + 2 * CACHE_LINE)
void *cache_descriptor_alloc(const struct kmem_allocator *allocator, size_t size);
void cache_descriptor_free(struct kmem_cache *cache);

/* Records the shape of the cache's slabs. */
void cache_set_layout(struct kmem_cache *cache, size_t slot_size, size_t slots, size_t page_count);

/* Lists the cache. If `unique`, fails when there is one of that name already. */
bool cache_register(struct kmem_cache *cache, bool unique);

/*
 * Whether an offset from a slab's first slot is the start of one of its slots, by one multiply. The
 * reciprocal is 2^64 / slot_size plus a small excess. The product for slot k wraps round to exactly
 * k times that excess; for any other offset it is enormous.
 *
 * In 8-bit arithmetic, for 3 slots of 12 bytes: the reciprocal is 256 / 12 + 1 = 22, the excess
 * 12 * 22 - 256 = 8, and the bound 3 * 8 = 24. Offsets 0, 12 and 24 give 0, 8 and 16; offset 36
 * gives 24, and offset 4 gives 88. With 64 bits, no offset in RAM comes near the bound by accident.
 */
static FAST_PATH bool cache_is_slot(const struct kmem_cache *cache, size_t offset) {
    return offset * cache->slot_reciprocal < cache->slot_bound;
}

static FAST_PATH size_t cache_slot_index(const struct kmem_cache *cache, size_t offset) {
    return (unsigned __int128)offset * cache->slot_reciprocal >> 64;
}

/* Where a free slot keeps its link: at its start, unless that would undo a constructor's work. */
static inline size_t cache_link_offset(const struct kmem_cache *cache) {
    return cache->constructor != NULL ? ROUNDUP(cache->object_size, KMEM_ALIGN) : 0;
}

/* The least slot that holds the object and such a link. */
static inline size_t cache_linked_slot_size(const struct kmem_cache *cache) {
    return ROUNDUP(MAX(cache->object_size, cache_link_offset(cache) + sizeof(uint16_t)),
                   cache->align);
}

/*
 * Runs the constructor, if there is one, on `count` slots in a row. Hold no lock, and leave
 * interrupts as the caller had them: kmalloc.h promises a constructor that.
 */
static inline void cache_construct(const struct kmem_cache *cache, char *slots, size_t count) {
    if (unlikely(cache->constructor != NULL))
        for (size_t i = 0; i < count; i++)
            cache->constructor(slots + i * cache->slot_size + cache->debug.offset);
}

/* Marks new pages, if there are any, as one slab of the cache. */
static FAST_PATH struct Page *slab_pages_claim(struct kmem_cache *cache, struct Page *slab,
                                               size_t count) {
    char owner = cache->allocator->owner;
    for (size_t i = 0; slab != NULL && i < count; i++) {
        slab[i].owner = owner;
        slab[i].owner_data = cache;
        slab[i].slab_position = (uint8_t)i;
    }
    return slab;
}

/* The pages of one slab, marked as the cache's, or NULL. */
static FAST_PATH struct Page *slab_pages_alloc(struct kmem_cache *cache, size_t count) {
    return slab_pages_claim(cache, alloc_pages(count), count);
}

/* The same, from a chosen place. A DMA cache gets DMA pages whatever the flags say. */
static FAST_PATH struct Page *slab_pages_alloc_node(struct kmem_cache *cache, size_t count,
                                                    gfp_t flags, int node) {
    if (unlikely(cache->flags & SLAB_CACHE_DMA))
        flags |= GFP_DMA;
    return slab_pages_claim(cache, alloc_pages_node(node, count, flags), count);
}

static FAST_PATH void slab_pages_free(struct Page *slab, size_t count) {
    for (size_t i = 0; i < count; i++)
        slab[i].owner = OWNER_FORMER_SLAB;
    free_pages(slab, count);
}

/* is_for_dma, for an allocator that serves GFP_DMA from caches of their own. */
static inline bool page_is_of_dma_cache(const struct Page *page) {
    return ((const struct kmem_cache *)page->owner_data)->flags & SLAB_CACHE_DMA;
}

static inline struct Page *slab_on_list(list_entry_t *link) {
    return le2page(link, owner_link);
}

/* Moves an entry to the end of another list. */
static FAST_PATH void list_move_to_end(list_entry_t *list, list_entry_t *entry) {
    list_del(entry);
    list_add_before(list, entry);
}

/* Whether the cache exists. If not, reports `use` of it, such as "an allocation from". */
bool cache_check_alive(const struct kmem_cache *cache, const char *use);

/* Reports why a pointer lies in no page of objects. */
void kmem_reject_foreign(const void *object);

#endif
