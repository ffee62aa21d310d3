/*
 * `run=record`: records the judging of the trace in the initrd, and takes conform.c's words for
 * that. With no trace, it notes which code the file's own test runs.
 */
#include <bootmem.h>
#include <lender.h>
#include <object_judge.h>
#include <options.h>
#include <page.h>
#include <power.h>
#include <recorder.h>
#include <scrub.h>
#include <sequence.h>
#include <service.h>
#include <shadow.h>
#include <student.h>

#define LAST_STEPS    32
#define ATTENTIVE_OPS 1000 /* as in conform.c */

static struct trace trace;

static enum stray find_stray(uintptr_t address) {
    size_t page = page_of((void *)address) - pages;
    if (graded_layer->kind == TRACE_PAGE) {
        if (!range_set_covers(&judge.arena, (struct range){page, page + 1}))
            return STRAY_FOREIGN_PAGE;
        return shadow_find_held(page, page + 1) == page ? STRAY_ALLOCATED_PAGE : STRAY_NONE;
    }
    if (!lender_has_lent(page))
        return lender_has_had_back(page) ? STRAY_RETURNED_PAGE : STRAY_FOREIGN_PAGE;
    return object_byte_is_live((void *)address) ? STRAY_LIVE_OBJECT : STRAY_NONE;
}

static void survey(void *unused) {
    arena_t arena = requested_arena(option_text("arena", ""));
    graded_layer->open(&arena, option_number("rules", graded_layer->usual_rules, UINT16_MAX));
}

/* However long the start and the middle take, some of the record is left for the end. */
static void replay(void *unused) {
    struct trace so_far = trace;
    so_far.op_count = 0;
    recorder_start(find_stray);
    recorder_allow(0, trace.op_count == 0 ? 8 : 6);
    trial_replay(&so_far);
    while (so_far.op_count < trace.op_count) {
        size_t left = trace.op_count - ++so_far.op_count;
        recorder_allow(so_far.op_count, left == 0 ? 8 : left < LAST_STEPS ? 7 : 6);
        replay_step((struct replay *)trial_in_progress());
    }
}

static void run_own_test(void *unused) {
    recorder_start_coverage();
    graded_layer->run_own_check();
}

static void reserve(void) {
    graded_layer = option_choose("layer", option_text("layer", "page"), layers);
    size_t size;
    const void *initrd = boot_initrd(&size);
    if (initrd == NULL)
        return;
    const char *problem = trace_open(&trace, initrd, size);
    if (problem != NULL)
        refuse("cannot use the trace: %s", problem);
    graded_layer->reserve();
    trial_reserve(trace.id_count);
    scrub_reserve();
}

static void heartbeat(void) {
}

static bool run(void) {
    struct finding finding;
    choose_policy();
    student_limit_output(0);
    student_save_variables();
    graded_layer->prepare(heartbeat);
    judge.is_attentive = trace.op_count <= ATTENTIVE_OPS;
    /* A file that fails as it starts does so again in the replay. */
    if (trace.ops != NULL)
        trial_catch(survey, NULL, &finding);
    if (trial_catch(trace.ops != NULL ? replay : run_own_test, NULL, &finding))
        recorder_conclude(finding.verdict.kind, finding.step);
    recorder_hand_over();
    return false;
}

REGISTER_PROGRAM(record, BEFORE_PAGE_MANAGER, reserve, run);
