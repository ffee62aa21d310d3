/*
 * The slabs beneath slub_percpu and sheaves. The two differ only in what a hart keeps for itself.
 *
 *   node 0: lock, partial <-> [ slab ] <-> [ slab ]        node 1: lock, partial <-> [ slab ]
 *                 full    <-> [ slab ]                                   full
 *
 * A slab is filed under the node that its pages came from, and goes back to the page layer when it
 * is empty. One that an ordinary cache made for GFP_DMA is filed apart, under DMA_PLACE, where no
 * other request looks. A slab has no header. Its state is in the descriptor of its first page:
 *   slab_free    the offset of the first slot on its free list
 *   slab_in_use  slots not on that list, which includes those that a hart keeps
 *   owner_link   its place on a list of its node
 *   owner_state  its place and its number of pages, which never change; every page has a copy
 *
 * Only a slot on a free list has a link. Which objects are live is kept apart (live_map.h).
 */
#ifndef SLUBCORE_SLUB_BASE_H
#define SLUBCORE_SLUB_BASE_H

#include <live_map.h>
#include <slab_walk.h>

#define BASE_MAX_SIZE 8192
#define BASE_CLASSES  36
#define NO_SLOT       1 /* ends a free list; no slot starts at an odd offset */
/* Links are stored scrambled. This is odd, so a stray 0 or pointer does not pass for an offset. */
#define LINK_KEY 0x5a5

#define DMA_PLACE MAX_NODES /* the other places are the nodes */

struct base_node {
    struct spinlock lock; /* guards the lists, and the descriptors of the node's slabs */
    list_entry_t partial, full;
} __attribute__((aligned(CACHE_LINE)));

/* The first member of both allocators' caches. */
struct base_cache {
    struct kmem_cache common;
    size_t link_offset;
    bool is_own_data; /* its objects are the allocator's, and never live */
    struct base_node nodes[DMA_PLACE + 1];
};

/* --- One slab --- */

#define STATE_PLACE_UNIT 16 /* owner_state is the place times this, plus the pages */

static FAST_PATH size_t slab_page_count(const struct Page *slab) {
    return slab->owner_state % STATE_PLACE_UNIT;
}

static FAST_PATH size_t slab_place(const struct Page *slab) {
    return slab->owner_state / STATE_PLACE_UNIT;
}

static FAST_PATH struct base_node *slab_node(struct base_cache *cache, const struct Page *slab) {
    return &cache->nodes[slab_place(slab)];
}

static FAST_PATH size_t slab_slot_count(const struct base_cache *cache, const struct Page *slab) {
    return slab_page_count(slab) * PGSIZE / cache->common.slot_size;
}

/* What slot_bound would be, were all of the cache's slabs of this many slots. */
static FAST_PATH uint64_t bound_for_slots(const struct base_cache *cache, size_t slots) {
    return slots * cache->common.slot_size * cache->common.slot_reciprocal;
}

/* cache_is_slot, for a slab with this bound. */
static FAST_PATH bool is_slot_within(const struct base_cache *cache, size_t offset,
                                     uint64_t bound) {
    return offset * cache->common.slot_reciprocal < bound;
}

static FAST_PATH struct Page *slab_of_page(struct Page *page) {
    return page - page->slab_position;
}

static FAST_PATH size_t offset_in_slab(const void *object, const struct Page *page) {
    return (uintptr_t)object % PGSIZE + (size_t)page->slab_position * PGSIZE;
}

static FAST_PATH uint16_t *link_in(const struct base_cache *cache, char *object) {
    return (uint16_t *)(object + cache->link_offset);
}

static FAST_PATH size_t link_get(const uint16_t *link) {
    return (size_t)*link ^ LINK_KEY;
}

static FAST_PATH void link_set(uint16_t *link, size_t next) {
    *link = next ^ LINK_KEY;
}

/* --- caches.c --- */

/* Each hart's node, or the nearest that has memory. What a hart keeps is all from there. */
extern int base_home_nodes[MAX_HARTS];

static FAST_PATH int base_home_node(void) {
    return base_home_nodes[this_hart()->index];
}

/* Whether what this hart keeps would satisfy the request. */
static inline bool base_is_local_request(const struct base_cache *cache, gfp_t flags, int node) {
    bool is_home = node == base_home_node() || (node == numa_node_id() && !(flags & GFP_THISNODE));
    return is_home && (!(flags & GFP_DMA) || (cache->common.flags & SLAB_CACHE_DMA));
}

/* The index of the smallest class that holds the size. */
size_t base_class_of(size_t size);

/* Calls set_up for each kmalloc-N, and where there is a DMA zone for each dma-kmalloc-N. */
void base_init(void (*set_up)(size_t size_class, bool is_dma, const struct kmem_cache *request));

/* Fills in the cache, but does not register it. */
void base_set_up(struct base_cache *cache, const struct kmem_cache *request,
                 const struct kmem_allocator *allocator);

/* kmem_allocator's is_for_dma. */
bool base_is_for_dma(const struct Page *page);

/* --- slabs.c. Call these with the node's lock held only where that is said. --- */

/*
 * A constructed slab for this hart to keep, or NULL: base_alloc_elsewhere is then the last resort.
 * Both may reclaim, so a hart must look at what it keeps afresh.
 */
struct Page *base_grow_local(struct base_cache *cache, gfp_t flags);
void *base_alloc_elsewhere(struct base_cache *cache, gfp_t flags);

/* For a new slab that the hart cannot keep after all: files it, and takes one object. */
void *base_alloc_from_new(struct base_cache *cache, struct Page *slab, enum kmem_path path);

/* Chains a new slab's slots, but for the `wanted` that it puts in `objects`. */
size_t base_carve(struct base_cache *cache, struct Page *slab, void **objects, size_t wanted);

/* Under the lock: puts a slab on the list where it belongs. */
static FAST_PATH void base_file(struct base_node *node, struct Page *slab) {
    list_add_before(slab->slab_free == NO_SLOT ? &node->full : &node->partial, &slab->owner_link);
}

/*
 * Under the lock: moves up to `wanted` free objects from partial slabs, and returns how many. If a
 * list was broken, *broken is its slab's address, for the caller to report after unlocking.
 */
size_t base_take(struct base_cache *cache, struct base_node *node, void **objects, size_t wanted,
                 void **broken);

/* Under the lock: puts free objects back in their slabs, and moves empty slabs to `emptied`. */
void base_put(struct base_cache *cache, struct base_node *node, void *const *objects, size_t count,
              list_entry_t *emptied);
void base_release(list_entry_t *emptied);

/* Gives an empty slab, which is on no node's list, back to the page layer. */
void base_release_slab(struct Page *slab);

/*
 * One slot straight from a slab, past whatever harts keep, or NULL. The first makes no new slab,
 * and the second does. The slot is not made live, so no caller can free the allocator's own data.
 */
void *base_take_listed(struct base_cache *cache, gfp_t flags, int node);
void *base_take_one(struct base_cache *cache, gfp_t flags, int node, enum kmem_path *path);

/* The second, for a caller: the object is live, and its path is counted. */
void *base_alloc_one(struct base_cache *cache, gfp_t flags, int node);

/* One slot that is not live, straight to its slab, which is on a list. Returns the path. */
enum kmem_path base_put_one(struct base_cache *cache, void *object);

/* --- checks.c. Hold no lock. --- */

size_t base_usable_size(const void *object, struct Page *page);

/* Reports a free of what is not live. */
void base_refuse_free(void *object, struct Page *page);

/*
 * An overwritten link may lead to a live object. These report that, when the object is about to be
 * handed out, or its slab to be released. The first returns another, and the second files the slab.
 */
void *base_refuse_live(void *object, gfp_t flags);
void base_refuse_release(struct Page *slab);

/* The last step of every allocation. */
static FAST_PATH void *base_hand_out(void *object, gfp_t flags) {
    return likely(live_map_add(object)) ? object : base_refuse_live(object, flags);
}

/* --- walk.c --- */

/* Starts the view of a slab; adds the free list that starts at this offset. */
void base_view_begin(struct slab_view *view, struct base_cache *cache, struct Page *slab,
                     enum slab_state state);
void base_view_add_list(struct slab_view *view, size_t offset);

/* Visits each place's slabs, and under a node's lock calls walk_kept for what its harts keep. */
void base_walk(struct kmem_cache *common, struct slab_visitor *visitor,
               void (*walk_kept)(struct kmem_cache *common, int node,
                                 struct slab_visitor *visitor));

#endif
