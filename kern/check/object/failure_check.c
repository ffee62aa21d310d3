/* CHECK=failure: fails each page allocation of a scenario in turn, under each allocator. */
#include <fixtures.h>
#include <pool.h>
#include <slub_debug.h>
#include <slub_pmm.h>
#include <stdio.h>

/* More than SLUB keeps spare descriptors for. */
#define CACHES 34

static struct held_objects held;
static size_t refusals;

static bool succeeded(const void *result) {
    refusals += result == NULL;
    return result != NULL;
}

static void construct(void *object) {
    *(char *)object = 1;
}

static void use_kmalloc(void) {
    static const size_t sizes[] = {8,   300,  300,  700,  700,  700,   700,   700,
                                   700, 2000, 2000, 2000, 5000, 20000, 140000};
    held_forget(&held);
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        void *object = (i % 2 ? kmalloc : kzalloc)(sizes[i]);
        if (succeeded(object))
            held_put(&held, i, object, sizes[i], KMEM_ALIGN);
    }
    for (size_t i = 0; i < 2; i++) {
        void *grown =
            held.objects[i].object != NULL ? krealloc(held.objects[i].object, 9000) : &held;
        if (succeeded(grown) && grown != &held)
            held.objects[i].object = grown;
    }
    assert_invariants();
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++)
        if (held.objects[i].object != NULL)
            kfree(held_take(&held, i));
}

static void use_caches(void) {
    static const size_t sizes[] = {40, 1500, 140000};
    struct kmem_cache *caches[CACHES];
    for (size_t i = 0; i < CACHES; i++) {
        char name[KMEM_NAME_SIZE];
        snprintf(name, sizeof name, "failure-%zu", i);
        bool is_used = i < ARRAY_LENGTH(sizes);
        caches[i] = kmem_cache_create(name, sizes[is_used ? i : 0], 0, i == 1 ? construct : NULL);
        if (succeeded(caches[i]) && is_used) {
            void *object = kmem_cache_alloc(caches[i]);
            if (succeeded(object))
                kmem_cache_free(caches[i], object);
        }
    }
    for (size_t i = 0; i < CACHES; i++)
        assert(kmem_cache_destroy(caches[i]));
}

static void use_the_rest(void) {
    struct pool *pool = pool_create_fixed(64, 10);
    if (succeeded(pool))
        assert(pool_destroy(pool));
    void *object = slub_alloc(200);
    if (succeeded(object))
        slub_free(object);
}

static void fail_each_allocation(const char *debug_setting) {
    table_for_each (entry, object_allocators) {
        use_allocator(entry->name, debug_setting);
        if (allocator_is_students())
            continue;
        size_t before = settled_free_pages(), nth = 0, noticed = 0;
        for (bool injected = true; injected;) {
            refusals = 0;
            fail_page_allocation(++nth);
            use_kmalloc();
            use_caches();
            use_the_rest();
            injected = page_failure_was_injected();
            fail_page_allocation(0);
            /* An allocator may get round a failure, with a smaller slab for one. */
            assert(refusals <= injected);
            noticed += refusals;
            assert_nothing_leaked(before);
        }
        check_note("%s: failed each of %zu page allocations", entry->name, nth - 1);
        assert(nth > 10 && noticed > 5);
    }
}

static void failure_gives_null_and_leaks_nothing(void) {
    fail_each_allocation("-");
}

static void failure_under_slub_debug(void) {
    fail_each_allocation("FZU");
}

static const struct check checks[] = {
    CHECK(failure_gives_null_and_leaks_nothing),
    CHECK(failure_under_slub_debug),
};

REGISTER_SUITE(failure, checks);
