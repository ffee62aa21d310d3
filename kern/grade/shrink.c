/*
 * Shrinks a failing sequence. It tries one simplification after another on a fresh subject, and
 * keeps each that still ends in the same kind of failure, until none does or its time is up.
 */
#include <fence.h>
#include <page.h>
#include <sequence.h>
#include <string.h>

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
    candidate.ops = fence_alloc(TRIAL_CAPACITY * sizeof *candidate.ops);
    new_ids = fence_alloc(TRIAL_CAPACITY * sizeof *new_ids);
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

static bool fails(struct edit edit, struct finding *found) {
    apply(edit);
    struct trace trace = {graded_layer->kind, candidate.length, candidate.length, candidate.ops};
    return trial_catch(trial_replay, &trace, found);
}

static bool attempt(struct edit edit) {
    struct finding found;
    if (!has_time() || (edit.size != 0 && edit.size != steered_size(edit.size)) ||
        !fails(edit, &found) || !is_same_failure(&found))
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
    while (size_at(index) < most && passing + 1 < size_at(index) && has_time()) {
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

/* How far the sequence's largest size can grow, within reason, and still fail. */
static size_t last_failing_size(void) {
    struct edit edit = {.resizes_alike = true};
    struct finding found;
    for (size_t i = 0; i < trial_sequence.length; i++)
        edit.resized = size_at(i) > size_at(edit.resized) ? i : edit.resized;
    size_t failing = size_at(edit.resized), limit = 2 * failing + 64, passing = 0;
    if (trial_sequence.length > SHORT_ENOUGH || failing > npage - nbase)
        return SIZE_MAX;
    for (size_t stride = 1; passing != failing + 1 && failing < limit; stride *= 2) {
        edit.size = passing == 0 ? failing + stride : (failing + passing) / 2;
        *(fails(edit, &found) && is_same_failure(&found) ? &failing : &passing) = edit.size;
    }
    return passing == failing + 1 ? failing : SIZE_MAX;
}

static detour_set detours_for(const struct finding *finding) {
    struct finding again;
    trial_watched = UINT32_MAX;
    fails((struct edit){0}, &again);
    return detours_round(finding->verdict.kind, trial_against);
}

void shrink_within(uint64_t instructions, struct finding *finding) {
    best = finding;
    deadline = instructions_run() + instructions;
    judge.is_attentive = true;
    /* A hang is shrunk against a short limit, but its words should give the real one. */
    struct verdict original = finding->verdict;
    subject_hurry(true);
    trial_watched = detours_taken;

    /* The last call alone, or else the last round, often fails just the same. */
    if (!(trial_sequence.length > 1 && attempt((struct edit){.to = trial_sequence.length - 1})) &&
        !(trial_round_start > 0 && attempt((struct edit){.to = trial_round_start})))
        attempt((struct edit){0});
    for (bool shrank = true; shrank && has_time();)
        shrank = drop_stretches() ||
                 (trial_sequence.length <= SHORT_ENOUGH && join_allocations()) || reduce_sizes();
    finding->is_minimal = has_time();
    finding->last_size = finding->is_minimal ? last_failing_size() : SIZE_MAX;
    finding->detours = detours_for(finding);

    trial_watched = 0;
    subject_hurry(false);
    judge.is_attentive = false;
    if (strcmp(original.kind, "hang") == 0)
        memcpy(finding->verdict.happened, original.happened, sizeof original.happened);
}
