/* Opens and surveys arenas, and offers the page layer to the engine. */
#include <bits.h>
#include <fence.h>
#include <suite.h>
#include <trial.h>

#define SURVEYED_RULES (RULE_SERVICE | RULE_PLACEMENT | RULE_THRIFT | RULE_LAST_PAGE | RULE_GENTLE)

/* --- Opening an arena --- */

void trial_open_unsurveyed(const arena_t *arena, unsigned rules) {
    arena_t steered = steered_arena(arena);
    shadow_open(&steered);
    judge.rules = steered_rules(rules);
    trial_restart();
}

/* A failure here must replay with no survey, so not even a detour may add a rule that needs one. */
static void open_before_survey(const arena_t *arena, unsigned rules) {
    trial_open_unsurveyed(arena, rules & ~SURVEYED_RULES);
    judge.rules &= ~SURVEYED_RULES;
}

void trial_open(const arena_t *arena, unsigned rules) {
    rules = steered_rules(rules);
    open_before_survey(arena, rules & ~RULE_CONTENTS);
    bool is_gentle = rules & RULE_GENTLE;
    size_t most = is_gentle ? MIN(shadow.given, LEAST_LARGEST_BLOCK) : shadow.given;
    for (size_t size = (size_t)1 << highest_bit(most); size > 0; size /= 2)
        while (!(is_gentle && shadow.pages_charged + size > shadow.given) && is_held(take(size))) {
        }
    shadow_adopt_roots();

    /* A manager that is no buddy system can hand out a whole run, across its roots. */
    trial_restart();
    size_t longest = shadow_longest_run().length;
    bool tries_a_run = longest > shadow.largest && !is_gentle && steered_size(longest) == longest;
    if (tries_a_run && is_held(take(longest)))
        shadow.largest = longest;
    judge.rules = rules;
    if (tries_a_run || (rules & (RULE_THRIFT | RULE_LAST_PAGE)))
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

/* --- The layer --- */

static void reserve(void) {
    fence_add_slack();
    shadow_reserve();
}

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
    if (rules & SURVEYED_RULES)
        trial_open(arena, rules);
    else
        open_before_survey(arena, rules);
}

static void run_own_check(void) {
    subject_run_check();
    if (suites_tally().failed > 0)
        panic("some of its results were `not ok`");
}

REGISTER_LAYER(page, TRACE_PAGE, prepare, reserve, judge_start,
               {.alloc_run = judge_alloc, .free_run = judge_free}, place_of, open_for_a_trace,
               ALL_RULES & ~RULE_LAST_PAGE, run_own_check, first_page_calls, page_detours, NULL,
               is_live);
