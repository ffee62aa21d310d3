/*
 * What an allocator's walk is made of: lists of slabs, and arrays of free objects.
 *
 * To an ordinary visitor these helpers show every slab and every object. The viewer looks after
 * each operation and cannot afford that, so it is shown each list and array as a whole, and picks
 * out what has changed. A walk that calls the visitor itself is drawn too, only more slowly.
 */
#ifndef SLUBCORE_SLAB_WALK_H
#define SLUBCORE_SLAB_WALK_H

#include <kmem_inspect.h>

/* Fills in the view, from slab_view_begin on, of the slab with this link. It takes no lock. */
typedef void slab_describer(struct kmem_cache *cache, list_entry_t *link, enum slab_state state,
                            struct slab_view *view);

void walk_slab_list(struct kmem_cache *cache, list_entry_t *list, enum slab_state state,
                    slab_describer *describe, struct slab_visitor *visitor);

/* Free objects that wait outside their slabs. */
struct object_array {
    const char *role;     /* "array", "shared" or "alien"; of a sheaf, "main", "spare" or "barn" */
    int hart;             /* whose it is, or NO_HART */
    void *const *objects; /* oldest first */
    size_t count, capacity;
    int node; /* whose it is, if it is no hart's */
    int home; /* where an alien array's objects belong */
};

/* Call it for an empty array too, so that the viewer can draw that. */
void walk_object_array(struct kmem_cache *cache, const struct object_array *array,
                       struct slab_visitor *visitor);

/* For a visitor that wants the arrays alone: walk_slab_list does no work for it. */
void visit_no_slab(struct slab_visitor *visitor, const struct slab_view *view);

/* Shows each array of the cache as a whole, under the same rules as any walk. */
typedef void array_visitor(const struct object_array *array, void *context);
void kmem_cache_walk_arrays(struct kmem_cache *cache, array_visitor *visit, void *context);

/* The viewer's visitor. */
struct slab_follower {
    struct slab_visitor visitor;
    void (*list)(list_entry_t *list, enum slab_state state, slab_describer *describe);
    void (*array)(const struct object_array *array);
    void (*touched)(const void *object);
};

extern struct slab_follower *slab_follower; /* NULL unless the viewer is running */

/*
 * The viewer finds the slab of the caller's own object, slabs that change lists, and those whose
 * objects enter or leave an array. A slow path that takes or frees any other object says so here:
 * a slab's management data, a sheaf, or an object that leaves slub_debug's quarantine. NULL means
 * that any cache may have changed, as in reclaim.
 */
static inline void slab_touched(const void *object) {
    if (unlikely(slab_follower != NULL))
        slab_follower->touched(object);
}

#endif
