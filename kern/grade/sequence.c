/* Runs and records operations, and turns a fault into a finding. */
#include <bits.h>
#include <bootmem.h>
#include <page.h>
#include <sequence.h>
#include <site.h>
#include <string.h>

/* A start costs as much as a thousand operations, so rounds share one. */
#define OPERATIONS_PER_START 600

struct judge judge;
const struct layer *graded_layer;
struct sequence trial_sequence;
size_t trial_round_start;
size_t trial_largest = SIZE_MAX;
bool trial_rounds_up;

static struct replay replay;
static struct replay_slot *slots;
static struct outcome outcomes[STEPS_KEPT];

void trial_reserve(size_t id_count) {
    trial_sequence.ops = boot_alloc(TRIAL_CAPACITY * sizeof(struct trace_op), "the grader");
    slots = boot_alloc(MAX(id_count, TRIAL_CAPACITY) * sizeof *slots, "the grader");
}

const struct replay *trial_in_progress(void) {
    return &replay;
}

/* The backtrace leads into the subject if that is who called the judge, as to free a page. */
void judge_reject(const char *kind) {
    struct fault fault = {0};
    judge.verdict.kind = kind;
    backtrace_here(&fault.backtrace, 1);
    fault_raise(&fault);
}

static void describe_fault(const struct fault *fault, struct finding *finding) {
    struct verdict *verdict = &finding->verdict;
    verdict->kind = subject_call.timed_out ? "hang" : fault->is_trap ? "crash" : "panic";
    verdict->has_address = fault->is_trap && !subject_call.timed_out;
    verdict->address = fault->address;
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

static void forget_verdict(void) {
    judge.verdict.kind = NULL;
    judge.verdict.has_address = judge.verdict.has_values = false;
}

bool trial_catch(void (*body)(void *), void *argument, struct finding *finding) {
    struct fault fault;
    forget_verdict();
    if (!subject_catch(body, argument, &fault))
        return false;
    *finding = (struct finding){.verdict = judge.verdict,
                                .step = replay.position,
                                .function = subject_call.function,
                                .backtrace = fault.backtrace};
    memcpy(finding->outcomes, outcomes, sizeof outcomes);
    if (judge.verdict.kind == NULL)
        describe_fault(&fault, finding);
    if (finding->verdict.has_address)
        finding->site = site_of(finding->verdict.address);
    forget_verdict();
    return true;
}

static void call_it(void *function) {
    (*(void (**)(void))function)();
}

const char *trial_probe(void (*function)(void)) {
    struct finding finding;
    return trial_catch(call_it, &function, &finding) ? finding.verdict.kind : "";
}

static void step(void) {
    const struct replay_slot *slot = &slots[replay_peek(&replay)->id];
    replay_step(&replay);
    size_t page = slot->block != NULL ? graded_layer->place_of(slot->block) : NO_PAGE;
    outcomes[replay.position % STEPS_KEPT] = (struct outcome){page, judge.count};
}

void trial_replay(void *trace) {
    replay_start(&replay, trace, &graded_layer->judged, slots);
    graded_layer->start();
    while (replay_peek(&replay) != NULL)
        step();
}

/* --- Recording: the replayer runs a trace that grows by one operation at a time. --- */

static struct trace recording;

void trial_restart(void) {
    trial_sequence.length = trial_round_start = 0;
    recording = (struct trace){.layer = graded_layer->kind, .ops = trial_sequence.ops};
    trial_replay(&recording);
}

static void record(struct trace_op op) {
    assert(trial_sequence.length < TRIAL_CAPACITY);
    slots[trial_sequence.length].block = NULL;
    trial_sequence.ops[trial_sequence.length++] = op;
    recording.op_count = recording.id_count = trial_sequence.length;
    step();
}

block_id take(size_t n) {
    block_id block = trial_sequence.length;
    if (trial_rounds_up && n <= npage - nbase)
        n = (size_t)1 << order_for(n);
    record((struct trace_op){TRACE_ALLOC, block, MIN(n, trial_largest)});
    return block;
}

bool is_held(block_id block) {
    return slots[block].block != NULL;
}

void give(block_id block) {
    if (is_held(block))
        record((struct trace_op){TRACE_FREE, block, 0});
}

void give_all(bool newest_first) {
    size_t first = trial_round_start, end = trial_sequence.length;
    for (size_t i = first; i < end; i++)
        give(newest_first ? end - 1 - (i - first) : i);
}

void trial_next_round(void) {
    if (trial_sequence.length > OPERATIONS_PER_START)
        trial_restart();
    trial_round_start = trial_sequence.length;
}
