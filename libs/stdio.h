/*
 * Formatted output. Formats follow C, with flags, widths, precisions and length modifiers, for
 * %d %i %u %o %x %X %c %s %p and %%. Any other conversion is printed as it stands.
 */
#ifndef SLUBCORE_STDIO_H
#define SLUBCORE_STDIO_H

#include <defs.h>
#include <stdarg.h>

/* These cut the text to fit, always end it with NUL, and return the uncut length. */
int snprintf(char *buffer, size_t size, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
int vsnprintf(char *buffer, size_t size, const char *format, va_list arguments);

/* Hands each character to `put`, and returns their number. */
int vformat(void (*put)(char character, void *context), void *context, const char *format,
            va_list arguments);

/* The console driver defines these. Output of one call is never mixed with another hart's. */
int cprintf(const char *format, ...) __attribute__((format(printf, 1, 2)));
int vcprintf(const char *format, va_list arguments);
int cputs(const char *text); /* adds a newline */
void cputchar(int character);

#endif
