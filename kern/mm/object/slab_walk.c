/* The two loops that the allocators' walks share. */
#include <slab_walk.h>

struct slab_follower *slab_follower;

static bool is_follower(const struct slab_visitor *visitor) {
    return slab_follower != NULL && visitor == &slab_follower->visitor;
}

void visit_no_slab(struct slab_visitor *visitor, const struct slab_view *view) {
}

/* walk_object_array knows this visitor by its `slab` function. */
struct array_walker {
    struct slab_visitor visitor;
    array_visitor *visit;
    void *context;
};

static void visit_arrays_only(struct slab_visitor *visitor, const struct slab_view *view) {
}

void kmem_cache_walk_arrays(struct kmem_cache *cache, array_visitor *visit, void *context) {
    struct array_walker walker = {{.slab = visit_arrays_only}, visit, context};
    kmem_cache_walk(cache, &walker.visitor);
}

void walk_slab_list(struct kmem_cache *cache, list_entry_t *list, enum slab_state state,
                    slab_describer *describe, struct slab_visitor *visitor) {
    if (is_follower(visitor)) {
        slab_follower->list(list, state, describe);
        return;
    }
    if (visitor->slab == visit_no_slab || visitor->slab == visit_arrays_only)
        return;
    struct slab_view view;
    list_for_each (link, list) {
        describe(cache, link, state, &view);
        visitor->slab(visitor, &view);
    }
}

void walk_object_array(struct kmem_cache *cache, const struct object_array *array,
                       struct slab_visitor *visitor) {
    if (is_follower(visitor)) {
        slab_follower->array(array);
        return;
    }
    if (visitor->slab == visit_arrays_only) {
        struct array_walker *walker = to_struct(visitor, struct array_walker, visitor);
        walker->visit(array, walker->context);
    }
    for (size_t i = 0; visitor->held != NULL && i < array->count; i++)
        visitor->held(visitor, cache, array->hart, array->objects[i]);
}
