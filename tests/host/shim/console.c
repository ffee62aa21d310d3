/* The console and the power switch on the host: standard output, and the exit status. */
#include <host.h>
#include <power.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* While muted, the latest output is kept, to be shown if the program then fails. */
static bool is_muted;
static char held[8192];
static size_t held_length;

static void write_all(const char *text, size_t length) {
    for (ssize_t done; length > 0 && (done = write(STDOUT_FILENO, text, length)) > 0; text += done)
        length -= done;
}

void host_mute_console(void) {
    is_muted = true;
    held_length = 0;
}

int vcprintf(const char *format, va_list arguments) {
    char text[2048];
    int count = vsnprintf(text, sizeof text, format, arguments);
    size_t length = strlen(text);
    if (!is_muted) {
        write_all(text, length);
        return count;
    }
    if (held_length + length > sizeof held) {
        held_length -= sizeof held / 2;
        memmove(held, held + sizeof held / 2, held_length);
    }
    memcpy(held + held_length, text, length);
    held_length += length;
    return count;
}

int cprintf(const char *format, ...) {
    va_list rest;
    va_start(rest, format);
    int length = vcprintf(format, rest);
    va_end(rest);
    return length;
}

void power_off(enum exit_status status) {
    write_all(held, held_length);
    /* libFuzzer saves its input on an abort. */
    if (is_muted && status == EXIT_FAILED)
        abort();
    exit(status);
}

void refuse(const char *format, ...) {
    struct fault refusal = {0};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(refusal.message, sizeof refusal.message, format, arguments);
    va_end(arguments);
    if (this_hart()->catcher != NULL)
        fault_raise(&refusal);
    cprintf("slubcore: %s\n", refusal.message);
    power_off(EXIT_REFUSED);
}
