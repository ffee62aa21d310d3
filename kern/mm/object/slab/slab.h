/* The structures of the classic SLAB, and what its files call in each other. */
#ifndef SLUBCORE_SLAB_H
#define SLUBCORE_SLAB_H

#include <kmem_inspect.h>

#define SLAB_MAX_LIMIT  60
#define SLAB_MAX_SHARED (4 * SLAB_MAX_LIMIT / 2)
#define SLAB_MAX_SIZE   131072

/* Above this size, the general sizes are the powers of two; the first of them has this index. */
#define SLAB_TABLE_LIMIT       256
#define SLAB_FIRST_ABOVE_TABLE 6

/* A stack of free objects. Entry 0 stays NULL, so that even an empty array has a top to compare. */
struct hart_array {
    size_t count;
    void *entries[1 + SLAB_MAX_LIMIT];
} __attribute__((aligned(CACHE_LINE)));

struct slab_cache {
    struct kmem_cache common;
    struct slab_cache *management; /* the cache that holds its struct slabs, if they are off-slab */
    size_t first_offset;           /* of slot 0, before colouring */
    size_t colour_step, colours;
    size_t free_limit; /* above this many free objects, an empty slab is released at once */

    struct spinlock lock; /* guards what follows but for `arrays`, and every struct slab */
    list_entry_t full, partial, empty;
    size_t free_objects; /* in slabs; those in arrays count as used */
    size_t next_colour;
    size_t shared_count;
    void *shared[SLAB_MAX_SHARED];

    /* Each is touched by its hart alone, with interrupts masked. */
    struct hart_array arrays[MAX_HARTS];
};

/* A slab's management data. Each of its pages points here with owner_pointer. */
struct slab {
    list_entry_t link;
    char *objects;
    uint16_t in_use;
    uint16_t first_free;
    /* The free chain lies here and not in the slots, so objects stay constructed. */
    uint16_t next[];
};

#define SLOT_CHAIN_END UINT16_MAX
#define SLOT_IN_USE    (UINT16_MAX - 1)

static inline struct slab *slab_of_link(list_entry_t *link) {
    return to_struct(link, struct slab, link);
}

static inline struct Page *slab_first_page(const struct slab *slab) {
    return page_of(slab->objects) - page_of(slab->objects)->slab_position;
}

/* --- lists.c --- */

/* Adds an empty slab, or returns false. */
bool slab_grow(struct slab_cache *cache);

/* Moves up to `wanted` objects from slabs to `objects`, and returns how many. */
size_t slab_take(struct slab_cache *cache, void **objects, size_t wanted);

/* Puts objects back in their slabs. Empty slabs are released while over `free_limit` are free. */
void slab_put(struct slab_cache *cache, void *const *objects, size_t count, size_t free_limit);

/* --- caches.c --- */

extern struct slab_cache slab_general[];
extern struct slab_cache *slab_cache_by_size[SLAB_TABLE_LIMIT / KMEM_ALIGN];

/* Chooses the slab's order, where its management data goes, and its colours. */
void slab_plan_layout(struct slab_cache *cache);

void slab_general_init(void);
struct kmem_cache *slab_descriptor_create(const struct kmem_cache *request);
void slab_descriptor_release(struct kmem_cache *cache);

/* --- repair.c and walk.c --- */

void slab_rechain(struct slab *slab, size_t slots);
void slab_walk_lists(struct slab_cache *cache, struct slab_visitor *visitor);
void slab_walk_cache(struct kmem_cache *cache, struct slab_visitor *visitor);

extern const struct kmem_allocator slab_allocator;

#endif
