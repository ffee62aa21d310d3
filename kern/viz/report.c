/*
 * Gets the report out of the machine. The console costs a trap for each byte, so the text goes into
 * a buffer, and the host, which has RAM in a file, reads it from there: whenever the console says
 * that the buffer is full, and once more at the end. That also saves the last lines before a hang.
 */
#include <bootmem.h>
#include <sbi.h>
#include <stdio.h>
#include <timer.h>
#include <viz_report.h>

#define BUFFER_SIZE (512 * KIB)

static char *buffer; /* its text always ends with a NUL */
static size_t length;

void report_reserve(void) {
    buffer = boot_alloc(BUFFER_SIZE, "the viewer's report");
    cprintf("viz: buffer %zu %zu, descriptors %zu %zu\n", (uintptr_t)buffer - ram_start,
            BUFFER_SIZE, (uintptr_t)pages, sizeof *pages);
}

static SLOW_PATH void hand_over(void) {
    cprintf("viz: full\n");
    while (sbi_console_read() < 0)
        timer_nap();
    length = 0;
}

static FAST_PATH void put(char character) {
    if (unlikely(length == BUFFER_SIZE - 1))
        hand_over();
    buffer[length++] = character;
    buffer[length] = '\0';
}

void report_word(const char *word) {
    while (*word != '\0')
        put(*word++);
}

/* A long trace has millions of numbers, and this is several times quicker than vformat. */
void report_number(int64_t number) {
    char digits[20];
    size_t count = 0;
    uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;
    do
        digits[count++] = (char)('0' + rest % 10);
    while ((rest /= 10) != 0);
    put(' ');
    if (number < 0)
        put('-');
    while (count > 0)
        put(digits[--count]);
}

/* A name comes from a student's file, and must not be able to end its line. */
void report_text(const char *text) {
    put(' ');
    for (text = text != NULL ? text : "unnamed"; *text != '\0'; text++)
        put((unsigned char)*text < ' ' ? ' ' : *text);
}

void report_end(void) {
    put('\n');
}

void report_numbers(const char *word, const int64_t *numbers, size_t count) {
    report_word(word);
    for (size_t i = 0; i < count; i++)
        report_number(numbers[i]);
    report_end();
}

void report_phrase(const char *word, const char *text) {
    report_word(word);
    report_text(text);
    report_end();
}
