/* CHECK=guards: the checks that are always on, in the page layer and in the course's SLUB. */
#include <fixtures.h>
#include <slub.h>
#include <slub_pmm.h>

struct run {
    struct Page *base;
    size_t n;
};

static void free_run(void *run) {
    free_pages(((struct run *)run)->base, ((struct run *)run)->n);
}

static void pages_refuse_impossible_counts(void) {
    size_t before = nr_free_pages();
    assert(alloc_pages(0) == NULL && alloc_pages(SIZE_MAX) == NULL);
    assert(alloc_pages((1ull << 32) + 1) == NULL && alloc_pages(pmm_total_pages() + 1) == NULL);
    assert(nr_free_pages() == before);
}

static void pages_catch_reserved_and_out_of_range(void) {
    size_t before = settled_free_pages();
    struct Page *page = alloc_page(), *end = &pages[npage - nbase], *reserved = pages;
    while (reserved < end && page_is_managed(reserved))
        reserved++;
    if (reserved < end)
        check_is_caught("is reserved", free_run, &(struct run){reserved, 1});
    check_is_caught("out of range", free_run, &(struct run){NULL, 1});
    check_is_caught("out of range", free_run, &(struct run){end, 1});
    check_is_caught("out of range", free_run, &(struct run){end - 1, 2});
    check_is_caught("out of range", free_run, &(struct run){page, SIZE_MAX});
    check_is_caught("out of range", free_run, &(struct run){(struct Page *)((char *)page + 8), 1});
    check_is_caught("count of 0", free_run, &(struct run){page, 0});
    free_page(page);
    assert_nothing_leaked(before);
}

static void pages_catch_double_frees(void) {
    size_t before = settled_free_pages();
    struct Page *block = alloc_pages(128);
    assert(block != NULL);
    free_pages(block, 128);
    check_is_caught("already free", free_run, &(struct run){block, 128});
    check_is_caught("already free", free_run, &(struct run){block + 70, 1});
    if (!pmm_current()->is_students) {
        block = alloc_pages(128);
        free_page(block + 100);
        check_is_caught("already free", free_run, &(struct run){block + 99, 2});
        check_is_caught("already free", free_run, &(struct run){block, 128});
        free_pages(block, 100);
        free_pages(block + 101, 27);
    }
    assert_nothing_leaked(before);
}

static void pages_catch_a_slab_freed_as_a_page(void) {
    void *object = slub_alloc(64);
    check_is_caught("is in use as a slab", free_run, &(struct run){page_of(object), 1});
    slub_free(object);
}

static void free_object(void *object) {
    slub_free(object);
}

static void slub_catches_foreign_pointers(void) {
    static char variable;
    char *object = slub_alloc(64);
    struct Page *page = alloc_page();
    assert(object != NULL && page != NULL);
    /* A perfect copy of a slab, magic number and all. */
    char *copy = memcpy(page_address(page), ROUNDDOWN(object, PGSIZE), PGSIZE);
    check_is_caught("invalid free", free_object, copy + (uintptr_t)object % PGSIZE);
    check_is_caught("invalid free", free_object, &variable);
    check_is_caught("invalid free", free_object, &page);
    check_is_caught("invalid free", free_object, (void *)8);
    check_is_caught("invalid free", free_object, object + 8);
    check_is_caught("invalid free", free_object, ROUNDDOWN(object, PGSIZE));
    free_page(page);
    check_is_caught("free", free_object, copy + (uintptr_t)object % PGSIZE);
    slub_free(object);
}

static void slub_catches_every_double_free(void) {
    struct slub_cache *cache = slub_cache_create("guards", 64, 0);
    char *a = slub_cache_alloc(cache), *b = slub_cache_alloc(cache), *c = slub_cache_alloc(cache);
    slub_free(a);
    slub_free(b);
    memset(a + 2, 0, 62); /* no mark in the object itself can be what gives it away */
    check_is_caught("double free", free_object, a);
    check_is_caught("double free", free_object, b);
    slub_free(c);
    check_is_caught("double free", free_object, c);
    slub_cache_destroy(cache);
}

static struct slub_cache *target;

static void free_to_target(void *object) {
    slub_cache_free(target, object);
}

static void allocate_from_target(void *unused) {
    assert(slub_cache_alloc(target) == NULL);
}

static void destroy_target(void *unused) {
    slub_cache_destroy(target);
}

static void slub_catches_the_wrong_cache(void) {
    target = slub_cache_create("guards", 64, 0);
    void *general = slub_alloc(64), *own = slub_cache_alloc(target);
    check_is_caught("wrong cache", free_to_target, general);
    check_is_caught("live objects", destroy_target, NULL);
    slub_free(general);
    slub_cache_free(target, own);
    slub_cache_destroy(target);
    check_is_caught("double free", destroy_target, NULL);
    check_is_caught("use after free", allocate_from_target, NULL);
}

static void slub_catches_an_overwritten_header(void) {
    target = slub_cache_create("guards", 64, 0);
    void *object = slub_cache_alloc(target);
    struct slub_slab *slab = ROUNDDOWN(object, PGSIZE);
    slab->magic++;
    check_is_caught("free list corrupted", free_object, object);
    check_is_caught("free list corrupted", allocate_from_target, NULL);
    assert(kmem_verify() != NULL);
    slab->magic--;
    slub_free(object);
    slub_cache_destroy(target);
}

static void slub_custom_caches_take_no_page_and_have_no_limit(void) {
    static struct slub_cache *caches[500];
    size_t before = settled_free_pages(), free_before = nr_free_pages();
    assert(slub_cache_create("big", PGSIZE, 0) == NULL && slub_cache_create("none", 0, 0) == NULL);
    assert(slub_cache_create("odd", 8, 12) == NULL && slub_cache_create("wide", 8, PGSIZE) == NULL);
    for (size_t i = 0; i < ARRAY_LENGTH(caches); i++) {
        assert((caches[i] = slub_cache_create("many", 1 + 8 * i, 0)) != NULL);
        assert(i > 0 || nr_free_pages() == free_before);
        void *object = slub_cache_alloc(caches[i]);
        assert(object != NULL && is_zeroed(object, 1 + 8 * i));
        slub_cache_free(caches[i], object);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(caches); i++)
        slub_cache_destroy(caches[i]);
    assert_nothing_leaked(before);
}

static void without_slub_debug(void (*run)(void)) {
    use_allocator(kmem_current()->name, "-");
    run();
}

#define GUARD(function) CHECK_WITH(without_slub_debug, function)

static const struct check checks[] = {
    GUARD(pages_refuse_impossible_counts),
    GUARD(pages_catch_reserved_and_out_of_range),
    GUARD(pages_catch_double_frees),
    GUARD(pages_catch_a_slab_freed_as_a_page),
    GUARD(slub_catches_foreign_pointers),
    GUARD(slub_catches_every_double_free),
    GUARD(slub_catches_the_wrong_cache),
    GUARD(slub_catches_an_overwritten_header),
    GUARD(slub_custom_caches_take_no_page_and_have_no_limit),
};

REGISTER_SUITE(guards, checks);
