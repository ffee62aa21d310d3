/* Opens and surveys arenas, and offers the page layer to the engine. */
#include <arena.h>
#include <bits.h>
#include <string.h>
#include <suite.h>
#include <trial.h>

static unsigned waived_rules;

/* --- Opening an arena --- */

void trial_open_unsurveyed(const arena_t *arena, unsigned rules) {
    shadow_open(arena);
    judge.rules = rules & ~waived_rules;
    trial_restart();
}

void trial_open(const arena_t *arena, unsigned rules) {
    trial_open_unsurveyed(arena, rules & (RULE_COUNT | RULE_THRIFT | RULE_DIRTY_RAM));
    bool is_gentle = rules & RULE_GENTLE;
    size_t most = is_gentle ? MIN(shadow.given, LEAST_LARGEST_BLOCK) : shadow.given;
    for (size_t size = (size_t)1 << highest_bit(most); size > 0; size /= 2)
        while (!(is_gentle && shadow.pages_charged + size > shadow.given) && is_held(take(size))) {
        }
    shadow_adopt_roots();

    /* A manager that is no buddy system can hand out a whole run, across its roots. */
    trial_restart();
    size_t longest = shadow_longest_run().length;
    bool tries_a_run = longest > shadow.largest && !is_gentle && !trial_rounds_up;
    if (tries_a_run && is_held(take(longest)))
        shadow.largest = longest;
    judge.rules = rules & ~waived_rules;
    if (tries_a_run || (rules & RULE_LAST_PAGE))
        trial_restart();
}

struct opening {
    const arena_t *arena;
    unsigned rules;
};

static void open_it(void *argument) {
    const struct opening *opening = argument;
    trial_open(opening->arena, opening->rules);
}

bool trial_try_open(const arena_t *arena, unsigned rules) {
    struct finding ignored;
    return !trial_catch(open_it, &(struct opening){arena, rules}, &ignored) &&
           shadow.usable > shadow.given / 2;
}

/* --- Allowances: a slip that would fail every case is left to the cases that own it. --- */

static void take_and_give(size_t n, unsigned rules) {
    arena_t ram = all_of_ram();
    trial_open_unsurveyed(&ram, rules);
    block_id first = take(n), second = take(1);
    give(first);
    give(second);
}

static void use_an_odd_size(void) {
    take_and_give(3, 0);
}

static void watch_the_count(void) {
    take_and_give(3, RULE_COUNT);
}

static void make_allowances(const char *case_name) {
    static bool has_looked, needs_powers_of_two, miscounts;
    if (!has_looked) {
        has_looked = true;
        trial_rounds_up = needs_powers_of_two = *trial_probe(use_an_odd_size) != '\0';
        miscounts = strcmp(trial_probe(watch_the_count), "count") == 0;
    }
    bool owns_all = strcmp(case_name, "random_use") == 0;
    trial_rounds_up = needs_powers_of_two && !owns_all && strcmp(case_name, "basics") != 0;
    waived_rules = miscounts && !owns_all && strcmp(case_name, "free_count") != 0 ? RULE_COUNT : 0;
}

/* --- The layer --- */

static void prepare(void (*heartbeat)(void)) {
    subject_prepare(pmm_requested(), heartbeat);
}

static size_t place_of(const void *block) {
    return (const struct Page *)block - pages;
}

static bool is_live(const void *address) {
    size_t page = place_of(page_of(address));
    return shadow_find_held(page, page + 1) == page;
}

static void open_for_a_trace(const arena_t *arena, unsigned rules) {
    if (rules & (RULE_SERVICE | RULE_PLACEMENT | RULE_LAST_PAGE | RULE_GENTLE))
        trial_open(arena, rules);
    else
        trial_open_unsurveyed(arena, rules);
}

static void run_own_check(void) {
    subject_run_check();
    if (suites_tally().failed > 0)
        panic("some of its results were `not ok`");
}

REGISTER_LAYER(page, TRACE_PAGE, prepare, shadow_reserve, judge_start,
               {.alloc_run = judge_alloc, .free_run = judge_free}, place_of, open_for_a_trace,
               ALL_RULES & ~RULE_LAST_PAGE, run_own_check, first_page_calls, make_allowances, NULL,
               is_live);
