/* The course's operations on one bit of an array of words. */
#ifndef SLUBCORE_COURSE_ATOMIC_H
#define SLUBCORE_COURSE_ATOMIC_H

#include <defs.h>

#define COURSE_BIT_OPERATION(operation, bit, words, mask)                                          \
    ((operation((volatile uint64_t *)(words) + (bit) / 64, (mask), __ATOMIC_RELAXED) >>            \
      (bit) % 64) &                                                                                \
     1)

static inline bool test_bit(int bit, const volatile void *words) {
    return ((const volatile uint64_t *)words)[bit / 64] >> bit % 64 & 1;
}

static inline bool test_and_set_bit(int bit, volatile void *words) {
    return COURSE_BIT_OPERATION(__atomic_fetch_or, bit, words, 1ull << bit % 64);
}

static inline bool test_and_clear_bit(int bit, volatile void *words) {
    return COURSE_BIT_OPERATION(__atomic_fetch_and, bit, words, ~(1ull << bit % 64));
}

static inline void set_bit(int bit, volatile void *words) {
    test_and_set_bit(bit, words);
}

static inline void clear_bit(int bit, volatile void *words) {
    test_and_clear_bit(bit, words);
}

static inline void change_bit(int bit, volatile void *words) {
    (void)COURSE_BIT_OPERATION(__atomic_fetch_xor, bit, words, 1ull << bit % 64);
}

#endif
