/*
 * A fault is a panic or an exception. It stops the machine unless a caller has asked to catch it.
 */
#ifndef SLUBCORE_FAULT_H
#define SLUBCORE_FAULT_H

#include <backtrace.h>

struct fault {
    char message[256];
    bool is_trap;
    const char *file, *function; /* of a panic */
    int line;
    uintptr_t cause, address; /* of a trap */
    struct backtrace backtrace;
};

/*
 * Runs body(argument). Returns false if it came back, or true with *fault filled in if it faulted,
 * even inside an interrupt handler. Calls nest. Locks that the body held stay held, which is why
 * the allocators unlock before they report a misuse.
 */
bool fault_catch(void (*body)(void *argument), void *argument, struct fault *fault);

void fault_raise(const struct fault *fault) __attribute__((noreturn));

/* Prints what happened, where, and the backtrace, with `prefix` before each line. */
void fault_print(const struct fault *fault, const char *prefix);

#endif
