/*
 * Detours: ways to steer round a fault. With one of them taken the cases run as usual, but for the
 * calls, the arenas or the rule that it leaves out. What still fails then is another fault.
 * tools/slubcore/grade/faults.py chooses them, and names them in `steer=`.
 */
#ifndef SLUBCORE_DETOUR_H
#define SLUBCORE_DETOUR_H

#include <verdict.h>

/*
 * A layer lists its own, the narrowest first, and ends with one that has no name. The one called
 * `sizes` only holds the place of the bands of sizes, which the host works out.
 */
struct detour {
    const char *name;
    const char *kinds;    /* the failures that it overlooks, each between spaces; may be NULL */
    const char *blind_to; /* likewise, those that it would hide whatever their cause */
    unsigned drops, adds; /* rules */
    bool (*avoids_taking)(size_t size);
    bool (*avoids_giving)(const void *block, size_t size);
    size_t (*resizes)(size_t size);
    arena_t (*moves)(const arena_t *arena);
};

/* A bit for each of the layer's detours. */
typedef uint32_t detour_set;

extern detour_set detours_taken;

/* An item is a detour's name, or LEAST-MOST or LEAST- for sizes that are not to be asked for. */
void detours_take(const char *list);

/* What the detours that were taken leave of these. */
unsigned steered_rules(unsigned rules);
arena_t steered_arena(const arena_t *arena);
size_t steered_size(size_t size);

/* Those of `among` that would not make this call now. `block` is NULL for an allocation. */
detour_set detours_against(detour_set among, const void *block, size_t size);

/* Those that would change a failure: by its kind, its rules or its arena, or `against` its calls.
 */
detour_set detours_round(const char *kind, detour_set against);

#endif
