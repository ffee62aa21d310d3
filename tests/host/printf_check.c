/* The kernel's snprintf against the C library's: `check=printf`. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <suite.h>

__typeof__(vsnprintf) kernel_vsnprintf;
int kernel_snprintf(char *buffer, size_t size, const char *format, ...);

static void compare(const char *format, ...) {
    char ours[128], theirs[128];
    va_list arguments, copy;
    va_start(arguments, format);
    va_copy(copy, arguments);
    int our_length = kernel_vsnprintf(ours, sizeof ours, format, arguments);
    int their_length = vsnprintf(theirs, sizeof theirs, format, copy);
    va_end(copy);
    va_end(arguments);
    if (our_length != their_length || memcmp(ours, theirs, our_length + 1) != 0)
        panic("'%s' gave '%s', but the C library gives '%s'", format, ours, theirs);
}

/* Calls `test` with the start of a format, for every subset of the flags, width and precision. */
static void for_each_field(const char *flags, void (*test)(const char *field)) {
    static const char *const widths[] = {"", "1", "2", "7", "25"};
    static const char *const precisions[] = {"", ".", ".0", ".1", ".4", ".23"};
    for (unsigned subset = 0; subset < 1u << strlen(flags); subset++) {
        char chosen[8] = "", field[16];
        for (size_t bit = 0, count = 0; flags[bit] != '\0'; bit++)
            if (subset >> bit & 1)
                chosen[count++] = flags[bit];
        for (size_t i = 0; i < ARRAY_LENGTH(widths) * ARRAY_LENGTH(precisions); i++) {
            snprintf(field, sizeof field, "%%%s%s%s", chosen, widths[i % ARRAY_LENGTH(widths)],
                     precisions[i / ARRAY_LENGTH(widths)]);
            test(field);
        }
    }
}

static void compare_integers(const char *field) {
    static const char *const sizes[] = {"hh", "h", "", "l", "ll", "z", "t", "j"};
    static const int64_t values[] = {0, 1, -1, 0x80, 0x18765, INT_MIN, INT64_MAX, INT64_MIN};
    for (const char *conversion = "diuoxX"; *conversion != '\0'; conversion++) {
        for (size_t size = 0; size < ARRAY_LENGTH(sizes); size++) {
            char format[32];
            snprintf(format, sizeof format, "<%s%s%c>", field, sizes[size], *conversion);
            for (size_t i = 0; i < ARRAY_LENGTH(values); i++) {
                if (size < 3)
                    compare(format, (int)values[i]);
                else
                    compare(format, values[i]);
            }
        }
    }
}

static void integers(void) {
    for_each_field("-0+ #", compare_integers);
}

static void compare_text(const char *field) {
    char format[64];
    snprintf(format, sizeof format, "%ss|%ss|%ss", field, field, field);
    compare(format, "", "slab", "页面 and more");
    if (strchr(field, '.') != NULL)
        return;
    snprintf(format, sizeof format, "%sc|%sc|%sp", field, field, field);
    compare(format, 'x', '\0', (void *)0xffffffc080200000);
}

static void text_and_pointers(void) {
    for_each_field("-", compare_text);
    compare("100%% of %d%%", 7);
    compare("");
}

static void widths_from_arguments(void) {
    for (int width = -6; width <= 6; width++)
        for (int precision = -2; precision <= 6; precision++)
            compare("%*.*d|%0*.*x|%*.*s|", width, precision, -42, width, precision, 42, width,
                    precision, "page");
}

static void precision_bounds_the_read(void) {
    const char unterminated[3] = {'a', 'b', 'c'};
    compare("%.3s", unterminated);
}

static void output_is_cut_to_fit(void) {
    assert(kernel_snprintf(NULL, 0, "%d", 12345) == 5);
    for (size_t size = 1; size < 16; size++) {
        char *ours = malloc(size), theirs[16];
        assert(kernel_snprintf(ours, size, "%s=%5d", "pages", 42) == 11);
        snprintf(theirs, size, "%s=%5d", "pages", 42);
        assert(strcmp(ours, theirs) == 0);
        free(ours);
    }
}

/* C leaves these undefined, or to the implementation. */
static void choices_of_its_own(void) {
    char text[64];
    kernel_snprintf(text, sizeof text, "%s %p %5.2f %n %d %-", (char *)NULL, (void *)NULL, 7);
    assert(strcmp(text, "(null) 0x0 %5.2f %n 7 %-") == 0);
}

static const struct check checks[] = {
    CHECK(integers),
    CHECK(text_and_pointers),
    CHECK(widths_from_arguments),
    CHECK(precision_bounds_the_read),
    CHECK(output_is_cut_to_fit),
    CHECK(choices_of_its_own),
};

REGISTER_SUITE(printf, checks);
