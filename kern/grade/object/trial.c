/* Surveys an object allocator, opens arenas for it, and offers the object layer to the engine. */
#include <arena.h>
#include <bootmem.h>
#include <kmem_allocator.h>
#include <lender.h>
#include <object_judge.h>
#include <options.h>
#include <power.h>
#include <sequence.h>
#include <student.h>
#include <student_objects.h>
#include <suite.h>

REGISTER_OPTION(largest);

static size_t probed_size;
static bool was_served;

static void probe(void) {
    trial_restart();
    was_served = object_call_alloc(probed_size) != NULL;
}

/* Any failure counts as a refusal here, and the cases charge it. */
static bool serves(size_t size) {
    probed_size = size;
    was_served = false;
    trial_probe(probe);
    return was_served;
}

/* From the top down, so that a size which is refused by mistake is not taken for the limit. */
static size_t survey_largest(void) {
    size_t served = LARGEST_TRIED;
    while (served > 0 && !serves(served))
        served /= 2;
    for (size_t refused = MIN(2 * served, LARGEST_TRIED); served + 1 < refused;) {
        size_t middle = (served + refused) / 2;
        *(serves(middle) ? &served : &refused) = middle;
    }
    return served;
}

void object_survey(void) {
    if (objects.largest != 0)
        return;
    judge.arena = arena_of(0, AMPLE);
    judge.rules = 0;
    trial_restart();
    subject_hurry(true);
    objects.largest = survey_largest();
    subject_hurry(false);
}

static void open_arena(const arena_t *arena, unsigned rules) {
    object_survey();
    judge.arena = *arena;
    judge.arena.count = 1;
    judge.arena.ranges[0].end = MIN(arena->ranges[0].end, arena->ranges[0].start + LARGEST_LOAN);
    judge.rules = steered_rules(rules);
    trial_restart();
}

void object_open(size_t page_count, unsigned rules) {
    arena_t arena = arena_of(0, page_count);
    open_arena(&arena, rules);
}

/* --- The layer --- */

static void prepare(void (*heartbeat)(void)) {
    if (student_objects == NULL)
        refuse("layer=object needs a student's file; name one with KMEM=");
    objects.demanded = option_number("largest", 128, 1 * MIB);
    watchdog_prepare(heartbeat);
}

/* For a trace of the user's own. It never keeps the old object, since the file has no way to. */
static void *resize(void *object, size_t size) {
    void *moved = object_judge_alloc(size);
    if (moved != NULL)
        object_judge_free(object);
    return moved;
}

static size_t place_of(const void *object) {
    return (uintptr_t)object - ram_start;
}

void start_kernels_layers(const struct range_set *regions) {
    pmm_start(option_choose("page manager", "best_fit", page_managers), regions);
    kmem_start(option_choose("object allocator", "slub", object_allocators)->allocator);
}

static void run_own_check(void) {
    start_kernels_layers(bootmem_free());
    watchdog_enter("its self-test", 0);
    subject_call.limit = CHECK_LIMIT;
    student_objects->self_test();
    watchdog_leave();
}

REGISTER_LAYER(object, TRACE_OBJECT, prepare, object_judge_reserve, object_judge_start,
               {.alloc = object_judge_alloc, .free = object_judge_free, .resize = resize}, place_of,
               open_arena, OBJECT_ALIGNMENT | OBJECT_CONTENTS | OBJECT_PAGE_CALLS, run_own_check,
               first_object_calls, object_detours, object_measure, object_byte_is_live);
