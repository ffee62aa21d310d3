/*
 * The structures of the classic SLAB, and what its files call in each other.
 *
 *   struct slab_cache --- a struct hart_array for each hart
 *                     `-- a struct slab_node for each node --- its shared and alien arrays
 *                                                          `-- a struct slab for each slab
 *
 * Only a walk holds two nodes' locks at once, and it takes them in the nodes' order.
 */
#ifndef SLUBCORE_SLAB_H
#define SLUBCORE_SLAB_H

#include <kmem_inspect.h>
#include <zone.h>

#define SLAB_MAX_LIMIT   60
#define SLAB_MAX_SHARED  (4 * SLAB_MAX_LIMIT / 2)
#define SLAB_ALIEN_LIMIT 12
#define SLAB_MAX_SIZE    131072

/* Above this size, the general sizes are the powers of two; the first of them has this index. */
#define SLAB_TABLE_LIMIT       256
#define SLAB_FIRST_ABOVE_TABLE 6
#define SLAB_GENERAL_SIZES     15

/* A stack of free objects, all of one node. Only its hart uses it, with interrupts masked. */
struct hart_array {
    size_t count;
    void **entries;         /* from 1 to `count`, oldest first */
    struct slab_node *node; /* the hart's own, or the nearest that has memory for this cache */
    bool touched;           /* it has served an allocation since the reaper last came */
} __attribute__((aligned(CACHE_LINE)));

/* Objects that were freed on one node, and wait to go home to another. */
struct alien_array {
    size_t count;
    void *objects[SLAB_ALIEN_LIMIT];
};

/* What a cache has on one node. */
struct slab_node {
    struct spinlock lock; /* guards what follows, and the node's slabs */
    list_entry_t full, partial, empty;
    size_t free_objects; /* in slabs; those in arrays count as used */
    size_t next_colour;
    size_t shared_count;
    void *shared[SLAB_MAX_SHARED];        /* oldest first */
    struct alien_array aliens[MAX_NODES]; /* by their objects' home */
    bool shared_touched, free_touched;    /* it served from these since the reaper last came */

    /* These two never change. */
    struct slab_cache *cache;
    int id;
};

struct slab_cache {
    struct kmem_cache common;
    struct slab_cache *management; /* the cache that holds its struct slabs, if they are off-slab */
    size_t first_offset;           /* of slot 0, before colouring */
    size_t colour_step, colours;
    size_t free_limit; /* above this many free objects on a node, an empty slab is released */

    struct slab_node first_node;
    struct hart_array arrays[MAX_HARTS];
    struct slab_node *nodes[MAX_NODES];
};

static_assert(sizeof(struct slab_cache) <= PGSIZE, "single pages must do to create a cache");

/* A slab's management data. Each of its pages points here with owner_pointer. */
struct slab {
    list_entry_t link;
    char *objects;
    uint16_t in_use;
    uint16_t first_free;
    uint16_t slots; /* fewer than the cache's slots_per_slab, if pages in a row were scarce */
    uint16_t node;
    /* For each slot, the next free one or a slot_mark. Kept here, so objects stay constructed. */
    uint16_t next[];
};

enum slot_mark {
    SLOT_CHAIN_END = 2 * MAX_SLOTS_PER_SLAB, /* free, and the last on the chain */
    SLOT_HELD,                               /* in an array, or SLAB's own: no caller may free it */
    SLOT_LIVE,                               /* a caller has it */
};

static inline struct slab *slab_of_link(list_entry_t *link) {
    return to_struct(link, struct slab, link);
}

static FAST_PATH struct slab *slab_of_object(const void *object) {
    return page_of(object)->owner_pointer;
}

static FAST_PATH size_t slab_slot_of(const struct slab_cache *cache, const struct slab *slab,
                                     const void *object) {
    return cache_slot_index(&cache->common, (const char *)object - slab->objects);
}

static inline struct Page *slab_first_page(const struct slab *slab) {
    return page_of(slab->objects) - page_of(slab->objects)->slab_position;
}

/* A slab has the cache's order, or else the fewest pages that hold one slot. */
static inline size_t slab_least_pages(const struct slab_cache *cache) {
    return ROUNDUP(cache->first_offset + cache->common.slot_size, PGSIZE) / PGSIZE;
}

static inline size_t slab_page_count(const struct slab *slab) {
    return slab_first_page(slab)->owner_number;
}

static FAST_PATH struct hart_array *slab_my_array(struct slab_cache *cache) {
    return &cache->arrays[this_hart()->index];
}

static inline size_t slab_shared_limit(const struct slab_cache *cache) {
    return cache->common.shared_factor * cache->common.batch_count;
}

static inline void slab_move_objects(void **to, void *const *from, size_t count) {
    for (void *const *end = from + count; from != end;)
        *to++ = *from++;
}

/* --- lists.c --- */

/*
 * Asks for a slab's pages on this node, and returns the node that they came from, which now has a
 * free object. NULL if there were none.
 */
struct slab_node *slab_grow_on(struct slab_node *node, gfp_t flags);

/* Moves up to `wanted` objects from the node's slabs to `objects`, and returns how many. */
size_t slab_take_from(struct slab_node *node, void **objects, size_t wanted);

/*
 * Gives a node its objects back, under one lock: up to `to_share` of them to its shared array, and
 * the rest to their slabs. Then releases empty slabs while over `free_limit` objects are free.
 */
void slab_give_to(struct slab_node *node, void *const *objects, size_t count, size_t to_share,
                  size_t free_limit);

/* --- nodes.c --- */

/* The nearest node to this one that has memory for the cache: usually itself. */
struct slab_node *slab_node_near(const struct slab_cache *cache, int id);

/*
 * One held object, past the harts' arrays: from `source` unless that is NULL, from new slabs on
 * `wanted`, or from any node that the flags allow. NULL if there is none.
 */
void *slab_alloc_one(struct slab_node *wanted, struct slab_node *source, gfp_t flags);

/* Puts another node's object in this node's alien array. True if that filled it, and it went. */
bool slab_free_alien(struct slab_node *here, int home, void *object);
void slab_drain_alien(struct slab_node *here, int home);

/* Memory for SLAB's own structures. It skips the harts' arrays, so shrinking returns it all. */
void *slab_own_alloc(struct slab_cache *holder, int node, gfp_t flags);
void slab_own_free(void *object);

/* --- caches.c --- */

extern struct slab_cache slab_general[SLAB_GENERAL_SIZES], slab_general_dma[SLAB_GENERAL_SIZES];
extern struct slab_cache *slab_cache_by_size[SLAB_TABLE_LIMIT / KMEM_ALIGN];

/* Chooses the slab's order, where its management data goes, and its colours. */
void slab_plan_layout(struct slab_cache *cache);

void slab_general_init(void);
struct kmem_cache *slab_descriptor_create(const struct kmem_cache *request);
void slab_descriptor_release(struct kmem_cache *cache);

/* --- reap.c --- */

/* Empties this hart's array and the nodes' arrays, and releases every free slab. */
void slab_shrink_cache(struct kmem_cache *cache);

/* One round of reaping by age, over all of SLAB's caches and on every hart. Hold no spinlock. */
void slab_reap_round(void);

/* On hart 0: runs such a round this often, or with 0 never. Returns the period that it had. */
uint64_t slab_reap_every(uint64_t milliseconds);

/* --- repair.c and walk.c --- */

/* Makes the slab's chain again, and corrects the node's count. The caller holds the node's lock. */
void slab_rechain(struct slab_node *node, struct slab *slab);

/* The caller holds every node's lock. */
void slab_walk_lists(struct slab_cache *cache, struct slab_visitor *visitor);
void slab_walk_cache(struct kmem_cache *cache, struct slab_visitor *visitor);

extern const struct kmem_allocator slab_allocator;

#endif
