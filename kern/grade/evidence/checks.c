/* Answers the calls that -fsanitize-coverage=trace-pc and -fsanitize=bounds,shift,... put in. */
#include <recording.h>

void __sanitizer_cov_trace_pc(void) {
    uintptr_t place = (uintptr_t)__builtin_return_address(0) - recording.code_start;
    if (record != NULL && place < recording.code_size)
        record->has_run[place / 4] = true;
}

struct checked_type {
    uint16_t kind;
    uint16_t width; /* twice the logarithm of its bits, plus 1 if it is signed */
};

struct checked_place {
    const char *file;
    uint32_t line, column;
    const struct checked_type *first, *second; /* of the operands */
};

static unsigned bits_of(const struct checked_type *type) {
    return 1u << type->width / 2;
}

static uint64_t value_of(const struct checked_type *type, uint64_t raw) {
    return type->width % 2 == 1 && bits_of(type) == 32 ? (uint64_t)(int32_t)raw : raw;
}

void __ubsan_handle_out_of_bounds(void *data, void *index) {
    const struct checked_place *place = data;
    record_trip("bounds", value_of(place->second, (uintptr_t)index));
}

void __ubsan_handle_shift_out_of_bounds(void *data, void *value, void *amount) {
    const struct checked_place *place = data;
    uint64_t bits = value_of(place->second, (uintptr_t)amount);
    record_trip(bits < bits_of(place->first) ? "shift_overflow" : "shift", bits);
}

void __ubsan_handle_divrem_overflow(void *data, void *dividend, void *divisor) {
    record_trip("division", 0);
}
