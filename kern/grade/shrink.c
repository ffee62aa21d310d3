/*
 * Shrinks a failing sequence. It tries one simplification after another on a fresh manager, and
 * keeps each that still ends in the same kind of failure, until none does or its time is up.
 */
#include <bootmem.h>
#include <string.h>
#include <trial.h>

#define BUDGET (150 * MILLION)
/* Sizes are worked on only in a sequence this short, since the pairs to try grow as its square. */
#define SHORT_ENOUGH 32
#define DROPPED      UINT32_MAX

/* A simplification: drop the operations in [from, to), and give one allocation a new size. */
struct edit {
    size_t from, to;
    size_t resized, size; /* a size of 0 changes nothing */
};

static struct sequence candidate;
static uint32_t *new_ids;
static struct finding *best;
static uint64_t deadline;

void shrink_reserve(void) {
    candidate.ops = boot_alloc(TRIAL_CAPACITY * sizeof *candidate.ops, "the grader");
    new_ids = boot_alloc(TRIAL_CAPACITY * sizeof *new_ids, "the grader");
}

/* A free goes when its allocation does. */
static void apply(struct edit edit) {
    candidate.length = 0;
    for (size_t i = 0; i < trial_sequence.length; i++) {
        struct trace_op op = trial_sequence.ops[i];
        bool is_dropped = i >= edit.from && i < edit.to;
        if (op.kind == TRACE_ALLOC)
            new_ids[op.id] = is_dropped ? DROPPED : candidate.length;
        op.id = new_ids[op.id];
        if (i == edit.resized && edit.size != 0)
            op.size = edit.size;
        if (!is_dropped && op.id != DROPPED)
            candidate.ops[candidate.length++] = op;
    }
}

static bool has_time(void) {
    return instructions_run() < deadline;
}

static bool attempt(struct edit edit) {
    if (!has_time())
        return false;
    apply(edit);
    struct trace trace = {TRACE_PAGE, candidate.length, candidate.length, candidate.ops};
    struct finding found;
    if (!trial_catch(trial_replay, &trace, &found) ||
        strcmp(found.verdict.kind, best->verdict.kind) != 0)
        return false;
    *best = found;
    struct trace_op *spare = trial_sequence.ops;
    trial_sequence = (struct sequence){candidate.ops, found.step};
    candidate.ops = spare;
    return true;
}

/* 0 for a free, and for an impossible size, which is clearest as it stands. */
static size_t size_at(size_t index) {
    size_t size = index < trial_sequence.length ? trial_sequence.ops[index].size : 0;
    return size <= shadow.given ? size : 0;
}

/* Memory often has to stay full, so allocations can go only if another takes over their pages. */
static bool bequeath(size_t from, size_t to, size_t heir) {
    size_t estate = 0;
    for (size_t i = from; i < to; i++)
        estate += size_at(i);
    return estate > 0 && size_at(heir) > 0 &&
           attempt((struct edit){from, to, heir, size_at(heir) + estate});
}

/* Halves first, then quarters, and so on down to single operations. */
static bool drop_stretches(void) {
    bool shrank = false;
    for (size_t length = trial_sequence.length / 2; length > 0 && has_time(); length /= 2) {
        for (size_t from = 0; from + length < trial_sequence.length && has_time();) {
            size_t to = from + length;
            if (attempt((struct edit){.from = from, .to = to}) || bequeath(from, to, to) ||
                bequeath(from, to, from - 1))
                shrank = true;
            else
                from += length;
        }
    }
    return shrank;
}

static bool join_allocations(void) {
    bool shrank = false;
    for (size_t gone = 0; gone + 1 < trial_sequence.length; gone++)
        for (size_t heir = 0; heir + 1 < trial_sequence.length; heir++)
            shrank |= heir != gone && bequeath(gone, gone + 1, heir);
    return shrank;
}

static bool reduce_sizes(void) {
    bool shrank = false;
    for (size_t i = 0; i < trial_sequence.length; i++)
        for (size_t size = 1; size < size_at(i); size = size < 5 ? size + 1 : 2 * size - 1)
            shrank |= attempt((struct edit){.resized = i, .size = size});
    return shrank;
}

void shrink(struct finding *finding) {
    best = finding;
    deadline = instructions_run() + BUDGET;
    judge.is_attentive = true;
    /* A hang is shrunk against a short limit, but its words should give the real one. */
    struct verdict original = finding->verdict;
    subject_hurry(true);

    if (trial_round_start > 0)
        attempt((struct edit){.to = trial_round_start});
    for (bool shrank = true; shrank && has_time();) {
        shrank = drop_stretches();
        if (trial_sequence.length <= SHORT_ENOUGH)
            shrank |= join_allocations() || reduce_sizes();
    }

    subject_hurry(false);
    if (strcmp(original.kind, "hang") == 0)
        memcpy(finding->verdict.happened, original.happened, sizeof original.happened);
}
