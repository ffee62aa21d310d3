/*
 * `run=conform`: the conformance suite's half in the kernel. tools/slubcore/grade/conform.py is the
 * other, and records.h says how they talk. `layer=` chooses a page manager or an object allocator.
 *
 *   cases=NAME,...                runs these cases or scenarios; with `scenarios`, the cases' own
 *                                 too; with `skip=N`, all but the first N; with `steer=`, on those
 *                                 detours. It stops after a crash that may have damaged the kernel,
 *                                 or a failure of the kind in `until=`
 *   rules=N arena=START,END,...   judges the trace in the initrd; with `shrink`, shrinks a failure
 *   measure                       reports the layer's figures
 *   (none of those)               runs the file's own check
 */
#include <bootmem.h>
#include <cases.h>
#include <number.h>
#include <options.h>
#include <page.h>
#include <power.h>
#include <records.h>
#include <scrub.h>
#include <service.h>
#include <string.h>
#include <student.h>

#define CASE_LIMIT (10000 * MILLION)
/* Most failures repeat another, so the host asks for a thorough shrinking of the few it shows. */
#define QUICK_SHRINKING    (12 * MILLION)
#define THOROUGH_SHRINKING (300 * MILLION)
#define ATTENTIVE_OPS      1000
#define OUTPUT_SHOWN       (16 * KIB)
#define LOWEST_SAVED_PAGE  4096
#define WORD_SIZE          32

REGISTER_OPTION(layer);
REGISTER_OPTION(policy);
REGISTER_OPTION(cases);
REGISTER_OPTION(scenarios);
REGISTER_OPTION(skip);
REGISTER_OPTION(steer);
REGISTER_OPTION(until);
REGISTER_OPTION(rules);
REGISTER_OPTION(arena);
REGISTER_OPTION(shrink);
REGISTER_OPTION(measure);

static struct trace trace;
static uint64_t case_deadline;

static bool is_asked(const char *word) {
    return option_text(word, NULL) != NULL;
}

/* Tells the host that the machine is alive, and ends a case whose every call is just in time. */
static void heartbeat(void) {
    say("alive");
    if (instructions_run() < case_deadline)
        return;
    judge.verdict =
        (struct verdict){"slow", .expected = "the case to end within 10,000 million instructions",
                         .happened = "it did not, though every call returned"};
    panic("too slow");
}

static void begin(const char *name, const char *scenario) {
    say("begin %s %s", name, scenario);
    case_deadline = instructions_run() + CASE_LIMIT + trace.op_count * MILLION;
}

static bool run_and_report(void (*body)(void *), void *argument, struct finding *finding) {
    bool failed = trial_catch(body, argument, finding);
    case_deadline += CASE_LIMIT; /* for shrinking */
    if (failed)
        say_finding(finding);
    else
        say("passed");
    return !failed;
}

/* The finding has been told already, in case shrinking brings the machine down. */
static void shrink_and_report(uint64_t instructions, struct finding *finding) {
    if (strcmp(finding->verdict.kind, "slow") == 0 || graded_layer->detours == NULL)
        return;
    shrink_within(instructions, finding);
    say_finding(finding);
    say_sequence(finding);
}

/* --- Cases --- */

static size_t to_skip;
static bool all_passed = true;

static void run_function(void *chosen) {
    ((const struct conformance_case *)chosen)->run();
}

/* A bad pointer is a slip like any other, but after a jump to one anything may have run. */
static bool may_have_run_wild(const struct finding *finding) {
    return finding->site != NULL && finding->verdict.address == finding->backtrace.places[0];
}

/* Returns whether the machine is fit for the next one. */
static bool run_one(const struct conformance_case *chosen) {
    if (to_skip > 0) {
        to_skip--;
        return true;
    }
    begin(chosen->name, chosen->scenario != NULL ? chosen->scenario : "-");
    struct finding finding;
    if (run_and_report(run_function, (void *)chosen, &finding))
        return true;
    all_passed = false;
    shrink_and_report(QUICK_SHRINKING, &finding);
    return chosen->run != graded_layer->first_calls && !may_have_run_wild(&finding) &&
           strcmp(finding.verdict.kind, option_text("until", "")) != 0;
}

static bool is_part_of(const struct conformance_case *entry, const char *name) {
    return entry->layer == graded_layer->kind && strcmp(entry->name, name) == 0;
}

static bool run_case(const char *name) {
    const struct conformance_case *in_full = NULL;
    table_for_each (entry, conformance_cases) {
        if (entry->layer == graded_layer->kind && entry->scenario != NULL &&
            strcmp(entry->scenario, name) == 0)
            return run_one(entry);
        if (is_part_of(entry, name) && entry->scenario == NULL)
            in_full = entry;
        else if (is_part_of(entry, name) && is_asked("scenarios") && !run_one(entry))
            return false;
    }
    if (in_full == NULL)
        refuse("unknown case '%s' on the %s layer; the rubrics in tools/ list them", name,
               graded_layer->name);
    return run_one(in_full);
}

static bool run_cases(const char *list) {
    struct conformance_case first = {"-", graded_layer->first_calls, graded_layer->kind,
                                     "first_calls"};
    char name[WORD_SIZE];
    to_skip = option_number("skip", 0, INT32_MAX);
    if (is_asked("scenarios") && !run_one(&first))
        return false;
    while (option_next_item(&list, name, sizeof name))
        if (!run_case(name))
            return false;
    say("finished");
    return all_passed;
}

/* --- Traces --- */

static void add_region(arena_t *arena, struct range region) {
    struct range free = bootmem_free()->ranges[0];
    if (region.start < PPN(free.start) - nbase || region.end > PPN(free.end) - nbase ||
        !range_set_add(arena, region))
        refuse("the trace's regions are not all free RAM, or are too many");
}

/*
 * An earlier release kept less RAM for itself, so the arena of a trace that it saved may start in
 * what is now the kernel's. It moves up, with its alignment as it was.
 */
static size_t distance_to_move(size_t start) {
    size_t lowest = PPN(bootmem_free()->ranges[0].start) - nbase;
    return start >= LOWEST_SAVED_PAGE && start < lowest ? ROUNDUP(lowest - start, LOWEST_SAVED_PAGE)
                                                        : 0;
}

arena_t requested_arena(const char *list) {
    arena_t arena = {0};
    char start[WORD_SIZE], end[WORD_SIZE];
    size_t distance = 0;
    while (option_next_item(&list, start, sizeof start) &&
           option_next_item(&list, end, sizeof end)) {
        struct range region;
        if (!number_parse(start, &region.start) || !number_parse(end, &region.end))
            refuse("the trace's regions are not numbers of pages");
        distance = arena.count == 0 ? distance_to_move(region.start) : distance;
        if (distance > 0 && region.end <= npage - nbase)
            region =
                (struct range){region.start + distance, MIN(region.end + distance, npage - nbase)};
        add_region(&arena, region);
    }
    struct range free = bootmem_free()->ranges[0];
    if (arena.count == 0)
        add_region(&arena, (struct range){PPN(free.start) - nbase, PPN(free.end) - nbase});
    return arena;
}

static bool is_replaying;

static void run_trace(void *unused) {
    arena_t arena = requested_arena(option_text("arena", ""));
    judge.is_attentive = trace.op_count <= ATTENTIVE_OPS;
    graded_layer->open(&arena, option_number("rules", graded_layer->usual_rules, UINT16_MAX));
    say("replaying");
    is_replaying = true;
    student_limit_output(is_asked("shrink") ? 0 : OUTPUT_SHOWN);
    trial_replay(&trace);
}

/* Only a trace that the grader has made is shrunk, so its ids are those of a struct sequence. */
static bool judge_trace(void) {
    struct finding finding;
    begin("trace", "-");
    if (run_and_report(run_trace, NULL, &finding))
        return true;
    if (is_asked("shrink") && is_replaying && trace.id_count <= TRIAL_CAPACITY &&
        finding.step <= TRIAL_CAPACITY) {
        memcpy(trial_sequence.ops, trace.ops, finding.step * sizeof *trace.ops);
        trial_sequence.length = finding.step;
        shrink_and_report(THOROUGH_SHRINKING, &finding);
    }
    return false;
}

/* --- The program --- */

static void run_own_check(void *unused) {
    student_limit_output(OUTPUT_SHOWN);
    graded_layer->run_own_check();
}

static bool judge_own_check(void) {
    struct finding finding;
    begin("check", "-");
    return run_and_report(run_own_check, NULL, &finding);
}

static bool measure(void) {
    begin("measure", "-");
    if (graded_layer->measure != NULL)
        graded_layer->measure();
    say("passed");
    return true;
}

static void reserve(void) {
    graded_layer = option_choose("layer", option_text("layer", "page"), layers);
    size_t size;
    const void *initrd = boot_initrd(&size);
    const char *problem = initrd != NULL ? trace_open(&trace, initrd, size) : NULL;
    if (problem != NULL)
        refuse("cannot use the trace: %s", problem);
    if (initrd == NULL && !is_asked("cases") && !is_asked("measure"))
        return; /* The file's own check gets as much RAM as in any other boot. */
    graded_layer->reserve();
    trial_reserve(trace.id_count);
    shrink_reserve();
    scrub_reserve();
}

void choose_policy(void) {
    static const char *const policies[] = {"any", "first_fit", "best_fit", "best_fit_any_tie",
                                           "buddy"};
    const char *const *policy =
        option_choose_entry("policy", option_text("policy", "any"), policies,
                            policies + ARRAY_LENGTH(policies), sizeof *policies);
    judge.policy = policy - policies;
    detours_take(option_text("steer", ""));
}

static bool run(void) {
    choose_policy();
    records_start();
    student_limit_output(0);
    student_save_variables();
    graded_layer->prepare(heartbeat);

    bool passed = is_asked("cases")     ? run_cases(option_text("cases", ""))
                  : is_asked("measure") ? measure()
                  : trace.ops != NULL   ? judge_trace()
                                        : judge_own_check();
    say("end");
    return passed;
}

REGISTER_PROGRAM(conform, BEFORE_PAGE_MANAGER, reserve, run);
