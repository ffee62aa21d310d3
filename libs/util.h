/* Small helpers. They are kept out of defs.h because students' files define their own. */
#ifndef SLUBCORE_UTIL_H
#define SLUBCORE_UTIL_H

#include <defs.h>

#define ARRAY_LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b)           ((a) < (b) ? (a) : (b))
#define MAX(a, b)           ((a) > (b) ? (a) : (b))

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

#define likely(condition)   __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

/* Kept out of line, so that its caller saves no registers on the common path. */
#define SLOW_PATH __attribute__((noinline))
/* Always expanded in place, so that its caller pays for no call. */
#define FAST_PATH inline __attribute__((always_inline))

/* Loops over a list.h list. The body may unlink `link` only if it then leaves the loop. */
#define list_for_each(link, head)                                                                  \
    for (list_entry_t *link = (head)->next; link != (head); link = link->next)
#define list_for_each_reverse(link, head)                                                          \
    for (list_entry_t *link = (head)->prev; link != (head); link = link->prev)

#endif
