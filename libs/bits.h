/* Bit arithmetic. The base RISC-V instruction set cannot count bits, so small tables do. */
#ifndef SLUBCORE_BITS_H
#define SLUBCORE_BITS_H

#include <defs.h>

extern const uint8_t bit_index_by_window[64];
extern const uint8_t highest_bit_of_byte[256];

static inline bool is_power_of_two(uint64_t value) {
    return value != 0 && (value & (value - 1)) == 0;
}

/*
 * The index of the lowest set bit; value must not be 0. Multiplying by that bit alone shifts a de
 * Bruijn sequence, in which every 6-bit window differs, so the top window identifies the shift.
 */
static inline unsigned lowest_bit(uint64_t value) {
    return bit_index_by_window[((value & -value) * 0x0218a392cd3d5dbfull) >> 58];
}

/* The index of the highest set bit, which is log2 rounded down; value must not be 0. */
static inline size_t highest_bit(uint64_t value) {
    size_t skipped = 0;
    for (; value > 0xff; value >>= 8)
        skipped += 8;
    return skipped + highest_bit_of_byte[value];
}

/* The smallest order with 2^order >= value; value must not be 0. */
static inline unsigned order_for(uint64_t value) {
    return value == 1 ? 0 : highest_bit(value - 1) + 1;
}

#endif
