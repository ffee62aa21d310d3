/* What the object layer's checks share. Each file gets a cache and a table of its own. */
#ifndef SLUBCORE_OBJECT_FIXTURES_H
#define SLUBCORE_OBJECT_FIXTURES_H

#include <numa_check.h>

#define OBJECTS 700 /* enough to overflow every array, sheaf and barn */

static struct kmem_cache *cache;
static void *objects[OBJECTS];

/* --- One cache at a time --- */

/* A constructor, and the test that an object is still as it left it. */
static inline void construct(void *object) {
    pattern_fill(object, 8, 7);
}

static inline bool is_constructed(const void *object) {
    return pattern_holds(object, 8, 7);
}

static inline void create_with(size_t size, size_t align, unsigned flags,
                               void (*constructor)(void *)) {
    memset(objects, 0, sizeof objects);
    assert((cache = kmem_cache_create_flags("objects", size, align, flags, constructor)) != NULL);
}

static inline void create(size_t size) {
    create_with(size, 0, 0, NULL);
}

static inline void allocate(size_t first, size_t end) {
    for (size_t i = first; i < end; i++)
        assert((objects[i] = kmem_cache_alloc(cache)) != NULL);
}

static inline void free_to_cache(void *object) {
    kmem_cache_free(cache, object);
}

static inline void release_every(size_t step, size_t first, size_t end) {
    for (size_t i = first; i < end; i += step) {
        free_to_cache(objects[i]);
        objects[i] = NULL;
    }
}

static inline void release(size_t first, size_t end) {
    release_every(1, first, end);
}

/* Allocates object i if it is not held, or else frees it, and asserts which path that took. */
static inline void expect(enum kmem_path path, size_t i) {
    uint64_t before = kmem_path_total(path);
    (objects[i] == NULL ? allocate : release)(i, i + 1);
    if (kmem_path_total(path) != before + 1)
        panic("object %zu did not take the path '%s'", i, kmem_path_name(path));
}

static inline void destroy(void) {
    assert_invariants();
    release(0, OBJECTS);
    assert(kmem_cache_destroy(cache));
}

static inline void assert_verify_says(const char *words) {
    const char *finding = kmem_verify();
    assert(finding != NULL && strstr(finding, words) != NULL);
}

/* Asserts that the checker is content, objects while the field has this value, and is content
 * again. */
#define assert_noticed(verify, field, value)                                                       \
    do {                                                                                           \
        __typeof__(field) sound = (field);                                                         \
        assert(verify() == NULL);                                                                  \
        (field) = (value);                                                                         \
        const char *finding = verify();                                                            \
        (field) = sound;                                                                           \
        assert(finding != NULL);                                                                   \
        check_note("%s", finding);                                                                 \
    } while (0)

/* --- Drivers. Each starts with the caches empty, and ends by proving that nothing was lost. --- */

static inline void run_under(const char *allocator, const char *debug_setting, void (*run)(void)) {
    use_allocator(allocator, debug_setting);
    size_t before = settled_free_pages();
    run();
    assert_nothing_leaked(before);
}

static inline void under_each_built_in(const char *debug_setting, void (*run)(void)) {
    table_for_each (entry, object_allocators) {
        if (strcmp(entry->name, "student") == 0)
            continue;
        check_note("under %s, slub_debug=%s", entry->name, debug_setting);
        run_under(entry->name, debug_setting, run);
    }
}

static inline void under_each(void (*run)(void)) {
    under_each_built_in("-", run);
}

static inline void under_each_and_slub_debug(void (*run)(void)) {
    under_each(run);
    under_each_built_in("FZPU", run);
}

/* For a check that follows one allocator's every step, and so needs to know its pages' node. */
static inline void run_locally_under(const char *allocator, void (*run)(void)) {
    if (!skip_without_local_pages())
        run_under(allocator, "-", run);
}

static inline void under_slub_percpu(void (*run)(void)) {
    run_locally_under("slub_percpu", run);
}

static inline void under_sheaves(void (*run)(void)) {
    run_locally_under("sheaves", run);
}

static inline void under_slob(void (*run)(void)) {
    run_locally_under("slob", run);
}

/* Skips the running check, and says true, unless hart 1 exists and is on this node. */
static inline bool skip_without_a_neighbour(void) {
    bool lacks_one = hart_count < 2 || harts[1].node != numa_node_id();
    if (lacks_one)
        check_skip("needs SMP=2 or more, on one node");
    return lacks_one;
}

static int here, there;

/* Sets `here` to this hart's node and `there` to another, or skips the check and says false. */
static inline bool choose_two_nodes(void) {
    if (skip_without_two_nodes())
        return false;
    here = numa_node_id();
    there = other_node_than(here);
    if (!node_is_complete(here))
        check_skip("this hart's node has no memory");
    return node_is_complete(here);
}

#endif
