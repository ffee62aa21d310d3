/*
 * The runtime of a checked build, in which a student's file reports on itself: the list operations
 * of tools/course/checked_list.h, the compiler's checks of bounds, shifts and division, and the
 * places that have run. None of it is called in the build that is marked.
 */
#ifndef SLUBCORE_HINTS_H
#define SLUBCORE_HINTS_H

#include <defs.h>

void hints_reserve(void); /* calls boot_alloc */

/* Forgets what has been seen. */
void hints_forget(void);

/* Notes that a check has tripped. `kind` is a word that tools/slubcore/grade/hints.py knows. */
#define hints_trip(...) hints_trip_at(__builtin_return_address(0), __VA_ARGS__)
void hints_trip_at(const void *caller, const char *kind, const char *file, int line,
                   uint64_t value);

/* Says each trip, and the places that have run. */
void hints_report(void);

#endif
