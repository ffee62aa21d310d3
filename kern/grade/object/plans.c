/*
 * `run=plans`: makes the first calls of each plan of how to drive a student's file, from the one
 * that `first_plan=` names. It marks nothing. tools/slubcore/build/trial.py reads how each behaved,
 * and picks one.
 */
#include <arena.h>
#include <lender.h>
#include <object_judge.h>
#include <options.h>
#include <records.h>
#include <scrub.h>
#include <service.h>
#include <string.h>
#include <student.h>
#include <student_file.h>
#include <watchdog.h>

#define FIRST_OBJECTS 3
#define ROUNDS        200 /* so many of the smallest size overflow a page */
#define SMALL_RAM     256 /* pages: the least that a page layer of its own is graded on */

REGISTER_OPTION(first_plan);

static const size_t sizes[] = {32, 128, 1024, 3 * PGSIZE};

static struct conduct {
    unsigned served, reused; /* a bit for each size */
    size_t spacing;          /* between the nearest two objects of the first size */
    bool are_descriptors;    /* as the file returned those */
} conduct;

static void start(void) {
    bool has_own_layer = student_objects->own_free_pages != NULL;
    judge.arena = arena_of(0, has_own_layer && !student_objects->needs_all_ram ? SMALL_RAM : AMPLE);
    student_restore_variables();
    lender_open();
    watchdog_enter("its start", student_page_source.count());
    student_objects->start();
    watchdog_leave();
}

static size_t pages_in_use(void) {
    watchdog_enter("nr_free_pages", 0);
    size_t own = student_objects->own_free_pages != NULL ? student_objects->own_free_pages() : 0;
    watchdog_leave();
    return lender.pages_lent - own;
}

static bool is_lent(const char *address) {
    return address_is_in_ram(address) && lender_has_lent(page_of(address) - pages);
}

/* Returns the distance between the nearest two, or 0 if one is no object. */
static size_t take_first_objects(char **first, size_t size) {
    size_t spacing = SIZE_MAX;
    for (size_t i = 0; i < FIRST_OBJECTS; i++) {
        first[i] = object_call_alloc(size);
        if (!is_lent(first[i]) || !is_lent(first[i] + size - 1))
            return 0;
        for (size_t j = 0; j < i; j++)
            spacing = MIN(spacing, (size_t)(MAX(first[i], first[j]) - MIN(first[i], first[j])));
    }
    return spacing;
}

static void try_size(void *argument) {
    size_t number = *(size_t *)argument, size = sizes[number];
    char *first[FIRST_OBJECTS];
    start();
    size_t spacing = take_first_objects(first, size);
    if (number == 0) {
        conduct.spacing = spacing;
        conduct.are_descriptors = file_result_of(first[0]) != first[0];
    }
    if (spacing < size)
        return;
    conduct.served |= 1 << number;

    size_t before = pages_in_use();
    char *object = first[1];
    bool came_again = false;
    for (size_t round = 0; round < ROUNDS && !came_again; round++) {
        object_call_free(memset(object, 0xa5, size), size);
        object = object_call_alloc(size);
        if (!is_lent(object) || !is_lent(object + size - 1))
            return;
        came_again = object == first[1];
    }
    if (came_again || pages_in_use() <= before + 1 - (number == 0))
        conduct.reused |= 1 << number;
}

static void beat(void) {
    say("trying");
}

static void reserve(void) {
    if (student_objects == NULL)
        return;
    /* The last plan needs the most. */
    for (const struct student_file *plan = student_file; plan->objects.start != NULL; plan++)
        student_objects = &plan->objects;
    lender_reserve();
    scrub_reserve();
}

/* Returns whether it trapped, other than on a null pointer. */
static bool try_plan(void) {
    bool went_wild = false;
    conduct = (struct conduct){0};
    subject_call.timed_out = false;
    /* What hangs for one size would take as long for the others. */
    for (size_t i = 0; i < ARRAY_LENGTH(sizes) && !subject_call.timed_out; i++) {
        struct fault fault;
        if (subject_catch(try_size, &i, &fault))
            went_wild |= fault.is_trap && (subject_call.timed_out || fault.address >= PGSIZE);
    }
    cprintf("%s plan %u %u %zu %d", record_token, conduct.served, conduct.reused, conduct.spacing,
            conduct.are_descriptors);
    for (size_t i = 0; i < FILE_CLASSES; i++)
        if (file_class_size(i) != 0)
            cprintf(" %zu", file_class_size(i));
    cprintf("\n");
    return went_wild;
}

static bool run(void) {
    records_start();
    watchdog_prepare(beat);
    student_limit_output(0);
    beat();
    const struct student_file *plans = student_file;
    size_t first = option_number("first_plan", 0, UINT8_MAX);
    for (size_t i = 0; plans != NULL && plans[i].objects.start != NULL; i++) {
        if (i < first)
            continue;
        student_file = &plans[i];
        student_objects = &student_file->objects;
        bool went_wild = try_plan();
        bool is_perfect =
            conduct.reused + 1 == 1 << ARRAY_LENGTH(sizes) && conduct.spacing < PGSIZE;
        if (is_perfect || went_wild) {
            say("%s", is_perfect ? "enough" : "damaged");
            break;
        }
    }
    return true;
}

REGISTER_PROGRAM(plans, BEFORE_PAGE_MANAGER, reserve, run);
