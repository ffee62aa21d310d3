/* Runs and records operations, and turns a fault into a finding. */
#include <fence.h>
#include <page.h>
#include <sequence.h>
#include <string.h>

/* A start costs as much as hundreds of operations, so rounds share one. */
#define OPERATIONS_PER_START 600
#define NO_BLOCK             UINT32_MAX

struct judge judge;
const struct layer *graded_layer;
struct sequence trial_sequence;
size_t trial_round_start;
detour_set trial_watched, trial_against;

static struct replay replay;
static struct replay_slot *slots;
static struct outcome outcomes[STEPS_KEPT];

void trial_reserve(size_t id_count) {
    trial_sequence.ops = fence_alloc(TRIAL_CAPACITY * sizeof(struct trace_op));
    slots = fence_alloc(MAX(id_count, TRIAL_CAPACITY) * sizeof *slots);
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

static void describe_stray_write(struct verdict *verdict) {
    const char *address = (const char *)verdict->address, *end = (char *)&pages[npage - nbase];
    verdict->kind = "stray";
    snprintf(verdict->expected, sizeof verdict->expected,
             "%s to write only to its own variables, pages and descriptors", subject_call.function);
    if (address >= end)
        snprintf(verdict->happened, sizeof verdict->happened,
                 "it wrote %td bytes past the end of pages[]", address - end);
    else
        snprintf(verdict->happened, sizeof verdict->happened,
                 "it wrote to %p, which is outside its variables", address);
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
    if (verdict->has_address && fence_holds(fault->address))
        describe_stray_write(verdict);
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

static detour_set against(detour_set among, const struct trace_op *op) {
    const struct replay_slot *slot = &slots[op->id];
    if (op->kind != TRACE_FREE)
        return detours_against(among, NULL, op->size);
    return slot->block != NULL ? detours_against(among, slot->block, slot->size) : 0;
}

void trial_replay(void *trace) {
    replay_start(&replay, trace, &graded_layer->judged, slots);
    trial_against = 0;
    graded_layer->start();
    for (const struct trace_op *op; (op = replay_peek(&replay)) != NULL; step()) {
        if (trial_watched != 0)
            trial_against |= against(trial_watched & ~trial_against, op);
        if (trial_against & detours_taken)
            return;
    }
}

/* --- Recording: the replayer runs a trace that grows by one operation at a time. --- */

static struct trace recording;
static bool has_kept_a_block; /* that a round meant to free */

void trial_restart(void) {
    trial_sequence.length = trial_round_start = 0;
    has_kept_a_block = false;
    recording = (struct trace){.layer = graded_layer->kind, .ops = trial_sequence.ops};
    trial_replay(&recording);
}

static bool record(struct trace_op op) {
    if (trial_sequence.length == TRIAL_CAPACITY || (detours_taken && against(detours_taken, &op)))
        return false;
    slots[trial_sequence.length].block = NULL;
    trial_sequence.ops[trial_sequence.length++] = op;
    recording.op_count = recording.id_count = trial_sequence.length;
    step();
    return true;
}

block_id take(size_t n) {
    block_id block = trial_sequence.length;
    return record((struct trace_op){TRACE_ALLOC, block, steered_size(n)}) ? block : NO_BLOCK;
}

bool is_held(block_id block) {
    return block < trial_sequence.length && slots[block].block != NULL;
}

void give(block_id block) {
    if (is_held(block) && !record((struct trace_op){TRACE_FREE, block, 0}))
        has_kept_a_block = true;
}

void give_all(bool newest_first) {
    size_t first = trial_round_start, end = trial_sequence.length;
    for (size_t i = first; i < end; i++)
        give(newest_first ? end - 1 - (i - first) : i);
}

void trial_next_round(void) {
    if (trial_sequence.length > OPERATIONS_PER_START || has_kept_a_block)
        trial_restart();
    trial_round_start = trial_sequence.length;
}
