/*
 * The slabs beneath slub_percpu and sheaves. The two differ only in what a hart keeps for itself.
 *
 *   node 0: lock, partial <-> [ slab ] <-> [ slab ]        node 1: lock, partial <-> [ slab ]
 *                 full    <-> [ slab ]                                   full
 *
 * A slab is filed under the node that its pages came from, and goes back to the page layer when it
 * is empty. It has no header. Its state is in the descriptor of its first page:
 *   slab_free    the offset of the first slot on its free list
 *   slab_in_use  slots not on that list, which includes those that a hart keeps
 *   owner_link   its place on a list of its node
 *   owner_state  its node and its number of pages, which never change
 *
 * Every free slot has a mark (free_mark.h), wherever it waits.
 */
#ifndef SLUBCORE_SLUB_BASE_H
#define SLUBCORE_SLUB_BASE_H

#include <free_mark.h>
#include <slab_walk.h>

#define BASE_MAX_SIZE 8192
#define BASE_CLASSES  36
#define NO_SLOT       1 /* ends a free list; no slot starts at an odd offset */
/* Links are stored scrambled. This is odd, so a stray 0 or pointer does not pass for an offset. */
#define LINK_KEY 0x5a5

struct base_node {
    struct spinlock lock; /* guards the lists, and the descriptors of the node's slabs */
    list_entry_t partial, full;
} __attribute__((aligned(CACHE_LINE)));

/* The first member of both allocators' caches. */
struct base_cache {
    struct kmem_cache common;
    size_t link_offset;
    uint64_t sure_bound;  /* slot_bound, for the smallest slab that the cache has ever made */
    uint64_t plain_bound; /* the same, but 0 if a constructor moves the tags */
    struct base_node nodes[MAX_NODES];
};

/* --- One slab --- */

/* owner_state is the node times this, plus the pages. It is also the size of a base_node. */
#define STATE_NODE_UNIT CACHE_LINE

static FAST_PATH size_t slab_page_count(const struct Page *slab) {
    return slab->owner_state % STATE_NODE_UNIT;
}

static FAST_PATH size_t slab_node_id(const struct Page *slab) {
    return slab->owner_state / STATE_NODE_UNIT;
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

static FAST_PATH bool is_slot_of(const struct base_cache *cache, const struct Page *slab,
                                 size_t offset) {
    return is_slot_within(cache, offset, bound_for_slots(cache, slab_slot_count(cache, slab)));
}

static FAST_PATH struct Page *slab_of_page(struct Page *page) {
    return page - page->slab_position;
}

static FAST_PATH size_t offset_in_slab(const void *object, const struct Page *page) {
    return (uintptr_t)object % PGSIZE + (size_t)page->slab_position * PGSIZE;
}

static FAST_PATH struct free_tag *tag_in(const struct base_cache *cache, const void *object) {
    return free_tag_at(object, cache->link_offset);
}

static FAST_PATH size_t link_get(const struct free_tag *tag) {
    return (size_t)tag->link ^ LINK_KEY;
}

static FAST_PATH void link_set(struct free_tag *tag, size_t next) {
    tag->link = next ^ LINK_KEY;
}

/* Whether the offset is a slot in every slab of the cache. Most caches have only one size. */
static FAST_PATH bool is_surely_slot(const struct base_cache *cache, size_t offset) {
    return is_slot_within(cache, offset, __atomic_load_n(&cache->sure_bound, __ATOMIC_RELAXED));
}

/* The same, and the slot starts with its tag. */
static FAST_PATH bool is_plain_slot(const struct base_cache *cache, size_t offset) {
    return is_slot_within(cache, offset, __atomic_load_n(&cache->plain_bound, __ATOMIC_RELAXED));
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

/* Notes that the cache has a slab of only this many slots. */
void base_lower_bounds(struct base_cache *cache, size_t slots);

/* Fills in the cache, but does not register it. */
void base_set_up(struct base_cache *cache, const struct kmem_cache *request,
                 const struct kmem_allocator *allocator);

/* --- slabs.c. Call these with the node's lock held only where that is said. --- */

/*
 * A constructed slab for this hart to keep, or NULL: base_alloc_elsewhere is then the last resort.
 * Both may reclaim, so a hart must look at what it keeps afresh.
 */
struct Page *base_grow_local(struct base_cache *cache, gfp_t flags);
void *base_alloc_elsewhere(struct base_cache *cache, gfp_t flags);

/* For a new slab that the hart cannot keep after all: files it, and takes one object. */
void *base_alloc_from_new(struct base_cache *cache, struct Page *slab, enum kmem_path path);

/* Marks a new slab's slots as free, and chains all but the `wanted` that it puts in `objects`. */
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
 * One object straight from a slab, past whatever harts keep, or NULL. The first makes no new slab.
 * The second does, and says which path it took; the third counts that too.
 */
void *base_alloc_listed(struct base_cache *cache, gfp_t flags, int node);
void *base_alloc_quietly(struct base_cache *cache, gfp_t flags, int node, enum kmem_path *path);
void *base_alloc_one(struct base_cache *cache, gfp_t flags, int node);

/* One live object straight to its slab, which must be on a list. Returns the path, uncounted. */
enum kmem_path base_free_one(struct base_cache *cache, void *object);

/* --- checks.c --- */

/* Whether the list from `first` is sound, and the slot at `offset` is not on it. */
bool base_list_lacks(const struct base_cache *cache, struct Page *slab, size_t first,
                     size_t offset);

/* Under the lock of the slab's node: whether a hart or a barn keeps this object. */
typedef bool base_keeper(struct base_cache *cache, struct Page *slab, const void *object);

/* The sure test of a free. It reports what is no live object, and returns false. */
bool base_check_free(void *object, struct Page *page, base_keeper *keeps);
size_t base_usable_size(const void *object, struct Page *page, base_keeper *keeps);

/* Restores interrupts, and reports a second free of the object that a list or sheaf has on top. */
void base_report_newest(void *object, unsigned long irq);

/* Reports an object that was about to be handed out, and is not marked as free. */
void base_report_lost_mark(const struct base_cache *cache, const void *object);

/* Reports such an object in a slab that seemed empty, and files the slab with it as live. */
void base_keep_damaged(struct Page *slab, const void *object);

/* --- walk.c --- */

/* Starts the view of a slab; adds the free list that starts at this offset. */
void base_view_begin(struct slab_view *view, struct base_cache *cache, struct Page *slab,
                     enum slab_state state);
void base_view_add_list(struct slab_view *view, size_t offset);

/* Under the lock: visits the node's partial and full slabs. */
void base_walk_node(struct base_cache *cache, struct base_node *node, struct slab_visitor *visitor);

#endif
