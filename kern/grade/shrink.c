/*
 * Shrinks a failing sequence. It tries one simplification after another on a fresh subject, and
 * keeps each that still ends in the same kind of failure, until none does or its time is up.
 */
#include <bootmem.h>
#include <page.h>
#include <sequence.h>
#include <string.h>

#define USUAL_BUDGET (150 * MILLION)
/* Single sizes are worked on only in a sequence this short: the pairs to try grow as its square. */
#define SHORT_ENOUGH 32
#define DROPPED      UINT32_MAX

/* A simplification: drop the operations in [from, to), and give one allocation a new size. */
struct edit {
    size_t from, to;
    size_t resized, size; /* a size of 0 changes nothing */
    bool resizes_alike;   /* and all others of that one's size */
};

static struct sequence candidate;
static uint32_t *new_ids;
static struct finding *best;
static uint64_t deadline;

void shrink_reserve(void) {
    candidate.ops = boot_alloc(TRIAL_CAPACITY * sizeof *candidate.ops, "the grader");
    new_ids = boot_alloc(TRIAL_CAPACITY * sizeof *new_ids, "the grader");
}

/* 0 for a free. */
static size_t size_at(size_t index) {
    return index < trial_sequence.length ? trial_sequence.ops[index].size : 0;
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
        bool is_alike = edit.resizes_alike && op.size == size_at(edit.resized);
        if ((i == edit.resized || is_alike) && edit.size != 0)
            op.size = edit.size;
        if (!is_dropped && op.id != DROPPED)
            candidate.ops[candidate.length++] = op;
    }
}

static bool has_time(void) {
    return instructions_run() < deadline;
}

/* Two assertions are two faults, though both are panics. */
static bool is_same_failure(const struct finding *found) {
    return strcmp(found->verdict.kind, best->verdict.kind) == 0 &&
           (strcmp(found->verdict.kind, "panic") != 0 ||
            found->backtrace.places[0] == best->backtrace.places[0]);
}

static bool attempt(struct edit edit) {
    if (!has_time())
        return false;
    apply(edit);
    struct trace trace = {graded_layer->kind, candidate.length, candidate.length, candidate.ops};
    struct finding found;
    if (!trial_catch(trial_replay, &trace, &found) || !is_same_failure(&found))
        return false;
    *best = found;
    struct trace_op *spare = trial_sequence.ops;
    trial_sequence = (struct sequence){candidate.ops, found.step};
    candidate.ops = spare;
    return true;
}

/* 0 for a free, for an impossible size, and for an object, whose pages are not its own. */
static size_t pages_at(size_t index) {
    bool counts = graded_layer->kind == TRACE_PAGE && size_at(index) <= npage - nbase;
    return counts ? size_at(index) : 0;
}

/* Memory often has to stay full, so allocations can go only if another takes over their pages. */
static bool bequeath(size_t from, size_t to, size_t heir) {
    size_t estate = 0;
    for (size_t i = from; i < to; i++)
        estate += pages_at(i);
    return estate > 0 && pages_at(heir) > 0 &&
           attempt((struct edit){from, to, heir, pages_at(heir) + estate, false});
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

/* Tries 1 to 5, then each power of two and the next size, and closes in on the first that fails. */
static bool reduce_size(size_t index, bool alike) {
    size_t passing = 0, original = size_at(index), most = (npage - nbase) * PGSIZE;
    for (size_t size = 1; size < MIN(size_at(index), most);
         size += size < 5 || size % 2 == 0 ? 1 : size - 2)
        if (!attempt((struct edit){.resized = index, .size = size, .resizes_alike = alike}))
            passing = size;
    while (size_at(index) != original && passing + 1 < size_at(index) && has_time()) {
        size_t size = (passing + size_at(index)) / 2;
        if (!attempt((struct edit){.resized = index, .size = size, .resizes_alike = alike}))
            passing = size;
    }
    return size_at(index) != original;
}

static size_t count_alike(size_t index, size_t from, size_t to) {
    size_t count = 0;
    for (size_t i = from; i < to; i++)
        count += size_at(i) == size_at(index);
    return count;
}

static bool reduce_sizes(void) {
    bool shrank = false;
    for (size_t i = 0; i < MIN(trial_sequence.length, SHORT_ENOUGH); i++)
        if (size_at(i) > 1 && count_alike(i, 0, i) == 0 &&
            count_alike(i, i, trial_sequence.length) > 1)
            shrank |= reduce_size(i, true);
    for (size_t i = 0; i < trial_sequence.length && trial_sequence.length <= SHORT_ENOUGH; i++)
        shrank |= reduce_size(i, false);
    return shrank;
}

void shrink_within(uint64_t instructions, struct finding *finding) {
    best = finding;
    deadline = instructions_run() + instructions;
    judge.is_attentive = true;
    /* A hang is shrunk against a short limit, but its words should give the real one. */
    struct verdict original = finding->verdict;
    subject_hurry(true);

    if (trial_round_start == 0 || !attempt((struct edit){.to = trial_round_start}))
        attempt((struct edit){0});
    for (bool shrank = true; shrank && has_time();)
        shrank = drop_stretches() ||
                 (trial_sequence.length <= SHORT_ENOUGH && join_allocations()) || reduce_sizes();
    finding->is_minimal = has_time();

    subject_hurry(false);
    judge.is_attentive = false;
    if (strcmp(original.kind, "hang") == 0)
        memcpy(finding->verdict.happened, original.happened, sizeof original.happened);
}

void shrink(struct finding *finding) {
    shrink_within(USUAL_BUDGET, finding);
}
