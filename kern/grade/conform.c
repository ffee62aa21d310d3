/*
 * `run=conform`: the conformance suite's half in the kernel. tools/slubcore/grade/conform.py is the
 * other.
 *
 *   cases=NAME,...                runs these, and stops after a failure, which may have done damage
 *   rules=N arena=START,END,...   judges the trace in the initrd instead
 *   (neither)                     runs the manager's own check
 *
 * Results are lines that start with `token=`, which the host draws afresh for each boot, so that
 * nothing a manager prints can be taken for one.
 */
#include <bootmem.h>
#include <cases.h>
#include <number.h>
#include <options.h>
#include <power.h>
#include <service.h>
#include <stdio.h>
#include <string.h>
#include <student.h>
#include <suite.h>
#include <trial.h>

#define CASE_LIMIT   (10000 * MILLION)
#define OUTPUT_SHOWN (16 * KIB)
#define OPS_PER_LINE 256
#define WORD_SIZE    32

REGISTER_OPTION(token);
REGISTER_OPTION(policy);
REGISTER_OPTION(cases);
REGISTER_OPTION(rules);
REGISTER_OPTION(arena);

static char token[WORD_SIZE];
static struct trace trace;
static uint64_t case_deadline;

/* A manager may have left a line unfinished, so a record starts its own. */
#define say(format, ...) cprintf("\n%s " format "\n", token, ##__VA_ARGS__)

/* Tells the host that the machine is alive, and ends a case whose every call is just in time. */
static void heartbeat(void) {
    say("alive");
    if (instructions_run() < case_deadline)
        return;
    judge.verdict = (struct verdict){"slow", "the case to end within 10,000 million instructions",
                                     "it did not, though every call returned"};
    panic("too slow");
}

/* --- Reporting --- */

static void say_text(const char *key, const char *text) {
    char line[sizeof judge.verdict.happened];
    snprintf(line, sizeof line, "%s", text);
    for (char *end; (end = strchr(line, '\n')) != NULL;)
        *end = ' ';
    say("%s %s", key, line);
}

static void say_finding(const struct finding *finding) {
    say("finding %s %zu %u", finding->verdict.kind, finding->step, judge.rules);
    say_text("expected", finding->verdict.expected);
    say_text("happened", finding->verdict.happened);
    for (size_t i = 0; i < shadow.arena.count; i++)
        say("region %lu %lu", shadow.arena.ranges[i].start, shadow.arena.ranges[i].end);
    for (size_t i = 0; i < finding->backtrace.depth; i++)
        say("frame %lx", finding->backtrace.places[i]);
    for (size_t step = MAX(finding->step, STEPS_KEPT) - STEPS_KEPT + 1; step < finding->step;
         step++) {
        struct outcome outcome = finding->outcomes[step % STEPS_KEPT];
        say("outcome %zu %ld %zu", step, (long)outcome.page, outcome.count);
    }
}

/* The console is slow and a sequence may be long, so this is terse: `aSIZE` or `fID`. */
static void say_sequence(void) {
    for (size_t i = 0; i < trial_sequence.length; i++) {
        const struct trace_op *op = &trial_sequence.ops[i];
        if (i % OPS_PER_LINE == 0)
            cprintf("\n%s ops", token);
        cprintf(op->kind == TRACE_ALLOC ? " a%lu" : " f%lu",
                op->kind == TRACE_ALLOC ? op->size : op->id);
    }
    say("told");
}

static bool run_and_report(const char *name, void (*body)(void *), void *argument,
                           struct finding *finding) {
    say("begin %s", name);
    case_deadline = instructions_run() + CASE_LIMIT + trace.op_count * MILLION;
    bool failed = trial_catch(body, argument, finding);
    case_deadline += CASE_LIMIT; /* for shrinking */
    if (failed)
        say_finding(finding);
    else
        say("passed");
    return !failed;
}

/* --- The three things to run --- */

static void run_case(void *chosen) {
    ((const struct conformance_case *)chosen)->run();
}

static bool run_cases(const char *list) {
    char name[WORD_SIZE];
    struct finding finding;
    while (option_next_item(&list, name, sizeof name)) {
        const void *chosen = option_choose("case", name, conformance_cases);
        if (run_and_report(name, run_case, (void *)chosen, &finding))
            continue;
        /* The finding has been told already, in case shrinking brings the machine down. */
        if (strcmp(finding.verdict.kind, "slow") != 0) {
            shrink(&finding);
            say_finding(&finding);
            say_sequence();
        }
        return false;
    }
    return true;
}

static arena_t requested_arena(const char *list) {
    arena_t arena = {0};
    char start[WORD_SIZE], end[WORD_SIZE];
    struct range free = bootmem_free()->ranges[0], range;
    free = (struct range){PPN(free.start) - nbase, PPN(free.end) - nbase};
    while (option_next_item(&list, start, sizeof start) && option_next_item(&list, end, sizeof end))
        if (!number_parse(start, &range.start) || !number_parse(end, &range.end) ||
            range.start < free.start || range.end > free.end || !range_set_add(&arena, range))
            refuse("the trace's regions are not all free RAM, or are too many");
    return arena.count > 0 ? arena : (arena_t){1, {free}};
}

static void run_trace(void *unused) {
    arena_t arena = requested_arena(option_text("arena", ""));
    unsigned rules = option_number("rules", ALL_RULES & ~RULE_LAST_PAGE, ALL_RULES);
    judge.is_attentive = trace.op_count <= 1000;
    if (rules & (RULE_SERVICE | RULE_PLACEMENT | RULE_LAST_PAGE))
        trial_open(&arena, rules);
    else
        trial_open_unsurveyed(&arena, rules);
    say("replaying");
    student_limit_output(OUTPUT_SHOWN);
    trial_replay(&trace);
}

static void run_own_check(void *unused) {
    student_limit_output(OUTPUT_SHOWN);
    subject_run_check();
    if (suites_tally().failed > 0)
        panic("some of its results were `not ok`");
}

/* --- The program --- */

static void reserve(void) {
    size_t size;
    const void *initrd = boot_initrd(&size);
    const char *problem = initrd != NULL ? trace_open(&trace, initrd, size) : NULL;
    if (problem != NULL)
        refuse("cannot use the trace: %s", problem);
    if (initrd == NULL && option_text("cases", NULL) == NULL)
        return; /* The manager's own check gets as much RAM as in any other boot. */
    shadow_reserve();
    trial_reserve(trace.id_count);
    shrink_reserve();
}

static bool run(void) {
    static const char *const policies[] = {"any", "first_fit", "best_fit", "best_fit_any_tie",
                                           "buddy"};
    const char *const *policy =
        option_choose_entry("policy", option_text("policy", "any"), policies,
                            policies + ARRAY_LENGTH(policies), sizeof *policies);
    judge.policy = policy - policies;

    /* Taken off the command line, where a manager could simply ask for it. */
    char *given = (char *)option_text("token", NULL);
    strncpy(token, given != NULL ? given : "#", sizeof token - 1);
    if (given != NULL)
        memset(given, '0', strlen(given));

    student_limit_output(0);
    subject_prepare(pmm_requested(), heartbeat);
    struct finding finding;
    const char *cases = option_text("cases", NULL);
    bool passed = cases != NULL       ? run_cases(cases)
                  : trace.ops != NULL ? run_and_report("trace", run_trace, NULL, &finding)
                                      : run_and_report("check", run_own_check, NULL, &finding);
    say("end");
    return passed;
}

REGISTER_PROGRAM(conform, BEFORE_PAGE_MANAGER, reserve, run);
