/* Checks of states that ordinary runs seldom reach. They join the suite `failure`. */
#include <fixtures.h>
#include <sheaves.h>
#include <zone.h>

#define OBJECT_SIZE 500

/* --- A request that may not wait, when no page is left --- */

static size_t shrinker_calls;

static bool count_call(size_t wanted) {
    __atomic_fetch_add(&shrinker_calls, 1, __ATOMIC_RELAXED);
    return false;
}

REGISTER_SHRINKER(seldom_check, count_call);

/* Each object points to the one before it. Both loops end when the slabs that exist are full. */
static void exhaust_atomically(void) {
    struct kmem_cache *cache = kmem_cache_create("atomic", OBJECT_SIZE, 0, NULL);
    assert(cache != NULL);
    struct hog hog;
    hog_take_reserves_too(&hog);
    void **general = NULL, **custom = NULL, **object;
    size_t before = shrinker_calls;
    for (; (object = kmalloc_node(OBJECT_SIZE, GFP_ATOMIC, NUMA_NO_NODE)) != NULL; general = object)
        *object = general;
    for (; (object = kmem_cache_alloc_node(cache, GFP_ATOMIC, NUMA_NO_NODE)); custom = object)
        *object = custom;
    size_t atomic_calls = shrinker_calls - before;
    kmem_cache_free(cache, kmem_cache_alloc(cache));
    size_t ordinary_calls = shrinker_calls - before - atomic_calls;
    hog_release(&hog);

    while ((object = general) != NULL) {
        general = *object;
        kfree(object);
    }
    while ((object = custom) != NULL) {
        custom = *object;
        kmem_cache_free(cache, object);
    }
    assert(kmem_cache_destroy(cache) && atomic_calls == 0 && ordinary_calls > 0);
}

static void an_atomic_object_runs_no_shrinker(void) {
    table_for_each (entry, object_allocators) {
        use_allocator(entry->name, "-");
        size_t before = settled_free_pages();
        exhaust_atomically();
        assert_nothing_leaked(before);
    }
}

REGISTER_CHECK(failure, an_atomic_object_runs_no_shrinker);

/* --- A barn with no room for another empty sheaf --- */

/* Only harts that add sheaves at the same moment fill it so. Here they are put in directly. */
static void a_sheaf_that_the_barn_refuses_is_freed(void) {
    if (numa_node_count() > 1 && dma_limit == 0)
        return check_skip("without zones, objects may come from a far node and pass the barn by");
    use_allocator("sheaves", "-");
    size_t before = settled_free_pages();
    struct kmem_cache *common = kmem_cache_create("barn", OBJECT_SIZE, 0, NULL);
    assert(common != NULL);
    struct sheaf_cache *cache = (struct sheaf_cache *)common;
    struct barn *barn = my_sheaves(cache)->barn;
    size_t count = 4 * cache->capacity;
    void *objects[count];
    for (size_t round = 0; round < 2; round++) {
        for (size_t i = 0; i < count; i++)
            assert((objects[i] = kmem_cache_alloc(common)) != NULL);
        for (size_t i = 0; i < count; i++)
            kmem_cache_free(common, objects[i]);
        assert(barn->full_count > 0);
        unsigned long irq = irq_save();
        for (; barn->empty_count < BARN_LIMIT; barn->empty_count++)
            assert((barn->empty[barn->empty_count] = sheaf_new(cache, true)) != NULL);
        irq_restore(irq);
    }
    assert(kmem_cache_destroy(common));
    assert_nothing_leaked(before);
}

REGISTER_CHECK(failure, a_sheaf_that_the_barn_refuses_is_freed);
