/* The directed and the random scenarios. */
#include <arena.h>
#include <bits.h>
#include <random.h>
#include <rounds.h>

/* A prime that divides no count of rounds, so that stepping by it visits each once. */
#define STRIDE 7919
/* Blocks that a detour has kept. To drain the holes between more would take long. */
#define MOST_KEPT 64

void take_the_rest(void) {
    for (size_t most = shadow.largest; most > 0;) {
        size_t n = MIN(most, shadow_longest_run().length);
        if (n == 0)
            break;
        if (!is_held(take(n)))
            most = n == 1 ? 0 : (size_t)1 << highest_bit(n - 1);
    }
    take(1);
}

void end_round(bool newest_first) {
    give_all(newest_first);
    if (applies(RULE_SERVICE) && shadow.blocks_held <= MOST_KEPT) {
        take_the_rest();
        give_all(!newest_first);
    }
    trial_next_round();
}

void play(const struct rounds *rounds, uint64_t instructions) {
    uint64_t deadline = instructions_run() + instructions;
    for (size_t i = 0; i < rounds->count && instructions_run() < deadline; i++) {
        rounds->play(i * STRIDE % rounds->count);
        end_round(i % 2);
    }
}

void play_afresh(const struct rounds *rounds, size_t count) {
    for (size_t i = 0; i < MIN(count, rounds->count); i++) {
        rounds->play(i * STRIDE % rounds->count);
        trial_restart();
    }
}

void play_on_dirty_ram(void) {
    arena_t arena = arena_of(0, 2048);
    if (!trial_try_open(&arena, RULE_GENTLE))
        return;
    trial_open(&arena, RULE_GENTLE | RULE_DIRTY_RAM | RULE_SERVICE);
    block_id first = take(2);
    take(1);
    give(first);
    take_the_rest();
}

/* Reads a round's number as a row of digits, each with its own base. */
static size_t choose(size_t *number, size_t choices) {
    size_t choice = *number % choices;
    *number /= choices;
    return choice;
}

static void choose_order(size_t *number, size_t *order, size_t count) {
    for (size_t i = 0; i < count; i++) {
        size_t place = choose(number, i + 1);
        order[i] = i;
        order[i] = order[place];
        order[place] = i;
    }
}

/* --- Neighbours --- */

#define NEIGHBOURS 4
#define LARGE      0 /* a quarter of the largest block */

static const size_t neighbour_sizes[][NEIGHBOURS] = {
    {1, 1, 1, 1}, {2, 1, 3, 2}, {4, 4, 8, 16}, {LARGE, 1, LARGE, 1}};

enum surroundings {
    FREE_AFTER,
    FULL_AFTER,
    FULL_BEFORE,
    SURROUNDINGS
};

static void play_neighbours(size_t number) {
    const size_t *pattern = neighbour_sizes[choose(&number, ARRAY_LENGTH(neighbour_sizes))];
    enum surroundings surroundings = choose(&number, SURROUNDINGS);
    size_t freed = NEIGHBOURS - choose(&number, NEIGHBOURS - 1);
    size_t order[NEIGHBOURS], sizes[NEIGHBOURS], total = 0;
    block_id blocks[NEIGHBOURS];
    choose_order(&number, order, NEIGHBOURS);
    for (size_t i = 0; i < NEIGHBOURS; i++)
        total += sizes[i] = pattern[i] != LARGE ? pattern[i] : MAX(shadow.largest / 4, 1);

    if (surroundings == FULL_BEFORE && total < shadow.largest)
        take(shadow.largest - total);
    for (size_t i = 0; i < NEIGHBOURS; i++)
        blocks[i] = take(sizes[i]);
    if (surroundings != FREE_AFTER)
        take_the_rest();
    for (size_t i = 0; i < freed; i++)
        give(blocks[order[i]]);
    if (freed < NEIGHBOURS)
        take_the_rest();
}

const struct rounds neighbour_rounds = {play_neighbours, ARRAY_LENGTH(neighbour_sizes) *
                                                             SURROUNDINGS *(NEIGHBOURS - 1) * 24};

/* --- Holes --- */

static const size_t hole_sizes[] = {1, 2, 3, 4, 5, 8, 16, 17, 63, 64, 65, 128};

enum position {
    AT_START,
    IN_MIDDLE,
    AT_END,
    POSITIONS
};

static void play_hole(size_t number) {
    size_t size = hole_sizes[choose(&number, ARRAY_LENGTH(hole_sizes))];
    enum position position = choose(&number, POSITIONS);
    size_t request = size - 1 + choose(&number, 3);
    if (position == IN_MIDDLE)
        take(size);
    if (position == AT_END && size < shadow.largest)
        take(shadow.largest - size);
    block_id hole = take(size);
    take_the_rest();
    give(hole);
    if (request > 0)
        take(request);
    take_the_rest();
}

const struct rounds hole_rounds = {play_hole, ARRAY_LENGTH(hole_sizes) * POSITIONS * 3};

/* --- Choices --- */

#define CHOICES 3

static void play_choice(size_t number) {
    static const size_t patterns[][CHOICES] = {{2, 3, 5}, {3, 3, 4}};
    const size_t *lengths = patterns[choose(&number, ARRAY_LENGTH(patterns))];
    size_t request = 1 + choose(&number, 4), layout[CHOICES], freeing[CHOICES];
    bool is_full = choose(&number, 2);
    block_id holes[CHOICES];
    choose_order(&number, layout, CHOICES);
    choose_order(&number, freeing, CHOICES);
    for (size_t i = 0; i < CHOICES; i++) {
        holes[i] = take(lengths[layout[i]]);
        take(1);
    }
    if (is_full)
        take_the_rest();
    for (size_t i = 0; i < CHOICES; i++)
        give(holes[freeing[i]]);
    take(request);
    take(request);
    take(1);
}

const struct rounds choice_rounds = {play_choice, 2 * 4 * 2 * 6 * 6};

/* --- Sizes --- */

#define SMALL_SIZES 40
#define SWEPT_SIZES 1100
#define POWERS      9 /* from 64, each with its two neighbours */

static void play_size(size_t number) {
    bool after_a_page = choose(&number, 2);
    size_t n = number + 1;
    if (number >= SMALL_SIZES) {
        number -= SMALL_SIZES;
        n = ((size_t)64 << number / 3) + number % 3 - 1;
    }
    if (after_a_page)
        take(1);
    take(n);
    take(1);
    take(n);
}

const struct rounds size_rounds = {play_size, 2 * (SMALL_SIZES + 3 * POWERS)};

void sweep_sizes(uint64_t instructions) {
    uint64_t deadline = instructions_run() + instructions;
    for (size_t n = 1; n <= SWEPT_SIZES && instructions_run() < deadline; n++) {
        take(n);
        take(1);
        give_all(n % 2);
        /* After a detour has kept a block the next round starts afresh, which is slow. */
        if (shadow.blocks_held == 0 || shadow.pages_charged > shadow.given / 2)
            trial_next_round();
    }
    end_round(false);
}

/* --- Random --- */

#define MOST_LIVE 400

static size_t random_size(uint64_t *state, size_t limit) {
    size_t scale = (size_t)1 << random_below(state, highest_bit(limit) + 1);
    switch (random_below(state, 8)) {
    case 0:
        return scale;
    case 1:
        return MAX(MIN(shadow_longest_run().length, shadow.largest), 1);
    default:
        return 1 + random_below(state, scale);
    }
}

/* Spells of mostly allocating alternate with spells of mostly freeing. */
static void play_random(uint64_t seed, size_t length) {
    uint64_t state = seed * 1000003 + shadow.given;
    size_t limit =
        MAX(shadow.largest >> random_below(&state, highest_bit(shadow.largest | 1) + 1), 4);
    block_id live[MOST_LIVE];
    size_t count = 0;
    for (size_t i = 0; i < length; i++) {
        unsigned percent_taken = i * 4 / length % 2 == 0 ? 75 : 35;
        if (count == 0 || (count < MOST_LIVE && random_below(&state, 100) < percent_taken)) {
            size_t n = random_size(&state, limit);
            /* Taking the longest run soon fills memory, which only some rounds should do. */
            live[count] = take(seed % 2 == 0 ? n : MIN(n, limit));
            count += is_held(live[count]);
        } else {
            size_t victim = random_below(&state, count);
            give(live[victim]);
            live[victim] = live[--count];
        }
    }
}

static void play_short_random(size_t number) {
    play_random(number, 12);
}

static void play_long_random(size_t number) {
    play_random(number, 60 << number / 2 % 6);
}

const struct rounds short_random_rounds = {play_short_random, 300};
const struct rounds long_random_rounds = {play_long_random, 24};

void play_ordinary_calls(void) {
    arena_t arena = arena_of(0, 1024);
    if (!trial_try_open(&arena, RULE_GENTLE))
        return;
    for (uint64_t seed = 0; seed < 150; seed++) {
        uint64_t state = seed;
        for (size_t i = 0; i < 8; i++) {
            take(1 + random_below(&state, 2 << seed % 3));
            give(trial_round_start +
                 random_below(&state, trial_sequence.length - trial_round_start + 1));
        }
        end_round(seed % 2);
    }
}

void churn(uint64_t instructions) {
    uint64_t deadline = instructions_run() + instructions, state = 1;
    block_id live[32];
    for (size_t i = 0; i < ARRAY_LENGTH(live); i++)
        live[i] = take(1);
    for (size_t i = 0; i < TRIAL_CAPACITY / 3 && (i % 64 != 0 || instructions_run() < deadline);
         i++) {
        block_id *victim = &live[random_below(&state, ARRAY_LENGTH(live))];
        give(*victim);
        *victim = take(1 + random_below(&state, 8));
    }
    end_round(false);
}
