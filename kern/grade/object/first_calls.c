/* The least that makes a file an object allocator. One that fails this earns no part marks. */
#include <object_rounds.h>
#include <string.h>
#include <student_objects.h>

static size_t tried_size;

static void take_a_few(void) {
    object_open(AMPLE, OBJECT_DEMAND);
    for (size_t i = 0; i < 3; i++)
        take(tried_size);
}

static void take_and_give(size_t others) {
    object_open(AMPLE, OBJECT_REUSE);
    for (size_t i = 0; i < others; i++)
        take(tried_size);
    for (size_t i = 0; i < 1000; i++)
        give(take(tried_size));
}

/* A free does nothing if neither its slot nor its whole slab ever comes back. */
static void free_slots(void) {
    take_and_give(1);
}

static void free_slabs(void) {
    take_and_give(0);
}

/* Where a page layer of its own hides its growth, only running out shows the same. */
static void free_in_small_ram(void) {
    open_small_ram(0);
    for (size_t i = 0; i < 10000; i++)
        give(take(tried_size));
}

static const char *failure_at(size_t size, void (*calls)(void)) {
    tried_size = size;
    return trial_probe(calls);
}

/* A failure at one size is one slip, which the cases charge. Here it must come at two. */
void first_object_calls(void) {
    const char *kind = failure_at(32, take_a_few);
    if (strcmp(kind, "overlap") == 0 || (*kind != '\0' && *failure_at(64, take_a_few) != '\0'))
        take_a_few();
    if (strcmp(failure_at(32, free_slots), "reuse") == 0 &&
        strcmp(failure_at(128, free_slabs), "reuse") == 0)
        free_slabs();
    if (student_objects->own_free_pages != NULL &&
        strcmp(failure_at(128, free_in_small_ram), "refusal") == 0)
        free_in_small_ram();
}
