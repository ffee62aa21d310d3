/* CHECK=numa: SLAB's objects that are freed far from home. */
#include <object_fixtures.h>
#include <object_front.h>
#include <slab.h>
#include <slab_walk.h>

#define COUNT     240
#define FAR_FREES (COUNT / 2)

static struct slab_node *slab_node(int id) {
    return ((struct slab_cache *)cache)->nodes[id];
}

static void allocate_all(void *unused) {
    allocate(0, COUNT);
}

/* Runs with a cache whose objects are all live and the other node's. No timer reaps meanwhile. */
static void with_far_objects(size_t size, void (*run)(void)) {
    uint64_t period = slab_reap_every(0);
    use_allocator("slab", "-");
    create(size);
    hart_run(hart_on_node(there), allocate_all, NULL);
    kmem_cache_shrink(cache);
    run();
    destroy();
    slab_reap_every(period);
}

static void count_aliens(const struct object_array *array, void *count) {
    if (strcmp(array->role, "alien") == 0 && array->node == here)
        *(size_t *)count += array->count;
}

static size_t aliens_waiting(void) {
    size_t count = 0;
    kmem_cache_walk_arrays(cache, count_aliens, &count);
    return count;
}

static void fill_and_drain(void) {
    void *last = objects[SLAB_ALIEN_LIMIT - 1];
    for (size_t i = 0; i < SLAB_ALIEN_LIMIT; i++) {
        assert(aliens_waiting() == i && slab_node(there)->shared_count == 0);
        release(i, i + 1);
    }
    assert(aliens_waiting() == 0 && slab_node(there)->shared_count == SLAB_ALIEN_LIMIT);
    assert((objects[0] = kmem_cache_alloc_node(cache, GFP_KERNEL, there)) == last);

    last = objects[COUNT - 1];
    release(COUNT - 1, COUNT);
    check_is_caught("double free", kfree, last);
    assert(aliens_waiting() == 1);
}

static void alien_arrays_fill_and_drain(void) {
    if (choose_two_nodes())
        with_far_objects(64, fill_and_drain);
}

/* Each free takes this node's lock once. Every slab stays in use, so any other is the far one. */
static void count_far_locks(void) {
    uint64_t before = this_hart()->lock_acquisitions;
    release_every(2, 0, COUNT);
    size_t far_locks = this_hart()->lock_acquisitions - before - FAR_FREES;
    check_note("%d frees of %zu bytes took the far node's lock %zu times", FAR_FREES,
               cache->object_size, far_locks);
    assert(far_locks > 0 && far_locks <= FAR_FREES / 10);
}

static void far_frees_seldom_take_the_far_lock(void) {
    if (!choose_two_nodes())
        return;
    use_allocator("slab", "-");
    if (kmem_debugger != NULL)
        return check_skip("slub_debug still tracks an object, so each free takes its lock too");
    with_far_objects(64, count_far_locks);
    with_far_objects(1024, count_far_locks);
}

static void reap_until_empty(void) {
    release(0, 5);
    size_t waiting = 5;
    for (int node = 0; node < numa_node_count(); node++) {
        void *object = node != here ? kmem_cache_alloc_node(cache, GFP_THISNODE, node) : NULL;
        waiting += object != NULL;
        free_to_cache(object);
    }
    assert(aliens_waiting() == waiting);
    for (int round = 1; round < numa_node_count(); round++)
        slab_reap_round();
    assert(aliens_waiting() == 0);
    release(0, COUNT);
    assert(kmem_cache_usage(cache).slabs > 0);
    for (int round = 0; round < 24; round++)
        slab_reap_round();
    assert(kmem_cache_usage(cache).slabs == 0);
}

static void reaping_empties_every_node(void) {
    if (choose_two_nodes())
        with_far_objects(700, reap_until_empty);
}

/* Five objects of 760 bytes fill a page, and leave room for five colours. */
static void each_node_colours_its_own_slabs(void) {
    if (!choose_two_nodes())
        return;
    use_allocator("slab", "-");
    create(760);
    for (size_t i = 0; i < 30; i++) {
        objects[i] = kmem_cache_alloc_node(cache, GFP_THISNODE, i % 2 ? here : there);
        assert(objects[i] != NULL);
        assert((uintptr_t)slab_of_object(objects[i])->objects % PGSIZE == i / 10 * CACHE_LINE);
    }
    destroy();
}

REGISTER_NUMA_CHECK(alien_arrays_fill_and_drain);
REGISTER_NUMA_CHECK(far_frees_seldom_take_the_far_lock);
REGISTER_NUMA_CHECK(reaping_empties_every_node);
REGISTER_NUMA_CHECK(each_node_colours_its_own_slabs);
