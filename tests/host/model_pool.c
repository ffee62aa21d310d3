/* A pool's model: the length of the block that starts at each granule. Addresses are predicted. */
#include "model.h"

#include <fixtures.h>
#include <pool.h>

#define GRANULE      16
#define MAX_GRANULES 300

static struct {
    struct pool *pool;
    bool is_fixed;
    size_t granule_size, count, used;
    char *start;
    size_t lengths[MAX_GRANULES]; /* in granules; 0 where no block starts */
} model;

/* The first granule of the lowest free run that is long enough, or model.count. */
static size_t first_fit(size_t length) {
    size_t run_start = 0;
    for (size_t at = 0; at < model.count;) {
        if (model.lengths[at] != 0)
            run_start = at += model.lengths[at];
        else if (++at - run_start == length)
            return run_start;
    }
    return model.count;
}

static void allocate(size_t size) {
    size_t length = ROUNDUP(size, model.granule_size) / model.granule_size;
    size_t expected = size == 0 || (model.is_fixed && length > 1) ? model.count : first_fit(length);
    char *block = pool_alloc(model.pool, size);
    assert((block == NULL) == (expected == model.count));
    if (block == NULL)
        return;
    /* A fixed pool may hand out any free block. */
    size_t at = model.is_fixed ? (block - model.start) / model.granule_size : expected;
    assert(at < model.count && model.lengths[at] == 0);
    assert(block == model.start + at * model.granule_size);
    pattern_fill(block, length * model.granule_size, at);
    model.lengths[at] = length;
    model.used += length;
}

static void free_block(void *block) {
    pool_free(model.pool, block);
}

static void release(size_t at) {
    char *block = model.start + at * model.granule_size;
    assert(pattern_holds(block, model.lengths[at] * model.granule_size, at));
    free_block(block);
    model.used -= model.lengths[at];
    model.lengths[at] = 0;
}

static void step(struct choices *choices) {
    size_t operation = choose(choices, 64), at = choose(choices, model.count);
    if (operation < 30) {
        allocate(choose(choices, model.granule_size * (model.is_fixed ? 1 : 12) + 3));
    } else if (operation < 63) {
        while (at < model.count && model.lengths[at] == 0)
            at++;
        if (at < model.count)
            release(at);
    } else {
        char *wrong = model.start + at * model.granule_size + (model.lengths[at] != 0);
        check_is_caught(" free", free_block, wrong);
        assert(pool_verify(model.pool) == NULL);
    }
    assert(pool_free_bytes(model.pool) == (model.count - model.used) * model.granule_size);
}

void model_run_pool(struct choices *choices) {
    size_t free_before = settled_free_pages();
    memset(&model, 0, sizeof model);
    model.is_fixed = choose(choices, 2);
    model.count = 1 + choose(choices, MAX_GRANULES);
    size_t block_size = model.is_fixed ? 1 + choose(choices, 200) : GRANULE;
    model.granule_size = ROUNDUP(block_size, GRANULE);
    model.pool = model.is_fixed ? pool_create_fixed(block_size, model.count)
                                : pool_create_variable(model.count * GRANULE);
    model.start = pool_alloc(model.pool, 1);
    assert(model.start != NULL && (uintptr_t)model.start % GRANULE == 0);
    free_block(model.start);

    while (choices_remain(choices))
        step(choices);
    for (size_t at = 0; at < model.count; at++)
        if (model.lengths[at] != 0)
            release(at);
    assert(pool_verify(model.pool) == NULL && pool_destroy(model.pool));
    assert_nothing_leaked(free_before);
}
