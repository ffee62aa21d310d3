/* Services for a student's file. compiler.py points its calls of cprintf and the like at these. */
#include <random.h>
#include <records.h>
#include <stdio.h>
#include <string.h>
#include <student.h>

/* From tools/course/student.ld. In a kernel with no student's file they are all null. */
extern char slubcore_student_data[] __attribute__((weak));
extern char slubcore_student_data_end[] __attribute__((weak));
extern char slubcore_student_saved_data[] __attribute__((weak));
extern char slubcore_student_bss[] __attribute__((weak));
extern char slubcore_student_bss_end[] __attribute__((weak));

/* Volatile, and so read from memory: code in the higher half cannot compute a null address. */
static const volatile struct {
    char *data, *data_end, *saved_data, *bss, *bss_end;
} marks = {slubcore_student_data, slubcore_student_data_end, slubcore_student_saved_data,
           slubcore_student_bss, slubcore_student_bss_end};

static size_t output_left = SIZE_MAX;
static uint64_t random_state;

void student_limit_output(size_t bytes) {
    output_left = bytes;
}

int student_vcprintf(const char *format, va_list arguments) {
    if (output_left == 0)
        return 0;
    size_t count = vcprintf(format, arguments);
    output_left -= count < output_left ? count : output_left;
    return count;
}

int student_cprintf(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int count = student_vcprintf(format, arguments);
    va_end(arguments);
    return count;
}

int student_cputs(const char *text) {
    return student_cprintf("%s\n", text);
}

void student_cputchar(int character) {
    student_cprintf("%c", character);
}

void student___warn(const char *file, int line, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    student_cprintf("kernel warning at %s:%d: ", file, line);
    student_vcprintf(format, arguments);
    student_cprintf("\n");
    va_end(arguments);
}

void student_test_returned(long value) {
    if (record_token[0] != '\0')
        say("figure returned %ld", value);
    else
        cprintf("the value that the file's self-test returned is %ld\n", value);
}

int student_rand(void) {
    return random_next(&random_state) >> 33;
}

void student_srand(unsigned int seed) {
    random_state = seed;
}

void student_save_variables(void) {
    memcpy(marks.saved_data, marks.data, marks.data_end - marks.data);
}

void student_restore_variables(void) {
    memcpy(marks.data, marks.saved_data, marks.data_end - marks.data);
    memset(marks.bss, 0, marks.bss_end - marks.bss);
    random_state = 0;
}
