/* CHECK=objects: what the front promises under every built-in allocator, with slub_debug off. */
#include <fault.h>
#include <fixtures.h>
#include <slub_debug.h>
#include <stdio.h>
#include <timer.h>

#define OBJECTS 700 /* enough to overflow every array, sheaf and barn */

static struct kmem_cache *cache;
static void *objects[OBJECTS];

static void under_each_allocator(void (*run)(void)) {
    static const char *const names[] = {"slub", "slub_percpu", "sheaves", "slab", "slob"};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        check_note("under %s", names[i]);
        use_allocator(names[i], "-");
        size_t before = settled_free_pages();
        run();
        assert_nothing_leaked(before);
    }
}

static void create(size_t size, void (*constructor)(void *)) {
    assert((cache = kmem_cache_create("objects", size, 0, constructor)) != NULL);
}

static void allocate(size_t count) {
    for (size_t i = 0; i < count; i++)
        assert((objects[i] = kmem_cache_alloc(cache)) != NULL);
}

static void free_to_cache(void *object) {
    kmem_cache_free(cache, object);
}

/* --- Second frees --- */

static void construct(void *object) {
    pattern_fill(object, 8, 7);
}

static void expect_double_free(void *object) {
    check_is_caught("double free", free_to_cache, object);
}

/* Every seventh object stays, so that most slabs do. The rest wait wherever the allocator likes. */
static void free_twice(size_t size, void (*constructor)(void *), size_t hart) {
    size_t count = size < 100 ? OBJECTS : 90;
    create(size, constructor);
    allocate(count);
    for (size_t i = 0; i < count; i++)
        if (i % 7 != 0)
            free_to_cache(objects[i]);
    for (size_t i = 1; i < count; i += 7 * (count / 90))
        hart_run(hart, expect_double_free, objects[i]);
    hart_run(hart, expect_double_free, objects[count - 2]);
    assert_invariants();
    for (size_t i = 0; i < count; i += 7) {
        assert(constructor == NULL || pattern_holds(objects[i], 8, 7));
        free_to_cache(objects[i]);
    }
    assert(kmem_cache_destroy(cache));
}

static void a_second_free_is_named_wherever_the_object_waits(void) {
    free_twice(8, NULL, 0);
    free_twice(1100, NULL, hart_count - 1);
    free_twice(64, construct, hart_count - 1);
}

/* The object gets back every byte that it held while it was free, a constructed one's tag too. */
static void forge(void (*constructor)(void *)) {
    char image[72];
    create(64, constructor);
    allocate(2);
    size_t size =
        MIN(MAX(ksize(objects[1]), cache->has_marks ? cache->slot_size : 0), sizeof image);
    free_to_cache(objects[1]);
    memcpy(image, objects[1], size);
    if (page_to_nid(page_of(objects[1])) != numa_node_id())
        kmem_cache_shrink(cache); /* or it might wait in an alien array */
    size_t count = 2;
    do
        assert(count < OBJECTS && (objects[count] = kmem_cache_alloc(cache)) != NULL);
    while (objects[count++] != objects[1]);

    memcpy(objects[1], image, size);
    assert(ksize(objects[1]) >= 64);
    hart_run(hart_count - 1, free_to_cache, objects[1]);
    expect_double_free(objects[1]);
    for (size_t i = 0; i < count; i++)
        if (objects[i] != objects[1])
            free_to_cache(objects[i]);
    assert(kmem_cache_destroy(cache));
}

static void a_programs_data_never_passes_for_a_free_object(void) {
    forge(NULL);
    forge(construct);
}

static void resize(void *object) {
    krealloc(object, 60);
}

/* A neighbour keeps its slab from going back. The first few may fill holes in different pages. */
static void a_freed_object_cannot_be_resized(void) {
    void *objects[64] = {kmalloc(64), kmalloc(64)};
    size_t last = 1;
    while (page_of(objects[last]) != page_of(objects[last - 1]) && last + 1 < ARRAY_LENGTH(objects))
        objects[++last] = kmalloc(64);
    kfree(objects[last]);
    check_is_caught("not the start of a live object", resize, objects[last]);
    while (last > 0)
        kfree(objects[--last]);
}

/* --- Caches --- */

static void use_cache(void *which) {
    static char nothing;
    switch (*(int *)which) {
    case 0:
        kmem_cache_alloc(cache);
        break;
    case 1:
        kmem_cache_alloc_node(cache, GFP_KERNEL, 0);
        break;
    case 2:
        kmem_cache_free(cache, &nothing);
        break;
    case 3:
        kmem_cache_shrink(cache);
        break;
    case 4:
        kmem_cache_usage(cache);
        break;
    case 5:
        kmem_cache_walk(cache, NULL);
        break;
    default:
        kmem_cache_destroy(cache);
    }
}

static void expect_each_use_to_be_named(void) {
    for (int which = 0; which <= 6; which++) {
        struct fault fault;
        assert(fault_catch(use_cache, &which, &fault));
        assert(strstr(fault.message, "has been destroyed") != NULL);
        assert(strstr(fault.message, "in cache objects") != NULL);
    }
}

static void destroy_and_use(size_t size) {
    create(size, NULL);
    assert(kmem_cache_destroy(cache));
    struct kmem_cache *next = kmem_cache_create("next", size, 0, NULL);
    expect_each_use_to_be_named();
    assert(kmem_cache_destroy(next));
    kmem_shrink_all();
    expect_each_use_to_be_named();
}

static void any_use_of_a_destroyed_cache_is_named(void) {
    destroy_and_use(32);
    destroy_and_use(200000);
}

static unsigned long interrupt_state(void) {
    unsigned long irq = irq_save();
    irq_restore(irq);
    return irq;
}

static unsigned long callers_state;

/* The shrink takes every cache's lock and this hart's sheaves, and waits for the other harts. */
static void construct_with_everything(void *object) {
    assert(interrupt_state() == callers_state);
    kfree(kmalloc(2000));
    kmem_shrink_all();
    construct(object);
}

static void a_constructor_may_call_what_its_caller_may(void) {
    create(2000, construct_with_everything);
    callers_state = interrupt_state();
    allocate(5);
    for (size_t i = 0; i < 5; i++) {
        assert(pattern_holds(objects[i], 8, 7));
        free_to_cache(objects[i]);
    }
    assert(kmem_cache_destroy(cache));
}

static void requests_get_their_place_or_nothing(void) {
    assert(kmem_cache_create_flags("flags", 8, 0, 1u << 9, NULL) == NULL);
    assert(kmalloc_node(8, GFP_KERNEL, numa_node_count()) == NULL);
    assert(kmalloc_node(8, GFP_KERNEL, -2) == NULL && kmalloc_node(0, GFP_KERNEL, 0) == NULL);
    cache = kmem_cache_create_flags("objects", 24, 0, SLAB_HWCACHE_ALIGN, construct);
    for (size_t i = 0; i < 4; i++) {
        objects[i] = kmem_cache_alloc_node(cache, i % 2 ? GFP_ATOMIC : GFP_KERNEL, NUMA_NO_NODE);
        assert(objects[i] != NULL && (uintptr_t)objects[i] % CACHE_LINE == 0);
        assert(pattern_holds(objects[i], 8, 7));
    }
    assert(kmem_cache_usage(cache).live_objects == 4);
    assert_invariants();
    for (size_t i = 0; i < 4; i++)
        free_to_cache(objects[i]);
    assert(kmem_cache_destroy(cache));

    cache = kmem_cache_create_flags("objects", 24, 0, SLAB_CACHE_DMA, NULL);
    void *low[] = {kmem_cache_alloc(cache), kmalloc_node(24, GFP_DMA, NUMA_NO_NODE)};
    for (size_t i = 0; i < ARRAY_LENGTH(low); i++)
        assert(dma_limit != 0 ? low[i] != NULL && page_is_dma(page_of(low[i])) : low[i] == NULL);
    free_to_cache(low[0]);
    kfree(low[1]);
    assert(kmem_cache_destroy(cache));
}

static uint64_t time_caches(size_t count) {
    static struct kmem_cache *caches[2000];
    uint64_t start = timer_now_us();
    for (size_t i = 0; i < count; i++) {
        char name[KMEM_NAME_SIZE];
        snprintf(name, sizeof name, "c%zu", i);
        assert((caches[i] = kmem_cache_create(name, 32, 0, NULL)) != NULL);
    }
    for (size_t i = 0; i < count; i++)
        assert(kmem_cache_destroy(caches[i]));
    return timer_now_us() - start;
}

/* The times are judged on the host, with QEMU's clock set to count instructions. */
static void caches_come_and_go_in_numbers(void) {
    size_t few = hart_count > 1 ? 4 : MIN(200, nr_free_pages() / 50);
    uint64_t short_time = time_caches(few);
    check_note("%zu caches: %lu us; ten times as many: %lu us", few, short_time,
               time_caches(10 * few));
}

/* --- Scarce memory --- */

static void *freed_by_reclaim;

static bool free_one_object(size_t wanted) {
    kfree(__atomic_exchange_n(&freed_by_reclaim, NULL, __ATOMIC_RELAXED));
    return false;
}

/* This file sorts before the object layer's, so the caches are shrunk after that free. */
REGISTER_SHRINKER(objects_check, free_one_object);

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
    for (size_t size = 344; size <= PGSIZE; size += 1876) {
        create(size, construct);
        allocate(3);
        assert_invariants();
        for (size_t i = 0; i < 3; i++)
            free_to_cache(objects[i]);
        assert(kmem_cache_destroy(cache));
    }
}

static void single_pages_serve_whatever_fits_one(void) {
    static struct Page *taken[96];
    struct hog hog;
    hog_take(&hog, 64);
    size_t count = 0;
    while (count < ARRAY_LENGTH(taken) && (taken[count] = alloc_page()) != NULL)
        count++;
    for (size_t parity = 0; parity < 2; parity++) {
        for (size_t i = 0; i < count; i++)
            if (page2ppn(taken[i]) % 2 == parity)
                free_page(taken[i]);
        if (parity == 0)
            use_every_size();
    }
    hog_release(&hog);
}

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

#define EACH(function) CHECK_WITH(under_each_allocator, function)

static const struct check checks[] = {
    EACH(a_second_free_is_named_wherever_the_object_waits),
    EACH(a_programs_data_never_passes_for_a_free_object),
    EACH(a_freed_object_cannot_be_resized),
    EACH(any_use_of_a_destroyed_cache_is_named),
    EACH(a_constructor_may_call_what_its_caller_may),
    EACH(requests_get_their_place_or_nothing),
    EACH(caches_come_and_go_in_numbers),
    EACH(an_object_that_reclaim_frees_is_found),
    EACH(single_pages_serve_whatever_fits_one),
    EACH(the_last_page_is_used_too),
};

REGISTER_SUITE(objects, checks);
