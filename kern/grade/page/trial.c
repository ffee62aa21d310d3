/* Runs and records operations, surveys an arena, and turns a fault into a finding. */
#include <bits.h>
#include <bootmem.h>
#include <replay.h>
#include <stdio.h>
#include <string.h>
#include <trial.h>

/* A start costs as much as a thousand operations, so rounds share one. */
#define OPERATIONS_PER_START 600

struct sequence trial_sequence;
size_t trial_round_start;

static const struct replay_target judged = {.alloc_run = judge_alloc, .free_run = judge_free};
static struct replay replay;
static struct replay_slot *slots;
static struct outcome outcomes[STEPS_KEPT];

void trial_reserve(size_t id_count) {
    trial_sequence.ops = boot_alloc(TRIAL_CAPACITY * sizeof(struct trace_op), "the grader");
    slots = boot_alloc(MAX(id_count, TRIAL_CAPACITY) * sizeof *slots, "the grader");
}

static void describe_fault(const struct fault *fault, struct finding *finding) {
    struct verdict *verdict = &finding->verdict;
    finding->function = subject_call.function;
    finding->backtrace = fault->backtrace;
    verdict->kind = subject_call.timed_out ? "hang" : fault->is_trap ? "crash" : "panic";
    snprintf(verdict->expected, sizeof verdict->expected, "%s to return", finding->function);
    if (subject_call.is_circling)
        snprintf(verdict->happened, sizeof verdict->happened,
                 "it hung, in a loop that makes no progress");
    else if (subject_call.timed_out)
        snprintf(verdict->happened, sizeof verdict->happened,
                 "it was still running after %llu million instructions",
                 subject_call.limit / MILLION);
    else
        snprintf(verdict->happened, sizeof verdict->happened, "it %s: %s",
                 fault->is_trap ? "crashed" : "panicked", fault->message);
}

bool trial_catch(void (*body)(void *), void *argument, struct finding *finding) {
    struct fault fault;
    if (!subject_catch(body, argument, &fault))
        return false;
    *finding = (struct finding){.verdict = judge.verdict, .step = replay.position};
    memcpy(finding->outcomes, outcomes, sizeof outcomes);
    if (judge.verdict.kind == NULL)
        describe_fault(&fault, finding);
    return true;
}

static void step(void) {
    const struct replay_slot *slot = &slots[replay_peek(&replay)->id];
    replay_step(&replay);
    size_t page = slot->block != NULL ? (size_t)((struct Page *)slot->block - pages) : NO_PAGE;
    outcomes[replay.position % STEPS_KEPT] = (struct outcome){page, judge.count};
}

void trial_replay(void *trace) {
    replay_start(&replay, trace, &judged, slots);
    judge_start();
    while (replay_peek(&replay) != NULL)
        step();
}

/* --- Recording: the replayer runs a trace that grows by one operation at a time. --- */

static struct trace recording;

static void restart(void) {
    trial_sequence.length = trial_round_start = 0;
    recording = (struct trace){.layer = TRACE_PAGE, .ops = trial_sequence.ops};
    trial_replay(&recording);
}

static void record(struct trace_op op) {
    assert(trial_sequence.length < TRIAL_CAPACITY);
    slots[trial_sequence.length].block = NULL;
    trial_sequence.ops[trial_sequence.length++] = op;
    recording.op_count = trial_sequence.length;
    step();
}

block_id take(size_t n) {
    block_id block = trial_sequence.length;
    record((struct trace_op){TRACE_ALLOC, block, n});
    return block;
}

bool is_held(block_id block) {
    return slots[block].block != NULL;
}

void give(block_id block) {
    if (is_held(block))
        record((struct trace_op){TRACE_FREE, block, 0});
}

void trial_next_round(void) {
    if (trial_sequence.length > OPERATIONS_PER_START)
        restart();
    trial_round_start = trial_sequence.length;
}

/* --- Opening an arena --- */

void trial_open_unsurveyed(const arena_t *arena, unsigned rules) {
    shadow_open(arena);
    judge.rules = rules;
    restart();
}

void trial_open(const arena_t *arena, unsigned rules) {
    trial_open_unsurveyed(arena, rules & (RULE_COUNT | RULE_THRIFT));
    for (size_t size = (size_t)1 << highest_bit(shadow.given); size > 0; size /= 2)
        while (is_held(take(size))) {
        }
    shadow_adopt_roots();

    /* A manager that is no buddy system can hand out a whole run, across its roots. */
    restart();
    size_t longest = shadow_longest_run().length;
    bool tries_a_run = longest > shadow.largest;
    if (tries_a_run && is_held(take(longest)))
        shadow.largest = longest;
    judge.rules = rules;
    if (tries_a_run || (rules & RULE_LAST_PAGE))
        restart();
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
