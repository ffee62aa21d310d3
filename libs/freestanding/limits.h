/* The ranges of C's integer types. The compiler's own header may ask for a C library's. */
#ifndef SLUBCORE_LIMITS_H
#define SLUBCORE_LIMITS_H

#define CHAR_BIT __CHAR_BIT__

/* On RISC-V, a plain char is unsigned. */
#define CHAR_MIN 0
#define CHAR_MAX UCHAR_MAX

#define SCHAR_MIN  (-SCHAR_MAX - 1)
#define SCHAR_MAX  __SCHAR_MAX__
#define UCHAR_MAX  (SCHAR_MAX * 2 + 1)
#define SHRT_MIN   (-SHRT_MAX - 1)
#define SHRT_MAX   __SHRT_MAX__
#define USHRT_MAX  (SHRT_MAX * 2 + 1)
#define INT_MIN    (-INT_MAX - 1)
#define INT_MAX    __INT_MAX__
#define UINT_MAX   (INT_MAX * 2U + 1)
#define LONG_MIN   (-LONG_MAX - 1)
#define LONG_MAX   __LONG_MAX__
#define ULONG_MAX  (LONG_MAX * 2UL + 1)
#define LLONG_MIN  (-LLONG_MAX - 1)
#define LLONG_MAX  __LONG_LONG_MAX__
#define ULLONG_MAX (LLONG_MAX * 2ULL + 1)

#endif
