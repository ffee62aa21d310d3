/* Collects what a checked build reports, and answers the calls that the compiler puts into it. */
#include <bitmap.h>
#include <bootmem.h>
#include <hints.h>
#include <records.h>
#include <string.h>
#include <util.h>

#define TRIPS_KEPT       8
#define PLACES_PER_LINE  256
#define INSTRUCTION_SIZE 2

/* From tools/course/student.ld. Volatile for the reason that student.c gives. */
extern char slubcore_student_text[] __attribute__((weak));
extern char slubcore_student_text_end[] __attribute__((weak));
static char *const volatile text[2] = {slubcore_student_text, slubcore_student_text_end};

static struct trip {
    const char *kind, *file;
    int line;
    uint64_t value;
} trips[TRIPS_KEPT];
static size_t trip_count;

static uint64_t *has_run; /* a bit for each place in the file's code */
static size_t place_count;

void hints_reserve(void) {
    place_count = (text[1] - text[0]) / INSTRUCTION_SIZE;
    has_run = boot_alloc((BITMAP_WORDS(place_count) + 1) * sizeof *has_run, "the grader");
}

void hints_forget(void) {
    trip_count = 0;
    bitmap_fill(has_run, 0, place_count, false);
}

void record_trip(const char *kind, const void *caller, uint64_t value);
void record_block(const void *caller);

void hints_trip_at(const void *caller, const char *kind, const char *file, int line,
                   uint64_t value) {
    record_trip(kind, caller, value);
    for (size_t i = 0; i < trip_count; i++)
        if (trips[i].line == line && trips[i].file == file)
            return;
    if (trip_count < TRIPS_KEPT)
        trips[trip_count++] = (struct trip){kind, file, line, value};
}

void hints_report(void) {
    for (const struct trip *trip = trips; trip < trips + trip_count; trip++)
        say("trip %s %d %ld %s", trip->kind, trip->line, trip->value, trip->file);
    size_t count = 0;
    for (size_t at = 0; (at = bitmap_find(has_run, at, place_count, true)) < place_count; at++) {
        if (count++ % PLACES_PER_LINE == 0)
            cprintf("\n%s ran", record_token);
        cprintf(" %zx", at * INSTRUCTION_SIZE);
    }
    cprintf("\n");
}

/* --- What -fsanitize-coverage=trace-pc and -fsanitize=bounds,shift,... call --- */

void __sanitizer_cov_trace_pc(void) {
    record_block(__builtin_return_address(0));
    size_t place = ((char *)__builtin_return_address(0) - text[0]) / INSTRUCTION_SIZE;
    if (place < place_count)
        has_run[place / 64] |= 1ull << place % 64;
}

struct checked_type {
    uint16_t kind;
    uint16_t width; /* twice the logarithm of its bits, plus 1 if it is signed */
};

struct checked_place {
    const char *file;
    uint32_t line, column;
    const struct checked_type *first, *second; /* of the operands */
};

static unsigned bits_of(const struct checked_type *type) {
    return 1u << type->width / 2;
}

static uint64_t value_of(const struct checked_type *type, uint64_t raw) {
    return type->width % 2 == 1 && bits_of(type) == 32 ? (uint64_t)(int32_t)raw : raw;
}

void __ubsan_handle_out_of_bounds(void *data, void *index) {
    const struct checked_place *place = data;
    hints_trip("bounds", place->file, place->line, value_of(place->second, (uintptr_t)index));
}

void __ubsan_handle_shift_out_of_bounds(void *data, void *value, void *amount) {
    const struct checked_place *place = data;
    uint64_t bits = value_of(place->second, (uintptr_t)amount);
    hints_trip(bits < bits_of(place->first) ? "shift_overflow" : "shift", place->file, place->line,
               bits);
}

void __ubsan_handle_divrem_overflow(void *data, void *dividend, void *divisor) {
    const struct checked_place *place = data;
    hints_trip("division", place->file, place->line, 0);
}
