/*
 * CHECK=smp: seeded stress on every hart at once. ARGS="smp_ops=N seed=N" set its length and seed.
 * Each hart's choices repeat from run to run; how the harts interleave does not.
 */
#include <fixtures.h>
#include <options.h>
#include <random.h>
#include <slub_debug.h>
#include <stdio.h>
#include <timer.h>

#define SLOTS_PER_HART 96
#define MAILBOXES      64
#define TICK_US        500
#define SCARCE_PAGES   32
#define AMPLE_PAGES    2048 /* several times what eight harts hold, with slub_debug's quarantine */

REGISTER_OPTION(smp_ops);
REGISTER_OPTION(seed);

/* Each block says what it is, so that any hart can check and free it. */
struct block {
    uint32_t size;
    uint32_t seed : 31, is_pages : 1;
    char contents[];
};

static struct worker {
    uint64_t random, tick_random;
    struct block *slots[SLOTS_PER_HART];
    struct timer timer;
    size_t ticks, tick_refusals, refusals, received, caches;
} workers[MAX_HARTS];

static struct block *mailboxes[MAILBOXES];
static size_t steps_per_hart;

/* NULL when memory has run out. */
static struct block *make_block(uint64_t *random) {
    bool is_pages = random_below(random, 16) == 0;
    size_t size = is_pages ? (1 + random_below(random, 3)) * PGSIZE
                           : sizeof(struct block) + random_object_size(random);
    struct Page *first = is_pages ? alloc_pages(size / PGSIZE) : NULL;
    struct block *block = !is_pages ? kmalloc(size) : first != NULL ? page_address(first) : NULL;
    if (block != NULL) {
        *block = (struct block){
            .size = size, .seed = random_below(random, 1u << 31), .is_pages = is_pages};
        pattern_fill(block->contents, size - sizeof *block, block->seed);
    }
    return block;
}

static void drop_block(struct block *block) {
    if (block == NULL)
        return;
    assert(pattern_holds(block->contents, block->size - sizeof *block, block->seed));
    if (block->is_pages)
        free_pages(page_of(block), block->size / PGSIZE);
    else
        kfree(block);
}

/* Leaves a block for any hart to find, and returns the one that was there. */
static struct block *swap_with_mailbox(struct block *block, uint64_t *random) {
    return __atomic_exchange_n(&mailboxes[random_below(random, MAILBOXES)], block,
                               __ATOMIC_ACQ_REL);
}

static void on_tick(struct timer *timer) {
    struct worker *worker = to_struct(timer, struct worker, timer);
    struct block *block = make_block(&worker->tick_random);
    worker->tick_refusals += block == NULL;
    drop_block(swap_with_mailbox(block, &worker->tick_random));
    __atomic_fetch_add(&worker->ticks, 1, __ATOMIC_RELAXED);
}

static void use_a_cache(struct worker *worker) {
    char name[KMEM_NAME_SIZE];
    snprintf(name, sizeof name, "smp-%zu", this_hart()->index);
    size_t size = 1 + random_below(&worker->random, 1500);
    struct kmem_cache *cache = kmem_cache_create(name, size, 0, NULL);
    void *objects[12];
    for (size_t i = 0; i < ARRAY_LENGTH(objects); i++)
        if ((objects[i] = kmem_cache_alloc(cache)) != NULL)
            pattern_fill(objects[i], size, i);
    for (size_t i = 0; i < ARRAY_LENGTH(objects); i++) {
        assert(objects[i] == NULL || pattern_holds(objects[i], size, i));
        worker->refusals += objects[i] == NULL;
        kmem_cache_free(cache, objects[i]);
    }
    assert(kmem_cache_destroy(cache));
    worker->caches += cache != NULL;
}

static void step(struct worker *worker) {
    struct block **slot = &worker->slots[random_below(&worker->random, SLOTS_PER_HART)];
    if (*slot == NULL) {
        *slot = make_block(&worker->random);
        worker->refusals += *slot == NULL;
        return;
    }
    if (random_below(&worker->random, 4) == 0) {
        *slot = swap_with_mailbox(*slot, &worker->random);
        worker->received += *slot != NULL;
    }
    drop_block(*slot);
    *slot = NULL;
}

static void work(void *unused) {
    struct worker *worker = &workers[this_hart()->index];
    worker->timer = (struct timer){.tick = on_tick, .period_us = TICK_US};
    timer_start(&worker->timer);
    for (size_t i = 0; i < steps_per_hart; i++) {
        if (i % 1000 == 0)
            use_a_cache(worker);
        step(worker);
        /* A long run would otherwise look like a hang. */
        if (i % 100000 == 99999 && worker == workers)
            check_note("%zu operations", (i + 1) * hart_count);
    }
    while (__atomic_load_n(&worker->ticks, __ATOMIC_RELAXED) == 0)
        timer_nap();
    timer_stop(&worker->timer);
}

/* Runs the workers, frees what they leave, and returns how many requests were refused. */
static size_t stress(size_t operations) {
    uint64_t seed = option_number("seed", 1, UINT64_MAX);
    steps_per_hart = MAX(operations / hart_count, 500);
    for (size_t i = 0; i < hart_count; i++)
        workers[i] = (struct worker){.random = seed * 16 + i, .tick_random = seed * 16 + 8 + i};
    harts_run(work, NULL);
    assert_invariants();

    struct worker total = {0};
    for (struct worker *worker = workers; worker < workers + hart_count; worker++) {
        for (size_t i = 0; i < SLOTS_PER_HART; i++)
            drop_block(worker->slots[i]);
        total.ticks += worker->ticks;
        total.refusals += worker->refusals + worker->tick_refusals;
        total.received += worker->received;
        total.caches += worker->caches;
    }
    for (size_t i = 0; i < MAILBOXES; i++)
        drop_block(__atomic_exchange_n(&mailboxes[i], NULL, __ATOMIC_RELAXED));
    check_note(
        "%zu operations on %zu harts: %zu passed on, %zu in interrupts, %zu refused, %zu caches",
        steps_per_hart * hart_count, hart_count, total.received, total.ticks, total.refusals,
        total.caches);
    assert(total.received > 0);
    return total.refusals;
}

static size_t operations(void) {
    return option_number("smp_ops", 40000, UINT32_MAX);
}

static void smp_stress_with_room(void) {
    size_t before = settled_free_pages();
    size_t refusals = stress(operations());
    if (refusals > 0 && before >= AMPLE_PAGES && !page_failure_was_injected())
        panic("%zu requests were refused, though %zu pages were free", refusals, before);
    assert_nothing_leaked(before);
}

/* Every refusal first interrupts all harts to reclaim, so this part is kept shorter. */
static void smp_stress_out_of_memory(void) {
    size_t before = settled_free_pages();
    struct hog hog;
    hog_take(&hog, hart_count > 1 ? SCARCE_PAGES : SCARCE_PAGES / 4);
    size_t refusals = stress(operations() / 100);
    hog_release(&hog);
    assert(refusals > 0);
    assert_nothing_leaked(before);
}

static const struct check checks[] = {
    CHECK(smp_stress_with_room),
    CHECK(smp_stress_out_of_memory),
};

REGISTER_SUITE(smp, checks);
