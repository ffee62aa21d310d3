/* The ways round an object allocator's faults. diagnosis.py, on the host, says what each shows. */
#include <bits.h>
#include <lender.h>
#include <object_judge.h>
#include <page.h>

#define SPARE_PAGES 16
#define LEAST_SLOT  32

static size_t arena_pages(void) {
    return judge.arena.ranges[0].end - judge.arena.ranges[0].start;
}

static bool is_impossible(size_t size) {
    return size > LARGEST_TRIED;
}

static bool may_run_out(size_t size) {
    return judge.count - objects.pages_at_start + 2 * (size / PGSIZE) + SPARE_PAGES >
           (arena_pages() - objects.pages_at_start) * 3 / 4;
}

/* Slots are the allocator's own affair, so this errs towards calling a slab full. */
static bool fill_a_slab(size_t count, size_t size) {
    return count << order_for(MAX(size, LEAST_SLOT)) > PGSIZE / 2;
}

static size_t neighbours_of(const void *object) {
    return lender_tenants(page_of(object) - pages);
}

static bool may_be_in_a_full_slab(const void *object, size_t size) {
    return size > 0 && size <= PGSIZE / 2 && fill_a_slab(neighbours_of(object) + 1, size);
}

static bool is_last_in_its_page(const void *object, size_t size) {
    return size > 0 && neighbours_of(object) == 1;
}

static bool may_fill_a_slab(size_t size) {
    return is_impossible(size) || (size <= PGSIZE / 2 && fill_a_slab(objects.live + 1, size));
}

static bool any_object(const void *object, size_t size) {
    return true;
}

const struct detour object_detours[] = {
    {"zeroed", .drops = OBJECT_DIRTY_PAGES},
    {"unfilled", .drops = OBJECT_CONTENTS},
    {"possible", .avoids_taking = is_impossible},
    {.name = "sizes"},
    {"any_alignment", .kinds = " alignment ", .drops = OBJECT_ALIGNMENT},
    {"any_limit", .kinds = " limit ", .drops = OBJECT_DEMAND},
    {"any_packing", .kinds = " packing ", .drops = OBJECT_PACKING},
    {"any_page_calls", .kinds = " no_pages page_count page_twice foreign_page late_write ",
     .drops = OBJECT_PAGE_CALLS},
    {"any_release", .kinds = " hoard leak ", .drops = OBJECT_RELEASE | OBJECT_RECOVERY},
    {"ample", .avoids_taking = may_run_out},
    {"not_full", .blind_to = " hoard ", .avoids_giving = may_be_in_a_full_slab},
    {"any_reuse", .kinds = " reuse ", .drops = OBJECT_REUSE},
    {"not_empty", .avoids_giving = is_last_in_its_page},
    {"any_refusal", .kinds = " refusal ", .adds = OBJECT_ANY_REFUSAL},
    {"few", .avoids_taking = may_fill_a_slab},
    {"no_frees", .avoids_giving = any_object},
    {.name = NULL},
};
