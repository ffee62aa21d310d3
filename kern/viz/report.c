/*
 * Gets the report out of the machine. The console costs a trap for each byte, so the text goes into
 * a buffer, and the host reads it out of RAM: whenever the console says that the buffer is full,
 * before the machine powers off, and after a hang.
 */
#include <bootmem.h>
#include <power.h>
#include <sbi.h>
#include <stdio.h>
#include <timer.h>
#include <viz_report.h>

#define BUFFER_SIZE (512 * KIB)

/* The page replays edits to reach a version, so a whole one comes this often. */
#define MOST_EDITS 64

static char *buffer; /* its text always ends with a NUL */
static size_t length, line_count;

static SLOW_PATH void hand_over(void) {
    cprintf("viz: full\n");
    while (sbi_console_read() < 0)
        timer_nap();
    buffer[length = 0] = '\0';
}

void report_reserve(void) {
    buffer = boot_alloc(BUFFER_SIZE, "the viewer's report");
    cprintf("viz: buffer %zu %zu, descriptors %zu %zu\n", (uintptr_t)buffer - ram_start,
            BUFFER_SIZE, (uintptr_t)pages, sizeof *pages);
    before_power_off = hand_over;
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
    line_count++;
}

size_t report_line_count(void) {
    return line_count;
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

/* --- Sequences --- */

struct common_ends sequence_compare(const struct sequence *known, const int64_t *numbers,
                                    size_t count) {
    const int64_t *old = known->numbers;
    size_t most = MIN(known->count, count), front = 0, back = 0;
    while (front < most && old[front] == numbers[front])
        front++;
    while (front + back < most && old[known->count - 1 - back] == numbers[count - 1 - back])
        back++;
    return (struct common_ends){front, back};
}

void report_edit(struct sequence *known, const int64_t *numbers, size_t count, int64_t origin) {
    struct common_ends kept = {0, 0};
    if (++known->edits < MOST_EDITS)
        kept = sequence_compare(known, numbers, count);
    if (kept.front + kept.back == 0)
        known->edits = 0;
    report_number(kept.front);
    report_number(kept.back);
    for (size_t first = kept.front, end = count - kept.back, next; first < end; first = next) {
        int64_t stride = first + 1 < end ? numbers[first + 1] - numbers[first] : 0;
        for (next = first + 1; next < end && numbers[next] - numbers[next - 1] == stride;)
            next++;
        report_number(numbers[first] - origin);
        report_number(stride);
        report_number(next - first);
    }
    for (size_t i = kept.front; i < count; i++)
        known->numbers[i] = numbers[i];
    known->count = count;
}
