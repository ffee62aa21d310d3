/* The structures of sheaves, and what its files share. sheaves.c explains the design. */
#ifndef SLUBCORE_SHEAVES_H
#define SLUBCORE_SHEAVES_H

#include <slub_base.h>

#define BARN_LIMIT 6 /* of full sheaves, and of empty ones */

/* A stack of free objects. */
struct sheaf {
    void *floor; /* NULL, which an allocation from an empty sheaf finds in place of an object */
    void *objects[];
};

/* A hart's grip on a sheaf. With no sheaf both point at bare_floor: empty, and yet full. */
struct open_sheaf {
    void **top;  /* the newest object, or the floor */
    void **last; /* where `top` is when the sheaf is full */
};

/* Guarded by the lock of its node. */
struct barn {
    size_t full_count, empty_count;
    struct sheaf *full[BARN_LIMIT], *empty[BARN_LIMIT];
    bool has_overflowed; /* a sheaf has been flushed */
    bool is_wanted;      /* and since then an allocation has had to go to the slabs */
};

/* Only its hart changes this, with interrupts masked. The spare is never partly filled. */
struct hart_sheaves {
    struct open_sheaf main, spare;
    struct sheaf_cache *cache;
    size_t home; /* the hart's node, whose lists and barn these are */
    struct base_node *node;
    struct barn *barn;
} __attribute__((aligned(CACHE_LINE)));

struct sheaf_cache {
    struct base_cache base;
    struct hart_sheaves harts[MAX_HARTS];
    size_t capacity;            /* of a sheaf; 0 in the allocator's own caches, which use none */
    struct sheaf_cache *source; /* the cache whose objects are its sheaves */
    struct barn barns[MAX_NODES];
};

static_assert(sizeof(struct hart_sheaves) == CACHE_LINE && sizeof(struct sheaf_cache) <= PGSIZE);

static FAST_PATH struct hart_sheaves *my_sheaves(struct sheaf_cache *cache) {
    return ((struct sheaf_cache *)((char *)cache + this_hart()->line_offset))->harts;
}

extern void *bare_floor;
#define NO_SHEAF ((struct open_sheaf){&bare_floor, &bare_floor})

static FAST_PATH struct open_sheaf sheaf_open(const struct sheaf_cache *cache, struct sheaf *sheaf,
                                              size_t count) {
    void **floor = (void **)sheaf;
    return (struct open_sheaf){floor + count, floor + cache->capacity};
}

/* NULL if there is none. */
static FAST_PATH struct sheaf *sheaf_of(const struct sheaf_cache *cache, struct open_sheaf open) {
    return open.last != &bare_floor ? (struct sheaf *)(open.last - cache->capacity) : NULL;
}

static FAST_PATH size_t sheaf_count(const struct sheaf_cache *cache, struct open_sheaf open) {
    return open.last != &bare_floor ? cache->capacity - (open.last - open.top) : 0;
}

extern const struct kmem_allocator sheaves_allocator;

/* --- caches.c --- */

/* Each hart's kmalloc_table leads straight to its sheaves, with no sum over its index. */
static FAST_PATH struct hart_sheaves *my_sheaves_for(size_t size) {
    return ((struct hart_sheaves **)this_hart()->kmalloc_table)[(size - 1) / KMEM_ALIGN];
}

void sheaves_init(void);
struct kmem_cache *sheaves_cache_for(size_t size);
struct kmem_cache *sheaves_dma_cache_for(size_t size);
struct kmem_cache *sheaves_create(const struct kmem_cache *request);
void sheaves_release(struct kmem_cache *cache);

/* Never reclaims, since kfree may need a sheaf. On NULL the hart does without. */
struct sheaf *sheaf_new(struct sheaf_cache *cache, bool may_take_page);

/* Does nothing with NULL. */
void sheaf_delete(struct sheaf_cache *cache, struct sheaf *sheaf);

/* --- barn.c. Interrupts are masked. --- */

/* Gives the empty main sheaf for a full one, which the barn has, and releases the node's lock. */
void barn_trade_for_full(struct hart_sheaves *mine);

/* Both of the hart's sheaves are full or missing. Makes one empty if it can, and says how. */
enum kmem_path barn_make_room(struct hart_sheaves *mine);

/* Empties this hart's sheaves and its node's barn, and frees the sheaves too. */
void sheaves_shrink(struct kmem_cache *common);

/* --- walk.c --- */

void sheaves_walk(struct kmem_cache *common, struct slab_visitor *visitor);

#endif
