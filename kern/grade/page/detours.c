/* The ways round a page manager's faults. tools/slubcore/grade/diagnosis.py says what each shows.
 */
#include <arena.h>
#include <bits.h>
#include <trial.h>

#define ROOMY_ARENA 2048

/* --- Calls --- */

static bool is_impossible(size_t n) {
    return n > npage - nbase;
}

static size_t to_a_power_of_two(size_t n) {
    return is_impossible(n) ? n : (size_t)1 << order_for(n);
}

static bool fills_memory(size_t n) {
    return n > shadow.given / 16 || shadow.pages_charged + n > shadow.given / 4;
}

static bool fits_tightly(size_t n) {
    shadow_for_each_run(run) {
        if (run.length - n <= 1)
            return true;
    }
    return false;
}

static bool lies_above_all_free(const void *block, size_t n) {
    size_t first = (const struct Page *)block - pages;
    return shadow_next_free(first) == shadow_end() && shadow_next_free(0) < first;
}

static bool has_a_free_neighbour(const void *block, size_t n) {
    size_t first = (const struct Page *)block - pages;
    size_t length = shadow.blocks[first].charge; /* a buddy starts so far away */
    return shadow_is_free(first - 1) || shadow_is_free(first - length) ||
           shadow_is_free(first + length);
}

static bool any_block(const void *block, size_t n) {
    return true;
}

/* --- Arenas --- */

static size_t length_of(struct range region) {
    return region.end - region.start;
}

static arena_t first_region(const arena_t *arena) {
    return (arena_t){1, {arena->ranges[0]}};
}

static arena_t roomy(const arena_t *arena) {
    return length_of(arena->ranges[0]) < ROOMY_ARENA ? arena_of(0, ROOMY_ARENA) : *arena;
}

static arena_t power_of_two_lengths(const arena_t *arena) {
    arena_t cut = *arena;
    for (struct range *region = cut.ranges; region < cut.ranges + cut.count; region++)
        region->end = region->start + ((size_t)1 << highest_bit(length_of(*region)));
    return cut;
}

/* Each region starts on a multiple of the largest block that it holds, and leaves a hole behind. */
static arena_t aligned_starts(const arena_t *arena) {
    arena_t moved = {0};
    for (size_t i = 0, lowest = 0; i < arena->count; i++) {
        struct range region = arena->ranges[i];
        size_t block = (size_t)1 << highest_bit(length_of(region));
        size_t start = ROUNDUP(MAX(region.start, lowest), block);
        lowest = start + length_of(region) + 1;
        if (start < npage - nbase)
            range_set_add(&moved, (struct range){start, MIN(lowest - 1, npage - nbase)});
    }
    return moved;
}

const struct detour page_detours[] = {
    {"any_descriptors", .kinds = " stray ", .drops = RULE_DESCRIPTORS},
    {"zeroed", .drops = RULE_DIRTY_RAM},
    {"unfilled", .drops = RULE_CONTENTS | RULE_DIRTY_RAM},
    {"possible", .avoids_taking = is_impossible},
    {.name = "sizes"},
    {"one_region", .moves = first_region},
    {"unfenced", .kinds = " stray ", .drops = RULE_DESCRIPTORS, .adds = RULE_UNFENCED,
     .moves = first_region},
    {"any_unused", .kinds = " unused lost ", .drops = RULE_THRIFT | RULE_LAST_PAGE},
    {"any_count", .kinds = " count stranded ", .drops = RULE_COUNT, .adds = RULE_ANY_COUNT},
    {"any_placement", .kinds = " placement tie ", .drops = RULE_PLACEMENT},
    {"aligned", .moves = aligned_starts},
    {"even_region", .moves = power_of_two_lengths},
    {"even_size", .resizes = to_a_power_of_two},
    {"servable", .adds = RULE_GENTLE, .avoids_taking = judge_may_refuse},
    /* To init_memmap, a second region is such a block too. */
    {"not_last", .avoids_giving = lies_above_all_free, .moves = first_region},
    {"no_merging", .avoids_giving = has_a_free_neighbour},
    /* The survey must take the last pages, so the map may be a page out. */
    {"loose", .kinds = " stranded lost placement tie ", .drops = RULE_LAST_PAGE | RULE_PLACEMENT,
     .adds = RULE_ANY_REFUSAL, .avoids_taking = fits_tightly},
    {"roomy", .moves = roomy},
    {"any_refusal", .kinds = " refusal stranded placement tie ",
     .drops = RULE_SERVICE | RULE_PLACEMENT, .adds = RULE_ANY_REFUSAL},
    {"sparing", .drops = RULE_PLACEMENT | RULE_THRIFT | RULE_LAST_PAGE,
     .avoids_taking = fills_memory},
    {"no_frees", .avoids_giving = any_block, .moves = first_region},
    {.name = NULL},
};
