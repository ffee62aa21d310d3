/* CHECK=objects and CHECK=failure: allocating when pages are few, scattered or all gone. */
#include <object_fixtures.h>
#include <slub_debug.h>

static void *freed_by_reclaim;
static size_t shrinker_calls;

static bool free_one_object(size_t wanted) {
    __atomic_fetch_add(&shrinker_calls, 1, __ATOMIC_RELAXED);
    kfree(__atomic_exchange_n(&freed_by_reclaim, NULL, __ATOMIC_RELAXED));
    return false;
}

/* This file sorts before the object layer's, so the caches are shrunk after that free. */
REGISTER_SHRINKER(scarcity_check, free_one_object);

/* --- No page --- */

static void an_object_that_reclaim_frees_is_found(void) {
    objects[0] = kmalloc(500);
    struct hog hog;
    hog_take(&hog, 0);
    size_t count = 1;
    while (count < OBJECTS && (objects[count] = kmalloc(500)) != NULL)
        count++;
    assert(count > 2 && count < OBJECTS);
    freed_by_reclaim = objects[1];
    void *found = kmalloc(500);
    hog_release(&hog);
    assert(found == objects[1]);
    while (count > 0)
        kfree(objects[--count]);
}

/* Fills `objects` from `first` on, with kmalloc's or for size 0 the cache's, and returns the end.
 */
static size_t allocate_atomically(size_t first, size_t size) {
    for (size_t i = first;; i++) {
        assert(i < OBJECTS);
        objects[i] = size != 0 ? kmalloc_node(size, GFP_ATOMIC, NUMA_NO_NODE)
                               : kmem_cache_alloc_node(cache, GFP_ATOMIC, NUMA_NO_NODE);
        if (objects[i] == NULL)
            return i;
    }
}

/* With small objects used up and one page left, a slab can be had, but not what describes it. */
static void an_atomic_object_runs_no_shrinker(void) {
    create(1000);
    struct Page *last = alloc_page();
    struct hog hog;
    hog_take_reserves_too(&hog);
    size_t before = shrinker_calls, general = 0;
    for (size_t size = 1024; size >= 32; size /= 2)
        general = allocate_atomically(general, size);
    free_page(last);
    allocate_atomically(general, 0);
    size_t atomic_calls = shrinker_calls - before;
    free_to_cache(kmem_cache_alloc(cache));
    size_t ordinary_calls = shrinker_calls - before - atomic_calls;
    hog_release(&hog);

    for (size_t i = 0; i < general; i++) {
        kfree(objects[i]);
        objects[i] = NULL;
    }
    destroy();
    assert(atomic_calls == 0 && ordinary_calls > 0);
}

/* --- One page --- */

static void use_the_last_page(void) {
    struct hog hog;
    hog_take(&hog, 1);
    size_t refusals = 0;
    for (size_t size = 8; size <= PGSIZE; size *= 8) {
        void *object = kmalloc(size);
        refusals += object == NULL;
        kfree(object);
    }
    hog_release(&hog);
    assert(refusals == 0);
}

/* Neither SLAB's management data nor slub_debug's record may be what it fails for. */
static void the_last_page_is_used_too(void) {
    use_the_last_page();
    assert(slub_debug_configure("FZPU") == NULL);
    use_the_last_page();
}

static void use_one_object(void *unused) {
    allocate(0, 1);
    release(0, 1);
}

/* The other hart keeps the last page, if its allocator keeps any. */
static void reclaim_reaches_every_hart(void) {
    create(64);
    struct hog hog;
    hog_take(&hog, 1);
    hart_run(hart_count - 1, use_one_object, NULL);
    struct Page *page = alloc_page();
    hog_release(&hog);
    assert(page != NULL);
    free_page(page);
    destroy();
}

/* --- Pages of which no two touch --- */

static void use_every_size(void) {
    for (size_t size = 8; size <= PGSIZE; size += size < 128 ? 8 : 128) {
        for (size_t i = 0; i < 3; i++) {
            assert((objects[i] = kmalloc(size)) != NULL);
            pattern_fill(objects[i], size, i);
        }
        for (size_t i = 0; i < 3; i++) {
            assert(pattern_holds(objects[i], size, i));
            kfree(objects[i]);
        }
    }
}

static void use_awkward_caches(void) {
    static const size_t sizes[] = {8, 344, 1500, 2049, 3000, PGSIZE - 40, PGSIZE - 8, PGSIZE};
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        create_with(sizes[i], i % 3 == 0 ? PGSIZE : 0, 0, i % 2 ? construct : NULL);
        allocate(0, 3);
        for (size_t j = 0; j < 3; j++) {
            assert((uintptr_t)objects[j] % cache->align == 0);
            assert(cache->constructor == NULL || is_constructed(objects[j]));
            construct(memset(objects[j], 1, sizes[i]));
        }
        assert(kmem_cache_usage(cache).live_objects == 3);
        void *object = kmalloc(sizes[i]);
        assert(object != NULL && ksize(object) >= sizes[i]);
        kfree(memset(object, 1, sizes[i]));
        destroy();
        kmem_shrink_all();
    }
}

static void single_pages_serve_whatever_fits_one(void) {
    struct hog hog;
    hog_take_all_but_single_pages(&hog, 96);
    assert(alloc_pages(2) == NULL);
    use_every_size();
    use_awkward_caches();
    hog_release(&hog);
}

REGISTER_CHECK_WITH(objects, under_each, an_object_that_reclaim_frees_is_found);
REGISTER_CHECK_WITH(failure, under_each, an_atomic_object_runs_no_shrinker);
REGISTER_CHECK_WITH(objects, under_each, the_last_page_is_used_too);
REGISTER_CHECK_WITH(objects, under_each, reclaim_reaches_every_hart);
REGISTER_CHECK_WITH(objects, under_each_and_slub_debug, single_pages_serve_whatever_fits_one);
