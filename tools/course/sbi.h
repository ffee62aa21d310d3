/* The course's firmware calls, as far as a page manager has any use for them. */
#ifndef SLUBCORE_COURSE_SBI_H
#define SLUBCORE_COURSE_SBI_H

#include <stdio.h>

static inline void sbi_console_putchar(unsigned char character) {
    cputchar(character);
}

void sbi_shutdown(void) __asm__("sbi_shut_down");

#endif
