/* CHECK=kmem: what every object allocator must do, seen through kmalloc.h alone. */
#include <fixtures.h>
#include <misuse.h>
#include <random.h>
#include <slub_debug.h>
#include <stdio.h>

static struct held_objects held;

static void kmem_rejects_impossible_requests(void) {
    size_t before = settled_free_pages();
    assert(kmalloc(0) == NULL && kzalloc(0) == NULL);
    assert(kmalloc(SIZE_MAX) == NULL && kmalloc(SIZE_MAX - PGSIZE) == NULL);
    assert(kmalloc(pmm_total_pages() * PGSIZE + 1) == NULL);
    assert(kmem_cache_create("zero", 0, 0, NULL) == NULL);
    assert(kmem_cache_create("huge", SIZE_MAX, 0, NULL) == NULL);
    assert(kmem_cache_create("odd", 64, 24, NULL) == NULL);
    assert(kmem_cache_create("wide", 64, 2 * PGSIZE, NULL) == NULL);
    assert(ksize(NULL) == 0 && kmem_cache_alloc(NULL) == NULL && kmem_cache_destroy(NULL));
    kfree(NULL);
    assert(settled_free_pages() == before);
}

/* All of ksize is used, to show that it is really there. */
static void hold_usable(size_t i, size_t size) {
    void *object = kmalloc(size);
    assert(object != NULL && ksize(object) >= size);
    held_put(&held, i, object, ksize(object), KMEM_ALIGN);
}

static void free_held(size_t count) {
    for (size_t i = 0; i < count; i++)
        kfree(held_take(&held, i));
}

static void kmem_serves_every_size(void) {
    size_t before = settled_free_pages(), count = 0;
    for (size_t size = 1; size <= 600; size++)
        hold_usable(count++, size);
    for (size_t size = 512; size <= 256 * KIB; size *= 2)
        for (size_t near = size - 1; near <= size + 1; near++)
            hold_usable(count++, near);
    assert_invariants();
    free_held(count);
    for (size_t size = 601; size <= 9000; size += 7) {
        hold_usable(0, size);
        hold_usable(1, size);
        free_held(2);
    }
    assert_nothing_leaked(before);
}

static void kmem_kzalloc_zeroes_used_memory(void) {
    for (size_t size = 1; size < 40000; size += size / 2 + 1) {
        hold_usable(0, size);
        free_held(1);
        void *object = kzalloc(size);
        assert(object != NULL && is_zeroed(object, size));
        kfree(object);
    }
}

static void kmem_krealloc_keeps_contents(void) {
    static const size_t sizes[] = {10, 12, 100, 3000, 200000, 150000, 700, 8, 5000};
    size_t before = settled_free_pages(), size = 0;
    void *object = NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        object = krealloc(object, sizes[i]);
        assert(object != NULL && ksize(object) >= sizes[i]);
        assert(pattern_holds(object, MIN(size, sizes[i]), i));
        pattern_fill(object, size = sizes[i], i + 1);
    }
    assert(krealloc(object, SIZE_MAX) == NULL && krealloc(object, 0) == NULL);
    assert(pattern_holds(object, size, ARRAY_LENGTH(sizes)));
    kfree(object);
    assert_nothing_leaked(before);
}

static void kmem_caches_keep_size_and_alignment(void) {
    static const size_t sizes[] = {1, 24, 100, 520, 2000, 4040, 4096, 9000, 140000};
    size_t before = settled_free_pages();
    for (size_t s = 0; s < ARRAY_LENGTH(sizes); s++) {
        for (size_t align = 1; align <= PGSIZE; align *= 8) {
            struct kmem_cache *cache = kmem_cache_create("shapes", sizes[s], align, NULL);
            size_t count = sizes[s] < 1000 ? 100 : 4;
            for (size_t i = 0; i < count; i++)
                held_put(&held, i, kmem_cache_alloc(cache), sizes[s], MAX(align, KMEM_ALIGN));
            assert(kmem_cache_usage(cache).live_objects == count);
            assert_invariants();
            for (size_t i = 0; i < count; i++)
                kmem_cache_free(cache, held_take(&held, i));
            assert(kmem_cache_destroy(cache));
        }
    }
    assert_nothing_leaked(before);
}

static void kmem_has_no_limit_on_caches(void) {
    static struct kmem_cache *caches[150];
    size_t before = settled_free_pages();
    for (size_t i = 0; i < ARRAY_LENGTH(caches); i++) {
        char name[KMEM_NAME_SIZE];
        snprintf(name, sizeof name, "many-%zu", i);
        caches[i] = kmem_cache_create(name, 16 + i, 0, NULL);
        held_put(&held, i, kmem_cache_alloc(caches[i]), 16 + i, KMEM_ALIGN);
        assert(strcmp(caches[i]->name, name) == 0);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(caches); i++) {
        kmem_cache_free(caches[i], held_take(&held, i));
        assert(kmem_cache_destroy(caches[i]));
    }
    assert_nothing_leaked(before);
}

#define CONSTRUCTED_SIZE 72
static size_t constructions;

static void construct(void *object) {
    pattern_fill(object, CONSTRUCTED_SIZE, 7);
    constructions++;
}

static void kmem_constructs_each_object_once(void) {
    struct kmem_cache *cache = kmem_cache_create("constructed", CONSTRUCTED_SIZE, 0, construct);
    void *anchor = kmem_cache_alloc(cache); /* keeps the slab from being released */
    assert(anchor != NULL);
    constructions = 0;
    for (size_t i = 0; i < 300; i++) {
        void *object = kmem_cache_alloc(cache);
        assert(object != NULL && pattern_holds(object, CONSTRUCTED_SIZE, 7));
        kmem_cache_free(cache, object);
    }
    /* SLOB keeps no objects, and slub_debug holds freed ones back from reuse. */
    if (cache->slots_per_slab > 0 && cache->debug.flags == 0)
        assert(constructions == 0);
    kmem_cache_free(cache, anchor);
    assert(kmem_cache_destroy(cache));
}

static void kmem_shrinks_and_counts(void) {
    struct kmem_cache *cache = kmem_cache_create("counted", 200, 0, NULL);
    size_t before = settled_free_pages();
    for (size_t i = 0; i < 500; i++)
        held_put(&held, i, kmem_cache_alloc(cache), 200, KMEM_ALIGN);
    struct cache_usage usage = kmem_cache_usage(cache);
    assert(usage.live_objects == 500 && usage.total_objects >= 500);
    assert(nr_free_pages() <= before - MAX(usage.pages, 499 * 200 / PGSIZE));

    for (size_t i = 0; i < 500; i++)
        kmem_cache_free(cache, held_take(&held, i));
    kmem_cache_shrink(cache);
    usage = kmem_cache_usage(cache);
    assert(usage.live_objects == 0 && usage.slabs == 0);
    assert_nothing_leaked(before);
    assert(kmem_cache_destroy(cache));
}

static void kmem_survives_random_use(void) {
    size_t before = settled_free_pages();
    uint64_t random = 5;
    held_forget(&held);
    for (size_t step = 1; step <= 20000; step++) {
        size_t i = random_below(&random, HELD_OBJECTS);
        if (held.objects[i].object != NULL)
            kfree(held_take(&held, i));
        else
            hold_usable(i, random_object_size(&random));
        if (step % 2000 == 0)
            assert_invariants();
    }
    for (size_t i = 0; i < HELD_OBJECTS; i++)
        if (held.objects[i].object != NULL)
            kfree(held_take(&held, i));
    assert_nothing_leaked(before);
}

/* What caches keep after the frees must come back unasked, when the page layer wants it. */
static void kmem_runs_out_and_gives_back(void) {
    size_t before = settled_free_pages();
    struct hog hog;
    hog_take(&hog, 32);
    for (size_t size = 300; size < 20000; size *= 4) {
        size_t count = 0;
        for (void *object; count < HELD_OBJECTS && (object = kmalloc(size)) != NULL; count++)
            held_put(&held, count, object, size, KMEM_ALIGN);
        assert_invariants();
        free_held(count);
        /* A student's file may keep empty slabs, or have a region of its own. */
        if (allocator_is_students())
            continue;
        assert(count > 0 && count < HELD_OBJECTS);
        assert(count * size >= 32 * PGSIZE / 4 || slub_debug_is_on());
        struct Page *all = alloc_pages(32);
        assert(all != NULL);
        free_pages(all, 32);
    }
    hog_release(&hog);
    assert_nothing_leaked(before);
}

static void free_object(void *object) {
    kfree(object);
}

static void kmem_catches_bad_frees(void) {
    if (slub_debug_is_on()) {
        check_skip("CHECK=misuse covers this under slub_debug");
        return;
    }
    size_t before = settled_free_pages();
    char *anchor = kmalloc(64), *object = kmalloc(64), *large = kmalloc(200000);
    struct Page *page = alloc_page();
    assert(anchor != NULL && object != NULL && large != NULL && page != NULL);
    check_is_caught("invalid free", free_object, object + 8);
    check_is_caught("invalid free", free_object, object + 1);
    check_is_caught("invalid free", free_object, large + 8);
    check_is_caught("invalid free", free_object, large + 4 * PGSIZE);
    check_is_caught("invalid free", free_object, &before);
    check_is_caught("invalid free", free_object, page_address(page));
    kfree(object);
    check_is_caught("double free", free_object, object);
    kfree(large);
    check_is_caught("double free", free_object, large);
    kfree(anchor);
    free_page(page);
    assert_nothing_leaked(before);
}

static const struct check checks[] = {
    CHECK(kmem_rejects_impossible_requests),
    CHECK(kmem_serves_every_size),
    CHECK(kmem_kzalloc_zeroes_used_memory),
    CHECK(kmem_krealloc_keeps_contents),
    CHECK(kmem_caches_keep_size_and_alignment),
    CHECK(kmem_has_no_limit_on_caches),
    CHECK(kmem_constructs_each_object_once),
    CHECK(kmem_shrinks_and_counts),
    CHECK(kmem_survives_random_use),
    CHECK(kmem_runs_out_and_gives_back),
    CHECK(kmem_catches_bad_frees),
};

REGISTER_SUITE(kmem, checks);
