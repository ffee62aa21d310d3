/* CHECK=pool: pools of fixed and of variable blocks. */
#include <fixtures.h>
#include <pool.h>
#include <random.h>

static struct held_objects held;
static struct pool *pool;

static void pool_fixed_serves_exactly_its_blocks(void) {
    size_t before = settled_free_pages();
    pool = pool_create_fixed(100, 300);
    assert(pool_alloc(pool, 0) == NULL && pool_alloc(pool, 113) == NULL);
    for (int round = 0; round < 2; round++) {
        for (size_t i = 0; i < 300; i++)
            held_put(&held, i, pool_alloc(pool, 100), 100, 16);
        assert(pool_alloc(pool, 1) == NULL && pool_free_bytes(pool) == 0);
        for (size_t i = 0; i < 300; i++)
            pool_free(pool, held_take(&held, i * 7 % 300));
        assert(pool_verify(pool) == NULL);
    }
    assert(pool_destroy(pool));
    assert_nothing_leaked(before);
}

static void pool_variable_splits_and_merges(void) {
    uint64_t random = 3;
    size_t refusals = 0;
    pool = pool_create_variable(32 * KIB);
    held_forget(&held);
    for (size_t step = 0; step < 5000; step++) {
        size_t i = random_below(&random, 128), size = 1 + random_below(&random, 1000);
        void *block;
        if (held.objects[i].object != NULL)
            pool_free(pool, held_take(&held, i));
        else if ((block = pool_alloc(pool, size)) != NULL)
            held_put(&held, i, block, size, 16);
        else
            refusals++;
    }
    assert(refusals > 0 && pool_verify(pool) == NULL);
    for (size_t i = 0; i < 128; i++)
        if (held.objects[i].object != NULL)
            pool_free(pool, held_take(&held, i));
    void *all = pool_alloc(pool, 32 * KIB);
    assert(all != NULL && pool_alloc(pool, SIZE_MAX) == NULL);
    pool_free(pool, all);
    assert(pool_destroy(pool));
}

static void pool_serves_when_the_system_cannot(void) {
    struct pool *fixed = pool_create_fixed(2 * PGSIZE, 2),
                *variable = pool_create_variable(3 * PGSIZE);
    struct hog hog;
    hog_take(&hog, 0);
    bool system_is_out = kmalloc(2 * PGSIZE) == NULL && pool_create_variable(1) == NULL;
    void *a = pool_alloc(fixed, 2 * PGSIZE), *b = pool_alloc(variable, 2 * PGSIZE);
    hog_release(&hog);
    assert(system_is_out && a != NULL && b != NULL);
    pool_free(fixed, a);
    pool_free(variable, b);
    assert(pool_destroy(fixed) && pool_destroy(variable));
}

static void pool_rejects_impossible_sizes(void) {
    assert(pool_create_fixed(0, 1) == NULL && pool_create_fixed(1, 0) == NULL);
    assert(pool_create_fixed(SIZE_MAX, 1) == NULL &&
           pool_create_fixed(GIB, SIZE_MAX / GIB + 2) == NULL);
    assert(pool_create_variable(0) == NULL && pool_create_variable(SIZE_MAX) == NULL);
}

static void free_to_pool(void *block) {
    pool_free(pool, block);
}

static void destroy_pool(void *unused) {
    assert(!pool_destroy(pool));
}

static void pool_catches_misuse(void) {
    pool = pool_create_variable(1000);
    char *block = pool_alloc(pool, 100);
    check_is_caught("invalid free", free_to_pool, block + 16);
    check_is_caught("invalid free", free_to_pool, &block);
    check_is_caught("live objects", destroy_pool, NULL);

    /* The bitmaps end just before the first block, so an underrun damages them. */
    char sound[16];
    memcpy(sound, block - sizeof sound, sizeof sound);
    memset(block - sizeof sound, 0xff, sizeof sound);
    assert(pool_verify(pool) != NULL);
    memcpy(block - sizeof sound, sound, sizeof sound);

    pool_free(pool, block);
    check_is_caught("double free", free_to_pool, block);
    assert(pool_destroy(pool));
}

static const struct check checks[] = {
    CHECK(pool_fixed_serves_exactly_its_blocks),
    CHECK(pool_variable_splits_and_merges),
    CHECK(pool_serves_when_the_system_cannot),
    CHECK(pool_rejects_impossible_sizes),
    CHECK(pool_catches_misuse),
};

REGISTER_SUITE(pool, checks);
