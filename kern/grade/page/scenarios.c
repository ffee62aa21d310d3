/*
 * The scenarios, which earn part marks. Each shows one property and leans on little else: it starts
 * from a fresh manager, makes small requests that can be served, and frees only where it must.
 */
#include <arena.h>
#include <cases.h>
#include <random.h>
#include <rounds.h>
#include <string.h>

#define ROUNDS 12

/* The smallest arena that the manager can work in. */
static void open_gently(unsigned rules) {
    arena_t small = arena_of(0, 256), medium = arena_of(0, 2048), ram = all_of_ram();
    rules |= RULE_GENTLE;
    if (!trial_try_open(&small, rules) && !trial_try_open(&medium, rules))
        trial_open(&ram, rules);
}

static void open_ram(unsigned rules) {
    arena_t ram = all_of_ram();
    trial_open_unsurveyed(&ram, rules);
}

static void take_sizes_up_to(size_t most) {
    for (size_t n = 1; n <= most; n++)
        take(n);
}

/* No freed block has a free neighbour, and most of memory stays free. */
static void free_lone_blocks(size_t (*size_after)(size_t n)) {
    for (size_t n = 1; n <= 16; n = size_after(n)) {
        take(1);
        block_id block = take(n);
        take(1);
        give(block);
        take(n);
    }
}

static size_t next_size(size_t n) {
    return n + 1;
}

static size_t next_power(size_t n) {
    return 2 * n;
}

/* --- The first calls --- */

static void allocating(void) {
    open_ram(0);
    take_sizes_up_to(12);
}

/* If a free leaves the count alone, the page must at least come back. */
static void reuse_a_page(void) {
    open_ram(0);
    block_id page = take(1);
    size_t count = judge.count;
    give(page);
    if (judge.count != count)
        return;
    open_gently(RULE_SERVICE);
    page = take(1);
    take_the_rest();
    give(page);
    take(1);
}

/* A panic at an odd size or in a free is one slip, which `basics` charges. These are worse. */
void first_page_calls(void) {
    const char *kind = trial_probe(allocating);
    if (strcmp(kind, "stray") == 0)
        return; /* The cases can steer round it. */
    if (strcmp(kind, "overlap") == 0 || strcmp(kind, "range") == 0)
        allocating();
    kind = trial_probe(reuse_a_page);
    if (strcmp(kind, "refusal") == 0 || strcmp(kind, "count") == 0)
        reuse_a_page();
    open_ram(0);
    take(1);
    take(1);
    take(2);
}

/* --- The cases' own --- */

REGISTER_SCENARIO(basics, allocating);

static void freeing_the_first_block(void) {
    open_ram(0);
    for (size_t n = 1; n <= 4; n *= 2)
        give(take(n));
}
REGISTER_SCENARIO(basics, freeing_the_first_block);

static void freeing_powers_of_two(void) {
    open_ram(0);
    free_lone_blocks(next_power);
}
REGISTER_SCENARIO(basics, freeing_powers_of_two);

static void freeing_any_size(void) {
    open_ram(0);
    free_lone_blocks(next_size);
}
REGISTER_SCENARIO(basics, freeing_any_size);

static void counting_allocations(void) {
    open_ram(RULE_COUNT);
    take_sizes_up_to(40);
}
REGISTER_SCENARIO(free_count, counting_allocations);

static void counting_frees(void) {
    open_ram(RULE_COUNT);
    free_lone_blocks(next_size);
}
REGISTER_SCENARIO(free_count, counting_frees);

static void writing_to_every_page(void) {
    open_gently(RULE_CONTENTS);
    take_sizes_up_to(8);
    take_the_rest();
    give(0);
}
REGISTER_SCENARIO(contents, writing_to_every_page);

static void writing_and_freeing(void) {
    open_gently(RULE_CONTENTS);
    free_lone_blocks(next_power);
    for (block_id block = 0; block < trial_sequence.length; block += 5)
        give(block);
}
REGISTER_SCENARIO(contents, writing_and_freeing);

/* What a manager reads from a large block is its owner's data. */
static void a_small_block_after_a_large_one(void) {
    arena_t arena = arena_of(0, 2048);
    if (!trial_try_open(&arena, RULE_GENTLE | RULE_CONTENTS))
        return;
    for (size_t n = 64; n <= 1024; n *= 4) {
        for (size_t taken = 0; taken < n; taken += LEAST_LARGEST_BLOCK)
            take(MIN(n, LEAST_LARGEST_BLOCK));
        take(1);
        take(2);
        trial_restart();
    }
}
REGISTER_SCENARIO(contents, a_small_block_after_a_large_one);

static void cutting_up_free_memory(void) {
    open_gently(RULE_SERVICE);
    take_sizes_up_to(12);
    take_the_rest();
}
REGISTER_SCENARIO(splitting, cutting_up_free_memory);

static void cutting_up_one_hole(void) {
    open_gently(RULE_SERVICE);
    play_afresh(&hole_rounds, ROUNDS);
}
REGISTER_SCENARIO(splitting, cutting_up_one_hole);

/*
 * Frees a row of equal blocks, from one of them onwards or backwards, and then asks for it whole.
 */
static void merge_a_row(size_t length, bool is_full, size_t number) {
    size_t size = 1 + number % 2, start = number / 4 % length;
    bool is_backwards = number / 2 % 2;
    for (size_t i = 0; i < length; i++)
        take(size);
    if (is_full)
        take_the_rest();
    for (size_t i = 0; i < length; i++)
        give((start + (is_backwards ? length - i : i)) % length);
    take_the_rest();
    trial_restart();
}

static void merge_rows(size_t length, bool is_full) {
    open_gently(RULE_SERVICE);
    for (size_t number = 0; number < 4 * (length - 1); number++)
        merge_a_row(length, is_full, number);
}

static void merging_two_blocks(void) {
    merge_rows(2, false);
}
REGISTER_SCENARIO(coalescing, merging_two_blocks);

static void merging_four_blocks(void) {
    merge_rows(4, false);
}
REGISTER_SCENARIO(coalescing, merging_four_blocks);

static void merging_in_full_memory(void) {
    merge_rows(4, true);
}
REGISTER_SCENARIO(coalescing, merging_in_full_memory);

static void running_out(void) {
    open_gently(RULE_SERVICE);
    take(1);
    take_the_rest();
    judge.rules &= ~(RULE_GENTLE | RULE_SERVICE);
    take(1);
    take(2);
}
REGISTER_SCENARIO(exhaustion, running_out);

static void recovering_one_block(void) {
    open_gently(RULE_SERVICE);
    block_id block = take(4);
    take_the_rest();
    give(block);
    take(4);
}
REGISTER_SCENARIO(exhaustion, recovering_one_block);

static void more_than_there_is(void) {
    open_ram(0);
    take(shadow.given + 1);
    take(1);
}
REGISTER_SCENARIO(huge_requests, more_than_there_is);

static void draining_two_regions(void) {
    arena_t arena = regions_of(0, (size_t[]){4096, 4096, 4096, 0});
    trial_open(&arena, RULE_GENTLE | RULE_THRIFT | RULE_COUNT);
    take_the_rest();
    judge.rules &= ~RULE_GENTLE;
    if (judge.count > 0)
        take(1);
}
REGISTER_SCENARIO(regions, draining_two_regions);

static void keeping_to_its_descriptors(void) {
    arena_t arena = arena_of(0, 4096);
    trial_open(&arena, RULE_GENTLE | RULE_DESCRIPTORS);
    take(1);
    take_the_rest();
    give_all(false);
}
REGISTER_SCENARIO(regions, keeping_to_its_descriptors);

static void draining_small_regions(void) {
    const arena_t arenas[] = {arena_of(0, 200), arena_of(9, 700), arena_of(0, 2048)};
    for (size_t i = 0; i < ARRAY_LENGTH(arenas); i++)
        trial_open(&arenas[i], RULE_GENTLE | RULE_THRIFT);
}
REGISTER_SCENARIO(small_ram, draining_small_regions);

static void the_first_count(void) {
    arena_t ram = all_of_ram();
    trial_open(&ram, RULE_GENTLE | RULE_THRIFT);
}
REGISTER_SCENARIO(unused_pages, the_first_count);

static void sixty_holes(void) {
    open_gently(RULE_SERVICE);
    for (size_t i = 0; i < 121; i++)
        take(1);
    for (block_id block = 1; block < 121; block += 2)
        give(block);
    take(2);
    for (size_t i = 0; i < 60; i++)
        take(1);
}
REGISTER_SCENARIO(many_blocks, sixty_holes);

static void choosing_among_three_holes(void) {
    static const size_t layouts[][3] = {{5, 2, 3}, {3, 5, 2}, {2, 3, 5}};
    open_gently(RULE_PLACEMENT);
    for (size_t number = 0; number < ROUNDS; number++) {
        for (size_t i = 0; i < 3; i++) {
            take(layouts[number % 3][i]);
            take(1);
        }
        for (size_t i = 0; i < 3; i++)
            give(2 * ((i + number / 2) % 3));
        take(1 + number % 4);
        trial_restart();
    }
}
REGISTER_SCENARIO(placement, choosing_among_three_holes);

static void light_use(void) {
    open_gently(RULE_SERVICE);
    for (uint64_t seed = 0; seed < ROUNDS / 2; seed++) {
        uint64_t state = seed;
        for (size_t i = 0; i < 12; i++) {
            take(1 + random_below(&state, 8));
            give(random_below(&state, trial_sequence.length));
        }
        take_the_rest();
        trial_restart();
    }
}
REGISTER_SCENARIO(random_use, light_use);
