/* Applies the detours that have been taken, and finds those that would change a sequence. */
#include <bits.h>
#include <detour.h>
#include <layer.h>
#include <number.h>
#include <options.h>
#include <power.h>
#include <string.h>
#include <util.h>

detour_set detours_taken;

static struct band { uint64_t least, most; } bands[8];
static size_t band_count;

static detour_set bit_of(const struct detour *detour) {
    return 1u << (detour - graded_layer->detours);
}

#define for_each_detour(detour, set)                                                               \
    for (const struct detour *detour = graded_layer->detours; (set) != 0 && detour->name != NULL;  \
         detour++)                                                                                 \
        if ((set)&bit_of(detour))

static bool take_band(char *item) {
    char *dash = strchr(item, '-');
    if (dash == NULL || band_count == ARRAY_LENGTH(bands))
        return false;
    *dash = '\0';
    struct band *band = &bands[band_count++];
    band->most = SIZE_MAX;
    return number_parse(item, &band->least) &&
           (dash[1] == '\0' || number_parse(dash + 1, &band->most));
}

static bool take_by_name(const char *name) {
    for_each_detour (detour, UINT32_MAX) {
        if (strcmp(detour->name, name) == 0) {
            detours_taken |= bit_of(detour);
            return true;
        }
    }
    return false;
}

void detours_take(const char *list) {
    char item[48];
    while (option_next_item(&list, item, sizeof item))
        if (!take_by_name(item) && !take_band(item))
            refuse("unknown detour '%s' on the %s layer", item, graded_layer->name);
}

unsigned steered_rules(unsigned rules) {
    for_each_detour (detour, detours_taken)
        rules = (rules & ~detour->drops) | detour->adds;
    return rules;
}

arena_t steered_arena(const arena_t *arena) {
    arena_t steered = *arena;
    for_each_detour (detour, detours_taken)
        if (detour->moves != NULL)
            steered = detour->moves(&steered);
    return steered;
}

/* The stand-in is a power of two, as the survey needs: above the band, if anything is. */
size_t steered_size(size_t size) {
    for_each_detour (detour, detours_taken)
        if (detour->resizes != NULL)
            size = detour->resizes(size);
    for (const struct band *band = bands; band < bands + band_count; band++)
        if (size >= band->least && size <= band->most)
            size = band->most < SIZE_MAX / 2 ? (size_t)1 << order_for(band->most + 1)
                                             : (size_t)1 << highest_bit((band->least - 1) | 1);
    return size;
}

detour_set detours_against(detour_set among, const void *block, size_t size) {
    detour_set against = 0;
    for_each_detour (detour, among) {
        bool objects = block != NULL
                           ? detour->avoids_giving != NULL && detour->avoids_giving(block, size)
                           : (detour->avoids_taking != NULL && detour->avoids_taking(size)) ||
                                 (detour->resizes != NULL && detour->resizes(size) != size);
        against |= objects ? bit_of(detour) : 0;
    }
    return against;
}

static bool is_listed(const char *kinds, const char *kind) {
    size_t length = strlen(kind);
    for (const char *space = kinds; (space = strchr(space, ' ')) != NULL; space++)
        if (strncmp(space + 1, kind, length) == 0 && space[1 + length] == ' ')
            return true;
    return false;
}

static bool moves_the_arena(const struct detour *detour) {
    arena_t moved = detour->moves != NULL ? detour->moves(&judge.arena) : judge.arena;
    return moved.count != judge.arena.count ||
           memcmp(moved.ranges, judge.arena.ranges, moved.count * sizeof *moved.ranges) != 0;
}

static bool overlooks(const struct detour *detour, const char *kind) {
    return detour->kinds != NULL ? is_listed(detour->kinds, kind) : applies(detour->drops);
}

detour_set detours_round(const char *kind, detour_set against) {
    for_each_detour (detour, UINT32_MAX) {
        if (overlooks(detour, kind) || moves_the_arena(detour) ||
            strcmp(detour->name, "sizes") == 0)
            against |= bit_of(detour);
        if (detour->blind_to != NULL && is_listed(detour->blind_to, kind))
            against &= ~bit_of(detour);
    }
    return against & ~detours_taken;
}
