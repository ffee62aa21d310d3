/*
 * The cases in full: which rounds are played, in which arenas, under which rules. Each needs much
 * of a manager to work; scenarios.c has the smaller steps that earn part marks.
 */
#include <arena.h>
#include <cases.h>
#include <rounds.h>

#define BOOKKEEPING (RULE_COUNT | RULE_SERVICE)

/* Instructions for one kind of round in one arena. Only a slow manager needs all of the first. */
#define THOROUGH (75 * MILLION)
#define SAMPLE   (6 * MILLION)
#define LONG_ROW (800 * MILLION)

/*
 * Small arenas come first: rounds are cheap there, and a few calls fill memory, which keeps a
 * failure short. The first arena that the manager can work in gets every round, the rest a sample.
 * All of RAM is left open at the end.
 */
static void play_everywhere(const struct rounds *const *kinds, unsigned rules) {
    const arena_t arenas[] = {arena_of(0, 256), arena_of(5, 333), arena_of(0, 2048), all_of_ram()};
    uint64_t instructions = THOROUGH;
    for (size_t i = 0; i < ARRAY_LENGTH(arenas); i++) {
        if (i == ARRAY_LENGTH(arenas) - 1)
            trial_open(&arenas[i], rules);
        else if (!trial_try_open(&arenas[i], rules))
            continue;
        for (const struct rounds *const *kind = kinds; *kind != NULL; kind++)
            play(*kind, instructions);
        instructions = SAMPLE;
    }
}

#define KINDS(...) ((const struct rounds *const[]){__VA_ARGS__, NULL})

static void play_a_mixture(void) {
    play(&neighbour_rounds, SAMPLE / 4);
    play(&short_random_rounds, SAMPLE / 4);
    play(&long_random_rounds, SAMPLE / 4);
}

static void basics(void) {
    arena_t ram = all_of_ram();
    trial_open_unsurveyed(&ram, 0);
    for (size_t n = 1; n <= 33; n++) {
        take(1);
        block_id first = take(n);
        take(n);
        give(first);
        take(n);
        end_round(n % 2);
    }
    play_ordinary_calls();
}
REGISTER_CASE(basics, basics);

static void free_count(void) {
    play_everywhere(KINDS(&size_rounds, &hole_rounds, &choice_rounds, &neighbour_rounds),
                    RULE_COUNT);
    sweep_sizes(THOROUGH / 2);
}
REGISTER_CASE(free_count, free_count);

static void contents(void) {
    arena_t tiny = arena_of(0, 64), split = regions_of(1, (size_t[]){40, 3, 50, 0}),
            ram = all_of_ram();
    if (trial_try_open(&tiny, RULE_CONTENTS)) {
        play(&hole_rounds, SAMPLE);
        play(&neighbour_rounds, SAMPLE);
    }
    if (trial_try_open(&split, RULE_CONTENTS))
        play(&short_random_rounds, SAMPLE);
    trial_open(&ram, RULE_CONTENTS);
    for (size_t n = 1; n <= 129; n += 1 + n / 4) {
        block_id first = take(n), second = take(n);
        take(1);
        give(first);
        take(1);
        give(second);
        end_round(n % 2);
    }
    /* Metadata may lie anywhere, so once every page is written to. */
    take(1);
    take_the_rest();
    end_round(false);
    take(1);
    play_on_dirty_ram();
}
REGISTER_CASE(contents, contents);

static void splitting(void) {
    play_everywhere(KINDS(&size_rounds, &hole_rounds), RULE_SERVICE);
    sweep_sizes(THOROUGH / 2);
}
REGISTER_CASE(splitting, splitting);

static void coalescing(void) {
    play_everywhere(KINDS(&neighbour_rounds), RULE_SERVICE);
}
REGISTER_CASE(coalescing, coalescing);

static void play_exhaustion(size_t number) {
    static const size_t divisors[] = {1, 500, 64,
                                      7, 3,   2}; /* played from the first, and then backwards */
    size_t n = MAX(shadow.largest / divisors[number / 2], shadow.given / 500 + 1);
    block_id first = take(number % 2 == 0 ? 1 : n);
    while (is_held(take(n))) {
    }
    take_the_rest();
    take(2);
    give(first);
    take(1);
}

static void exhaustion(void) {
    play_everywhere(KINDS(&(struct rounds){play_exhaustion, 12}), BOOKKEEPING);
}
REGISTER_CASE(exhaustion, exhaustion);

static void huge_requests(void) {
    arena_t ram = all_of_ram();
    trial_open_unsurveyed(&ram, RULE_COUNT);
    /* Most of these look small once they are cut to fewer bits, rounded up or multiplied. */
    const size_t sizes[] = {SIZE_MAX,        (1ul << 32) + 1, shadow.given + 1, (1ul << 16) + 1,
                            1ul << 20,       (1ul << 20) + 1, INT32_MAX,        1ul << 31,
                            (1ul << 31) + 1, UINT32_MAX,      1ul << 32,        (1ul << 52) + 1,
                            (1ul << 58) + 1, 1ul << 63,       (1ul << 63) + 1,  SIZE_MAX - 1};
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        take(sizes[i]);
        take(1);
        take(sizes[i]);
        end_round(false);
    }
}
REGISTER_CASE(huge_requests, huge_requests);

static void regions(void) {
    const arena_t tiny[] = {regions_of(0, (size_t[]){64, 64, 64, 0}),
                            regions_of(3, (size_t[]){100, 1, 27, 2, 130, 0})};
    const arena_t large[] = {regions_of(0, (size_t[]){4096, 4096, 4096, 0}),
                             regions_of(3, (size_t[]){4200, 1, 8300, 0}),
                             regions_of(7, (size_t[]){8300, 100, 4200, 1021, 4200, 0})};
    for (size_t i = 0; i < ARRAY_LENGTH(tiny); i++)
        if (trial_try_open(&tiny[i], BOOKKEEPING | RULE_DESCRIPTORS))
            play_a_mixture();
    for (size_t i = 0; i < ARRAY_LENGTH(large); i++) {
        /* With much static data there is less RAM, and the last arenas may not fit. */
        if (large[i].ranges[large[i].count - 1].end > npage - nbase)
            continue;
        trial_open(&large[i], BOOKKEEPING | RULE_THRIFT | RULE_DESCRIPTORS);
        play_a_mixture();
    }
}
REGISTER_CASE(regions, regions);

static void small_ram(void) {
    const arena_t small[] = {arena_of(0, 200), arena_of(9, 700), arena_of(0, 1024),
                             arena_of(0, 2048), arena_of(837, 2111)};
    const arena_t tiny[] = {arena_of(0, 1), arena_of(1, 2), arena_of(0, 8), arena_of(3, 37)};
    for (size_t i = 0; i < ARRAY_LENGTH(small); i++) {
        trial_open(&small[i], BOOKKEEPING | RULE_THRIFT);
        play_a_mixture();
    }
    for (size_t i = 0; i < ARRAY_LENGTH(tiny); i++)
        if (trial_try_open(&tiny[i], BOOKKEEPING))
            play(&short_random_rounds, SAMPLE / 4);
}
REGISTER_CASE(small_ram, small_ram);

/*
 * The host adds a boot with more pages than 16 bits can count. Only a manager with no largest block
 * and no pages of its own is held to that: another may have sized them for the course's 128 MiB.
 */
static void play_in_large_ram(void) {
    arena_t modest = arena_of(1, 12345), ram = all_of_ram();
    if (!trial_try_open(&modest, 0) || shadow.largest < shadow.given)
        return;
    trial_open(&ram, BOOKKEEPING | RULE_THRIFT);
    play(&neighbour_rounds, SAMPLE);
}

static void unused_pages(void) {
    if (npage - nbase > UINT16_MAX) {
        play_in_large_ram();
        return;
    }
    const arena_t arenas[] = {all_of_ram(), arena_of(0, 8191), arena_of(1, 12345)};
    for (size_t i = 0; i < ARRAY_LENGTH(arenas); i++)
        trial_open(&arenas[i], RULE_COUNT | RULE_THRIFT);
    /* A power of two, so that no manager has a leftover to drop. */
    arena_t round = arena_of(0, 8192);
    trial_open(&round, RULE_LAST_PAGE);
}
REGISTER_CASE(unused_pages, unused_pages);

/* Frees every other page of a long row, and then asks for what only the far end can give. */
static void play_many_blocks(size_t holes) {
    block_id row = trial_sequence.length;
    for (size_t i = 0; i < 2 * holes; i++)
        take(1);
    block_id longer = take(8);
    take(1);
    block_id shorter = take(4);
    take_the_rest();
    give(shorter);
    give(longer);
    for (size_t i = holes; i-- > 0;)
        give(row + 2 * i);
    for (size_t n = 9; n > 0; n--)
        give(take(n));
    give(row + 2 * holes - 1);
    give(row + holes + 1);
    take(3);
    end_round(false);
}

static void many_blocks(void) {
    const unsigned rules = BOOKKEEPING | RULE_THRIFT | RULE_PLACEMENT;
    arena_t small = arena_of(0, 2048), large = arena_of(0, 16384 + 300);
    /* Small rows go first, so that a fault that needs no long one is shown on a short one. */
    if (trial_try_open(&small, rules))
        for (size_t holes = 2; holes <= 200; holes *= 10)
            play_many_blocks(holes);
    trial_open(&large, rules);
    play_many_blocks(2);
    /* Only a manager that scans much of RAM in every call is so slow that it gets a shorter row. */
    uint64_t start = instructions_run();
    play_many_blocks(200);
    play_many_blocks(MIN(5000, 200 * LONG_ROW / (instructions_run() - start) + 2));
}
REGISTER_CASE(many_blocks, many_blocks);

static void placement(void) {
    play_everywhere(KINDS(&choice_rounds, &short_random_rounds, &long_random_rounds),
                    RULE_PLACEMENT);
}
REGISTER_CASE(placement, placement);

static void random_use(void) {
    play_everywhere(KINDS(&short_random_rounds, &long_random_rounds), BOOKKEEPING);
    /* Some faults need time, as when a pool of nodes leaks. */
    arena_t arena = arena_of(0, 2048);
    if (trial_try_open(&arena, BOOKKEEPING))
        churn(THOROUGH * 2 / 3);
}
REGISTER_CASE(random_use, random_use);
