/*
 * Figures for the file and for the built-in `slub`, by one method: both run the same seeded churn
 * over best fit. The instructions are those inside their calls, and the utilisation is the most
 * bytes that were live over the most that their pages held.
 */
#include <arena.h>
#include <csr.h>
#include <object_judge.h>
#include <random.h>
#include <records.h>
#include <scrub.h>
#include <slub_pmm.h>
#include <student.h>
#include <student_objects.h>

#define OPERATIONS 6000
#define MOST_LIVE  2000
#define MOST_SIZE  512ul

struct contestant {
    const char *name;
    void (*start)(void);
    void *(*alloc)(size_t size);
    void (*free)(void *object, size_t size);
    size_t (*count_free_pages)(void);
    const long *status; /* what its last free returned; may be NULL */
};

static struct page_source kernels_pages;

static void start_on_best_fit(const struct contestant *contestant) {
    struct range range = arena_of(0, AMPLE).ranges[0];
    struct range_set regions = {1, {{page2pa(&pages[range.start]), page2pa(&pages[range.end])}}};
    scrub(range, 0);
    start_kernels_layers(&regions);
    student_page_source = kernels_pages;
    student_page_source.first = &pages[range.start];
    student_page_source.end = &pages[range.end];
    student_restore_variables();
    watchdog_enter("its start", AMPLE);
    contestant->start();
    watchdog_leave();
}

static void churn(void *argument) {
    static struct replay_slot live[MOST_LIVE];
    const struct contestant *contestant = argument;
    uint64_t seed = 1, instructions = 0;
    size_t count = 0, bytes = 0, peak_bytes = 0, fewest_free = AMPLE;
    start_on_best_fit(contestant);
    for (size_t i = 0; i < OPERATIONS; i++) {
        bool takes = count == 0 || (count < MOST_LIVE && random_below(&seed, 100) < 65);
        struct replay_slot *slot = &live[takes ? count : random_below(&seed, count)];
        if (takes)
            slot->size = 1 + random_below(&seed, MIN(objects.largest, MOST_SIZE >> i % 4));
        watchdog_enter("a call", 0);
        uint64_t before = csr_read(instret);
        if (takes)
            slot->block = contestant->alloc(slot->size);
        else
            contestant->free(slot->block, slot->size);
        instructions += csr_read(instret) - before;
        assert(slot->block != NULL);
        fewest_free = MIN(fewest_free, contestant->count_free_pages());
        watchdog_leave();
        bytes += takes ? slot->size : -slot->size;
        peak_bytes = MAX(peak_bytes, bytes);
        if (takes)
            count++;
        else
            *slot = live[--count];
    }
    say("figure %s_instructions %lu", contestant->name, instructions / OPERATIONS);
    say("figure %s_utilisation %zu", contestant->name,
        100 * peak_bytes / (MAX(AMPLE - fewest_free, 1) * PGSIZE));
}

/*
 * Others stay live, so that the slab does, and the second free is not the next one. The last figure
 * stands: 0 if it did damage, 1 if it was reported, and 2 if it was ignored.
 */
static void free_twice(void *argument) {
    const struct contestant *contestant = argument;
    void *taken[40];
    start_on_best_fit(contestant);
    watchdog_enter("a call", 0);
    for (size_t i = 0; i < 4; i++)
        taken[i] = contestant->alloc(32);
    contestant->free(taken[2], 32);
    contestant->free(taken[3], 32);
    say("figure %s_double_free 1", contestant->name);
    long success = contestant->status != NULL ? *contestant->status : 0;
    contestant->free(taken[2], 32);
    bool has_objected = contestant->status != NULL && *contestant->status != success;
    say("figure %s_double_free 0", contestant->name);
    for (size_t i = 2; i < ARRAY_LENGTH(taken); i++) {
        taken[i] = contestant->alloc(32);
        for (size_t j = 0; j < i; j++)
            if (taken[j] == taken[i])
                return;
    }
    say("figure %s_double_free %d", contestant->name, has_objected ? 1 : 2);
}

static void start_nothing(void) {
}

static void slub_free_sized(void *object, size_t size) {
    slub_free(object);
}

void object_measure(void) {
    kernels_pages = student_page_source;
    trial_probe(object_survey);
    say("figure largest %zu", objects.largest);
    struct contestant contestants[] = {
        {"slub", start_nothing, slub_alloc, slub_free_sized, nr_free_pages, NULL},
        {"its", student_objects->start, student_objects->alloc, student_objects->free,
         student_objects->own_free_pages != NULL ? student_objects->own_free_pages : nr_free_pages,
         student_objects->status},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(contestants) && objects.largest > 0; i++) {
        struct fault fault;
        subject_catch(churn, &contestants[i], &fault);
        if (subject_catch(free_twice, &contestants[i], &fault) && fault.is_trap)
            say("figure %s_double_free 0", contestants[i].name);
    }
}
