/* Prints findings and sequences. The console is slow, so they are terse. */
#include <options.h>
#include <records.h>
#include <string.h>
#include <util.h>

#define OPS_PER_LINE 256

REGISTER_OPTION(token);

char record_token[32];

void records_start(void) {
    char *given = (char *)option_text("token", NULL);
    strncpy(record_token, given != NULL ? given : "#", sizeof record_token - 1);
    if (given != NULL)
        memset(given, '0', strlen(given));
}

static void say_text(const char *key, const char *text) {
    char line[sizeof judge.verdict.happened];
    snprintf(line, sizeof line, "%s", text);
    for (char *end; (end = strchr(line, '\n')) != NULL;)
        *end = ' ';
    say("%s %s", key, line);
}

void say_finding(const struct finding *finding) {
    say("finding %s %zu %u", finding->verdict.kind, finding->step, judge.rules);
    if (finding->function != NULL)
        say("call %s", finding->function);
    if (finding->site != NULL)
        say("address %lx %s", finding->verdict.address, finding->site);
    if (finding->verdict.has_values)
        say("values %lu %lu", finding->verdict.wanted, finding->verdict.got);
    say_text("expected", finding->verdict.expected);
    say_text("happened", finding->verdict.happened);
    for (size_t i = 0; i < judge.arena.count; i++)
        say("region %lu %lu", judge.arena.ranges[i].start, judge.arena.ranges[i].end);
    cprintf("%s frames", record_token);
    for (size_t i = 0; i < finding->backtrace.depth; i++)
        cprintf(" %lx", finding->backtrace.places[i]);
    cprintf("\n%s outcomes", record_token);
    for (size_t step = MAX(finding->step, STEPS_KEPT) - STEPS_KEPT + 1; step < finding->step;
         step++) {
        struct outcome outcome = finding->outcomes[step % STEPS_KEPT];
        cprintf(" %zu,%ld,%zu", step, (long)outcome.page, outcome.count);
    }
    cprintf("\n");
}

/* An operation's word is `aSIZE` or `fID`. */
static uint64_t number_of(const struct trace_op *op) {
    return op->kind == TRACE_ALLOC ? op->size : op->id;
}

/* How many operations from this one on are of its kind, with numbers that rise by `stride`. */
static size_t run_length(size_t first, int64_t *stride) {
    const struct trace_op *ops = &trial_sequence.ops[first];
    size_t length = 1, most = trial_sequence.length - first;
    *stride = most > 1 ? number_of(&ops[1]) - number_of(&ops[0]) : 0;
    while (length < most && ops[length].kind == ops[0].kind &&
           number_of(&ops[length]) == number_of(&ops[0]) + length * *stride)
        length++;
    return length > 2 ? length : 1;
}

/* A run is its first word, and then `,COUNT,STRIDE`. */
void say_sequence(const struct finding *finding) {
    for (size_t i = 0, words = 0, length; i < trial_sequence.length; i += length) {
        const struct trace_op *op = &trial_sequence.ops[i];
        int64_t stride;
        length = run_length(i, &stride);
        if (words++ % OPS_PER_LINE == 0)
            cprintf("\n%s ops", record_token);
        cprintf(" %c%lu", op->kind == TRACE_ALLOC ? 'a' : 'f', number_of(op));
        if (length > 1)
            cprintf(",%zu,%ld", length, stride);
    }
    cprintf("\n%s detours", record_token);
    for (size_t i = 0; graded_layer->detours[i].name != NULL; i++)
        if (finding->detours >> i & 1)
            cprintf(" %s", graded_layer->detours[i].name);
    say("told %d %zu", finding->is_minimal, finding->last_size);
}
