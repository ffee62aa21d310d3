/* What is the same in the glue round every student's object allocator. glue.py writes the rest. */
#include <service.h>
#include <student.h>
#include <student_file.h>
#include <student_front.h>

#define CALL(function) ((long (*)())(void *)(function))

/* These take the place of what a sibling page layer would define. */
#define STAND_IN_MANAGER(name)                                                                     \
    const struct pmm_manager slubcore_for_##name = {#name,           file_do_nothing,              \
                                                    file_add_region, file_take,                    \
                                                    file_give,       file_count,                   \
                                                    file_do_nothing};
#define STAND_IN_AREA(area) free_area_t area = {{&area.free_list, &area.free_list}, 0};
#define STAND_IN_FUNCTION(name, target)                                                            \
    long slubcore_for_##name(long first, long second) {                                            \
        return CALL(target)(first, second);                                                        \
    }

static long status; /* of the last free */

/* objects.py finds this in the image, and sets the number. */
static const volatile struct {
    char mark[26];
    uint8_t number;
} followed = {"the plan that is followed:", 0};

static inline size_t count_nothing(void) {
    return 0;
}

static inline void describe_the_usual(struct student_file *file, free_area_t *borrowed_area) {
    file->objects.is_descriptor = file_is_descriptor;
    file->save_variables = student_save_variables;
    file->restore_variables = student_restore_variables;
    file->limit_output = student_limit_output;
    file->free_count = borrowed_area != NULL ? &borrowed_area->nr_free : NULL;
    file->free_count_size = sizeof borrowed_area->nr_free;
}

/* Each further argument is a function that fills in the rest of one plan. */
#define PLANS(borrowed_area, ...)                                                                  \
    static void reserve(void) {                                                                    \
        static void (*const describers[])(struct student_file *) = {__VA_ARGS__};                  \
        static struct student_file plans[ARRAY_LENGTH(describers) + 1];                            \
        for (size_t i = 0; i < ARRAY_LENGTH(describers); i++) {                                    \
            describe_the_usual(&plans[i], borrowed_area);                                          \
            describers[i](&plans[i]);                                                              \
        }                                                                                          \
        student_attach(&plans[followed.number]);                                                   \
        student_front_reserve();                                                                   \
    }                                                                                              \
    REGISTER_SERVICE(student_file, .reserve = reserve);                                            \
    REGISTER_KMEM(student, student_allocator);
