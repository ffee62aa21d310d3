/*
 * The course's operations on one bit of an array of words. They go by bytes, so that a word may be
 * of any width. A student's file runs under a lock, so they need not be atomic.
 */
#ifndef SLUBCORE_COURSE_ATOMIC_H
#define SLUBCORE_COURSE_ATOMIC_H

#include <defs.h>

static inline bool test_bit(int bit, const volatile void *words) {
    return ((const volatile uint8_t *)words)[bit >> 3] >> (bit & 7) & 1;
}

static inline void set_bit(int bit, volatile void *words) {
    ((volatile uint8_t *)words)[bit >> 3] |= 1 << (bit & 7);
}

static inline void clear_bit(int bit, volatile void *words) {
    ((volatile uint8_t *)words)[bit >> 3] &= ~(1 << (bit & 7));
}

static inline void change_bit(int bit, volatile void *words) {
    ((volatile uint8_t *)words)[bit >> 3] ^= 1 << (bit & 7);
}

static inline bool test_and_set_bit(int bit, volatile void *words) {
    bool was_set = test_bit(bit, words);
    set_bit(bit, words);
    return was_set;
}

static inline bool test_and_clear_bit(int bit, volatile void *words) {
    bool was_set = test_bit(bit, words);
    clear_bit(bit, words);
    return was_set;
}

#endif
