/* CHECK=objects: what the front promises of a custom cache, under every built-in allocator. */
#include <fault.h>
#include <object_fixtures.h>
#include <stdio.h>
#include <timer.h>

/* --- Destroyed caches --- */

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
    create(size);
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

/* --- While a slab is being made --- */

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
    create_with(2000, 0, 0, construct_with_everything);
    callers_state = interrupt_state();
    allocate(0, 5);
    for (size_t i = 0; i < 5; i++)
        assert(is_constructed(objects[i]));
    destroy();
}

static bool is_interrupted;

/* A watcher runs where an interrupt may come: the slab has its pages, and nobody knows of it. */
static void allocate_as_a_handler(struct Page *base, size_t n, uintptr_t caller) {
    if (!is_interrupted)
        return;
    is_interrupted = false;
    allocate(OBJECTS - 1, OBJECTS);
}

static void a_handler_may_allocate_while_the_cache_grows(void) {
    static struct page_watcher watcher = {.allocated = allocate_as_a_handler};
    create(64);
    allocate(0, 1);
    is_interrupted = true;
    pmm_watch(&watcher);
    allocate(1, 200);
    pmm_unwatch(&watcher);
    assert(!is_interrupted && kmem_cache_usage(cache).live_objects == 201);
    destroy();
}

/* --- Flags, and numbers --- */

static void requests_get_their_place_or_nothing(void) {
    assert(kmem_cache_create_flags("flags", 8, 0, 1u << 9, NULL) == NULL);
    assert(kmalloc_node(8, GFP_KERNEL, numa_node_count()) == NULL);
    assert(kmalloc_node(8, GFP_KERNEL, -2) == NULL && kmalloc_node(0, GFP_KERNEL, 0) == NULL);
    create_with(24, 0, SLAB_HWCACHE_ALIGN, construct);
    for (size_t i = 0; i < 4; i++) {
        objects[i] = kmem_cache_alloc_node(cache, i % 2 ? GFP_ATOMIC : GFP_KERNEL, NUMA_NO_NODE);
        assert(objects[i] != NULL && (uintptr_t)objects[i] % CACHE_LINE == 0);
        assert(is_constructed(objects[i]));
    }
    assert(kmem_cache_usage(cache).live_objects == 4);
    destroy();

    if (dma_limit != 0 && skip_for_a_tiny_zone())
        return;
    create_with(24, 0, SLAB_CACHE_DMA, NULL);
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

static const struct check checks[] = {
    CHECK_WITH(under_each, any_use_of_a_destroyed_cache_is_named),
    CHECK_WITH(under_each, a_constructor_may_call_what_its_caller_may),
    CHECK_WITH(under_each, a_handler_may_allocate_while_the_cache_grows),
    CHECK_WITH(under_each, requests_get_their_place_or_nothing),
    CHECK_WITH(under_each, caches_come_and_go_in_numbers),
};

REGISTER_SUITE(objects, checks);
