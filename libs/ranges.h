/* A set of addresses, kept as sorted ranges that neither overlap nor touch. */
#ifndef SLUBCORE_RANGES_H
#define SLUBCORE_RANGES_H

#include <defs.h>

#define RANGE_SET_CAPACITY 32

struct range {
    uint64_t start, end; /* the end is excluded */
};

struct range_set {
    size_t count;
    struct range ranges[RANGE_SET_CAPACITY];
};

/* Both return false, and change nothing, if the result needs more ranges than a set holds. */
bool range_set_add(struct range_set *set, struct range range);
bool range_set_remove(struct range_set *set, struct range range);

/* Whether every address of the range is in the set. */
bool range_set_covers(const struct range_set *set, struct range range);
uint64_t range_set_size(const struct range_set *set);

#endif
