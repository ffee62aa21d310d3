/* Sets of address ranges. Each change builds a new set, so a failed one leaves no trace. */
#include <ranges.h>
#include <util.h>

/* Ranges must come in order of their start. Empty ones are dropped and touching ones joined. */
static bool append(struct range_set *set, uint64_t start, uint64_t end) {
    if (start >= end)
        return true;
    if (set->count > 0 && start <= set->ranges[set->count - 1].end) {
        struct range *last = &set->ranges[set->count - 1];
        last->end = MAX(last->end, end);
        return true;
    }
    if (set->count == RANGE_SET_CAPACITY)
        return false;
    set->ranges[set->count++] = (struct range){start, end};
    return true;
}

/* Keeps what lies below and above the range, with the range itself between them if `include`. */
static bool replace(struct range_set *set, struct range range, bool include) {
    if (range.start >= range.end)
        return true;
    struct range_set result = {0};
    bool fits = true;
    for (size_t i = 0; i < set->count; i++)
        fits &= append(&result, set->ranges[i].start, MIN(set->ranges[i].end, range.start));
    if (include)
        fits &= append(&result, range.start, range.end);
    for (size_t i = 0; i < set->count; i++)
        fits &= append(&result, MAX(set->ranges[i].start, range.end), set->ranges[i].end);
    if (fits)
        *set = result;
    return fits;
}

bool range_set_add(struct range_set *set, struct range range) {
    return replace(set, range, true);
}

bool range_set_remove(struct range_set *set, struct range range) {
    return replace(set, range, false);
}

bool range_set_covers(const struct range_set *set, struct range range) {
    for (size_t i = 0; i < set->count; i++)
        if (set->ranges[i].start <= range.start && range.end <= set->ranges[i].end)
            return true;
    return false;
}

uint64_t range_set_size(const struct range_set *set) {
    uint64_t size = 0;
    for (size_t i = 0; i < set->count; i++)
        size += set->ranges[i].end - set->ranges[i].start;
    return size;
}
