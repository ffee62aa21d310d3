/* Stopping on a bug. Assertions are always on, so their conditions may have effects. */
#ifndef SLUBCORE_ASSERT_H
#define SLUBCORE_ASSERT_H

void __panic(const char *file, int line, const char *function, const char *format, ...)
    __attribute__((noreturn, cold, format(printf, 4, 5)));
void __warn(const char *file, int line, const char *format, ...)
    __attribute__((cold, format(printf, 3, 4)));

#define panic(...) __panic(__FILE__, __LINE__, __func__, __VA_ARGS__)
#define warn(...)  __warn(__FILE__, __LINE__, __VA_ARGS__)

#define assert(condition)                                                                          \
    do {                                                                                           \
        if (!(condition))                                                                          \
            panic("assertion failed: %s", #condition);                                             \
    } while (0)

/* Takes a condition, and a message if you like. */
#define static_assert(condition, ...) _Static_assert(condition, #condition)

#endif
