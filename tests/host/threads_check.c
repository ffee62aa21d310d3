/*
 * Every hart at once, for ThreadSanitizer: `check=threads`. It adds to `check=smp` a cache and a
 * pool that all harts share, and shrinking that races with their use.
 */
#include <fixtures.h>
#include <options.h>
#include <pool.h>
#include <random.h>
#include <stdio.h>
#include <timer.h>

#define SLOTS       256
#define SHARED_SIZE 72

REGISTER_OPTION(rounds);

enum kind {
    FROM_KMALLOC,
    FROM_CACHE,
    FROM_POOL,
    FROM_PAGES,
    KINDS
};

/* The first word of a block is its size, and the pattern after it is seeded by its address. */
static size_t *slots[KINDS][SLOTS];
static struct kmem_cache *shared_cache;
static struct pool *shared_pool;

static size_t *stamp(size_t *block, size_t size) {
    if (block != NULL) {
        block[0] = size;
        pattern_fill(block + 1, MIN(size, 128) - sizeof *block, (uintptr_t)block);
    }
    return block;
}

static size_t *make_block(enum kind kind, uint64_t *random) {
    if (kind == FROM_CACHE)
        return stamp(kmem_cache_alloc(shared_cache), SHARED_SIZE);
    if (kind == FROM_POOL)
        return stamp(pool_alloc(shared_pool, SHARED_SIZE), SHARED_SIZE);
    if (kind == FROM_KMALLOC) {
        size_t size = sizeof(size_t) + random_below(random, random_below(random, 8) ? 100 : 9000);
        return stamp(kmalloc(size), size);
    }
    size_t count = 1 + random_below(random, 3);
    struct Page *base = alloc_pages(count);
    return stamp(base != NULL ? page_address(base) : NULL, count * PGSIZE);
}

static void drop_block(enum kind kind, size_t *block) {
    if (block == NULL)
        return;
    assert(pattern_holds(block + 1, MIN(block[0], 128) - sizeof *block, (uintptr_t)block));
    if (kind == FROM_CACHE) {
        kmem_cache_free(shared_cache, block);
    } else if (kind == FROM_POOL) {
        pool_free(shared_pool, block);
    } else if (kind == FROM_KMALLOC) {
        assert(ksize(block) >= block[0]);
        kfree(block);
    } else {
        free_pages(page_of(block), block[0] / PGSIZE);
    }
}

static void trade(uint64_t *random) {
    enum kind kind = random_below(random, 16) == 0 ? FROM_PAGES : random_below(random, FROM_PAGES);
    size_t **slot = &slots[kind][random_below(random, kind == FROM_PAGES ? 16 : SLOTS)];
    size_t *block = random_below(random, 4) != 0 ? make_block(kind, random) : NULL;
    drop_block(kind, __atomic_exchange_n(slot, block, __ATOMIC_ACQ_REL));
}

/*
 * A trade orders the two harts, which would excuse a race that came before it. This work is
 * ordered by nothing but the allocators' own locks.
 */
static void work_alone(uint64_t *random) {
    size_t *blocks[80];
    enum kind kind = random_below(random, FROM_PAGES);
    for (size_t i = 0; i < ARRAY_LENGTH(blocks); i++)
        blocks[i] = make_block(kind, random);
    for (size_t i = 0; i < ARRAY_LENGTH(blocks); i++)
        drop_block(kind, blocks[i]);
}

static void use_private_cache(uint64_t *random) {
    char name[KMEM_NAME_SIZE];
    snprintf(name, sizeof name, "private-%zu", this_hart()->index);
    struct kmem_cache *cache = kmem_cache_create(name, 1 + random_below(random, 5000), 0, NULL);
    kmem_cache_free(cache, kmem_cache_alloc(cache));
    assert(kmem_cache_destroy(cache));
}

struct ticker {
    struct timer timer;
    uint64_t random;
};

static void trade_in_handler(struct timer *timer) {
    trade(&to_struct(timer, struct ticker, timer)->random);
}

static void work(void *unused) {
    uint64_t random = this_hart()->index, rounds = option_number("rounds", 4000, UINT32_MAX);
    struct ticker ticker = {{.tick = trade_in_handler, .period_us = 500}, random + MAX_HARTS};
    timer_start(&ticker.timer);
    while (rounds-- > 0) {
        size_t choice = random_below(&random, 1000);
        if (choice < 10)
            work_alone(&random);
        else if (choice < 13)
            use_private_cache(&random);
        else if (choice < 15)
            kmem_cache_shrink(shared_cache);
        else
            trade(&random);
    }
    timer_stop(&ticker.timer);
}

static void run_with_spare_pages(size_t spare) {
    size_t free_before = settled_free_pages();
    struct hog hog;
    hog_take(&hog, spare);
    shared_cache = kmem_cache_create("shared", SHARED_SIZE, 0, NULL);
    shared_pool = pool_create_variable(SLOTS * SHARED_SIZE);
    assert(shared_cache != NULL && shared_pool != NULL);
    harts_run(work, NULL);
    assert_invariants();
    for (enum kind kind = 0; kind < KINDS; kind++)
        for (size_t i = 0; i < SLOTS; i++)
            drop_block(kind, __atomic_exchange_n(&slots[kind][i], NULL, __ATOMIC_RELAXED));
    assert(kmem_cache_destroy(shared_cache) && pool_destroy(shared_pool));
    hog_release(&hog);
    assert_nothing_leaked(free_before);
}

static void with_plenty_of_memory(void) {
    run_with_spare_pages(2048);
}

static void with_little_memory(void) {
    run_with_spare_pages(192);
}

static const struct check checks[] = {
    CHECK(with_plenty_of_memory),
    CHECK(with_little_memory),
};

REGISTER_SUITE(threads, checks);
