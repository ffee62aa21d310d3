/* The shadow map: three bitmaps, and the list of roots. */
#include <bitmap.h>
#include <fence.h>
#include <shadow.h>
#include <string.h>

struct shadow shadow;

static uint64_t *held;      /* pages that the grader may write to */
static uint64_t *in_roots;  /* pages that the manager is known to hand out */
static uint64_t *available; /* those of them that no block is charged for */
static struct run *roots;
static size_t root_count;

void shadow_reserve(void) {
    size_t count = npage - nbase, words = BITMAP_WORDS(count);
    held = fence_alloc(3 * words * sizeof *held);
    in_roots = held + words;
    available = in_roots + words;
    shadow.blocks = fence_alloc(count * sizeof *shadow.blocks);
    roots = fence_alloc(count * sizeof *roots);
}

static size_t shadow_start(void) {
    return shadow.arena.ranges[0].start;
}

size_t shadow_end(void) {
    return shadow.arena.ranges[shadow.arena.count - 1].end;
}

void shadow_open(const arena_t *arena) {
    shadow = (struct shadow){*arena, range_set_size(arena), .blocks = shadow.blocks};
    judge.arena = *arena;
    root_count = 0;
    memset(held, 0, 3 * BITMAP_WORDS(npage - nbase) * sizeof *held);
    shadow_clear();
}

void shadow_adopt_roots(void) {
    for (size_t at = shadow_start(); (at = shadow_find_held(at, shadow_end())) < shadow_end();) {
        size_t length = shadow.blocks[at].length;
        roots[root_count++] = (struct run){at, length};
        bitmap_fill(in_roots, at, length, true);
        shadow.usable += length;
        shadow.largest = MAX(shadow.largest, length);
        at += length;
    }
    shadow.is_surveyed = true;
}

void shadow_clear(void) {
    for (size_t word = shadow_start() / 64; word < BITMAP_WORDS(shadow_end()); word++) {
        held[word] = 0;
        available[word] = in_roots[word];
    }
    shadow.blocks_held = shadow.pages_charged = 0;
}

void shadow_hold(size_t first, struct block block) {
    block.charge = MIN(block.charge, shadow_end() - first);
    shadow.blocks[first] = block;
    shadow.blocks_held++;
    shadow.pages_charged += block.charge;
    bitmap_fill(held, first, block.length, true);
    bitmap_fill(available, first, block.charge, false);
}

void shadow_release(size_t first) {
    struct block block = shadow.blocks[first];
    shadow.blocks_held--;
    shadow.pages_charged -= block.charge;
    bitmap_fill(held, first, block.length, false);
    /* A charge can be wrong, so it frees no page that is known not to be free. */
    for (size_t word = first / 64; word < BITMAP_WORDS(first + block.charge); word++) {
        size_t start = MAX(first, word * 64), end = MIN(first + block.charge, word * 64 + 64);
        available[word] |= bitmap_mask(start, end - start) & in_roots[word] & ~held[word];
    }
}

size_t shadow_find_held(size_t first, size_t end) {
    return bitmap_find(held, first, end, true);
}

size_t shadow_block_of(size_t page) {
    size_t first = shadow_find_held(shadow_start(), page);
    while (first + shadow.blocks[first].length <= page)
        first = shadow_find_held(first + shadow.blocks[first].length, page);
    return first;
}

/* Before the survey, a page counts as free unless it is held. */
bool shadow_is_free(size_t page) {
    return range_set_covers(&shadow.arena, (struct range){page, page + 1}) &&
           (shadow.is_surveyed ? bitmap_test(available, page) : !bitmap_test(held, page));
}

size_t shadow_next_free(size_t from) {
    return bitmap_find(shadow.is_surveyed ? available : held, MAX(from, shadow_start()),
                       shadow_end(), shadow.is_surveyed);
}

struct run shadow_run_from(size_t from) {
    size_t first = bitmap_find(available, MAX(from, shadow_start()), shadow_end(), true);
    return (struct run){first, bitmap_find(available, first, shadow_end(), false) - first};
}

struct run shadow_longest_run(void) {
    struct run longest = {0};
    shadow_for_each_run(run) {
        if (run.length > longest.length)
            longest = run;
    }
    return longest;
}

struct run shadow_root_of(size_t page) {
    for (size_t i = 0; i < root_count; i++)
        if (page - roots[i].first < roots[i].length)
            return roots[i];
    return (struct run){0};
}

struct run shadow_aligned_block(size_t size) {
    for (const struct run *root = roots; root < roots + root_count; root++) {
        size_t end = root->first + root->length;
        for (size_t at = root->first; at + size <= end;) {
            size_t taken = bitmap_find(available, at, at + size, false);
            if (taken == at + size)
                return (struct run){at, size};
            size_t next_free = bitmap_find(available, taken, end, true);
            at = root->first + ROUNDUP(next_free - root->first, size);
        }
    }
    return (struct run){0};
}
