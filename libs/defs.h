/* Basic types and macros, under the names that ucore gives them. */
#ifndef SLUBCORE_DEFS_H
#define SLUBCORE_DEFS_H

#include <stddef.h>
#include <stdint.h>

#ifdef SLUBCORE_COURSE_BOOL
typedef int bool; /* as students' files expect; some define true and false themselves */
#else
#include <stdbool.h>
#endif

typedef size_t ppn_t; /* a physical page number */

/* The structure of the given type that has `pointer` as its `member`. */
#define to_struct(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* Round an integer or a pointer to a multiple of any divisor, keeping its type. */
#define ROUNDDOWN(value, divisor)                                                                  \
    ((__typeof__((value) + 0))((uintptr_t)(value) / (uintptr_t)(divisor) * (uintptr_t)(divisor)))
#define ROUNDUP(value, divisor)                                                                    \
    ((__typeof__((value) + 0))ROUNDDOWN((uintptr_t)(value) + (uintptr_t)(divisor)-1, divisor))

#endif
