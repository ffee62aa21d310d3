/* Judges each answer of the manager against the shadow map. docs/students.md states the rules. */
#include <bits.h>
#include <judge.h>
#include <scrub.h>

/* It may keep a part of the arena for metadata, and leave what fills no largest block. */
#define METADATA_SHARE  32
#define METADATA_PAGES  128
#define LEFTOVER_PAGES  1024
#define ATTENTIVE_PAGES 1024

static size_t count_at_start;
static bool follows_first_block; /* one block is held, and none has been freed since it was cut */

static bool policy_is_a_fit(void) {
    return judge.policy != POLICY_ANY && judge.policy != POLICY_BUDDY;
}

static size_t rounded(size_t n) {
    return (size_t)1 << order_for(n);
}

/* --- Contents --- */

/* No valid pointer or small number, so a manager that reads it back goes visibly wrong. */
static uint64_t filling(size_t first) {
    return 0x5aa5c33cdeadbeefull ^ first << 16;
}

static void fill(size_t first) {
    uint64_t *word = page_address(&pages[first]), value = filling(first);
    uint64_t *end = page_address(&pages[first + shadow.blocks[first].length]);
#pragma GCC unroll 8
    while (word < end)
        *word++ = value;
}

static void judge_contents(size_t first) {
    const uint64_t *word = page_address(&pages[first]), value = filling(first);
    const uint64_t *end = page_address(&pages[first + shadow.blocks[first].length]);
    while (word < end && *word == value)
        word++;
    if (word == end)
        return;
    expected("the contents of the block at page %zu to stay as its owner wrote them", first);
    at_address(word);
    with_values(value, *word);
    but("contents", "the word at byte %lu of page %zu changed from %#lx to %#lx",
        (uintptr_t)word % PGSIZE, (size_t)(page_of(word) - pages), value, *word);
}

static void judge_all_contents(void) {
    if (!applies(RULE_CONTENTS) || !judge.is_attentive || shadow.pages_charged > ATTENTIVE_PAGES)
        return;
    for (size_t at = 0; (at = shadow_find_held(at, shadow_end())) < shadow_end();) {
        judge_contents(at);
        at += shadow.blocks[at].length;
    }
}

/* --- Refusals --- */

/* Whether so little is held that, however it lies, an aligned block for n pages must be free. */
static bool plenty_is_free(size_t n) {
    size_t obstacles = shadow.blocks_held + shadow.arena.count;
    if (n > LEAST_LARGEST_BLOCK)
        return false;
    return shadow.pages_charged + obstacles * 2 * rounded(n) <= count_at_start / 2;
}

static struct run run_that_must_serve(size_t n) {
    if (policy_is_a_fit() || (shadow.blocks_held == 0 && n <= shadow.largest)) {
        struct run longest = shadow_longest_run();
        return longest.length >= n ? longest : (struct run){0};
    }
    return shadow_aligned_block(rounded(n));
}

static void judge_refusal(size_t n, size_t count_before) {
    struct run run = {0};
    if (applies(RULE_SERVICE) && n <= shadow.given)
        run = run_that_must_serve(n);
    if (run.length > 0) {
        expected("a block of %zu page%s, since %zu %s free at page %zu%s", n, PLURAL(n), run.length,
                 run.length == 1 ? "is" : "are", run.first,
                 shadow.blocks_held == 0 ? " and nothing is allocated" : "");
        if (count_before < n) {
            with_values(run.length, count_before);
            but("count", "it returned NULL, and counts only %zu as free", count_before);
        }
        at_address(&pages[run.first]);
        but("refusal", "it returned NULL: free neighbours were not merged, or a block was lost "
                       "or overlooked");
    }
    if (shadow.usable == 0 && plenty_is_free(n)) {
        expected("a block of %zu page%s, since %zu of %zu pages are allocated", n, PLURAL(n),
                 shadow.pages_charged, count_at_start);
        but("refusal", "it returned NULL");
    }
    if (applies(RULE_COUNT) && judge.count != count_before) {
        expected("a refused request to leave the free count at %zu", count_before);
        with_values(count_before, judge.count);
        but("count", "it became %zu", judge.count);
    }
    if (applies(RULE_COUNT) && n == 1 && judge.count != 0) {
        expected("a page, or else a free count of 0");
        with_values(0, judge.count);
        but("stranded", "it returned NULL, and still counts %zu page%s as free", judge.count,
            PLURAL(judge.count));
    }
}

/* --- Grants --- */

static size_t judge_range(const struct Page *base, size_t n) {
    uintptr_t offset = (uintptr_t)base - (uintptr_t)pages;
    size_t first = offset / sizeof *base;
    if (n > shadow.given) {
        expected("NULL, since there are only %zu pages", shadow.given);
        but("huge", "it returned a block");
    }
    if (offset % sizeof *base != 0 || first >= npage - nbase) {
        expected("a pointer to an element of pages[], or NULL");
        at_address(base);
        but("range", "it returned %p", (const void *)base);
    }
    if (!range_set_covers(&shadow.arena, (struct range){first, first + n})) {
        expected("pages that all lie in one region given to init_memmap");
        at_address(base);
        but("range", "it returned pages %zu-%zu", first, first + n - 1);
    }
    size_t clash = shadow_find_held(first, first + n);
    if (clash < first + n) {
        size_t other = shadow_block_of(clash);
        expected("pages that are free");
        at_address(page_address(&pages[clash]));
        but("overlap",
            "its block at page %zu includes page %zu, which is in the live block of %u at %zu",
            first, clash, shadow.blocks[other].length, other);
    }
    return first;
}

/* The pages that the block takes up. If the count cannot be believed, the most that it might. */
static size_t judge_charge(size_t n, size_t count_before) {
    size_t charge = count_before - judge.count;
    bool is_plausible = charge >= n && charge <= rounded(n);
    if (!is_plausible && applies(RULE_COUNT)) {
        expected("the free count to fall by %zu%s", n,
                 n < rounded(n) ? ", or by that rounded up to a power of two" : "");
        with_values(count_before - n, judge.count);
        but("count", "it went from %zu to %zu", count_before, judge.count);
    }
    return is_plausible ? charge : policy_is_a_fit() ? n : rounded(n);
}

/* Either fit may cut from either end of its block. */
static void judge_fit(size_t first, size_t n, size_t charge) {
    bool is_best = judge.policy != POLICY_FIRST_FIT;
    struct run wanted = {0}, used = {first, n};
    shadow_for_each_run(run) {
        if (run.length >= n && (wanted.length == 0 || (is_best && run.length < wanted.length)))
            wanted = run;
        if (first - run.first < run.length)
            used = run;
    }
    bool is_tie = is_best && used.length == wanted.length && used.first != wanted.first;
    if (is_tie && judge.policy == POLICY_BEST_FIT) {
        expected("best fit to break a tie towards the lowest address: the free block of %zu at %zu",
                 wanted.length, wanted.first);
        with_values(wanted.first, first);
        but("tie", "it returned page %zu, in the equally long block at %zu", first, used.first);
    }
    bool is_right_run = is_tie || used.first == wanted.first;
    bool is_at_an_end = first == used.first || first + n == used.first + used.length;
    if (!is_right_run || !is_at_an_end) {
        expected("%s fit to cut from the %s free block that fits: the %zu page%s at %zu",
                 is_best ? "best" : "first", is_best ? "smallest" : "lowest", wanted.length,
                 PLURAL(wanted.length), wanted.first);
        with_values(wanted.first, first);
        but("placement", "it returned page %zu, %s the free block of %zu at %zu", first,
            is_at_an_end ? "in" : "in the middle of", used.length, used.first);
    }
    if (charge != n) {
        expected("%s fit to take exactly %zu pages", is_best ? "best" : "first", n);
        but("placement", "it took %zu", charge);
    }
}

/* Alignment counts from the root. Lists take the smallest block and trees the leftmost: both do. */
static void judge_buddy(size_t first, size_t n) {
    struct run root = shadow_root_of(first);
    size_t size = rounded(n), offset = first - root.first;
    if (size > root.length || offset % size + n <= size)
        return;
    expected("a block of %zu that comes from halving the block of %zu at page %zu", size,
             root.length, root.first);
    but("placement", "it returned page %zu, which lies %zu into that block", first, offset);
}

/*
 * Lists and trees do agree on one thing: the first block cut from free memory has left its buddy
 * free, so a second of that size needs no split.
 */
static void judge_needless_split(size_t first, size_t n) {
    size_t size = rounded(n), lone = shadow_find_held(0, shadow_end());
    if (!follows_first_block || shadow.blocks[lone].charge != size)
        return;
    struct run root = shadow_root_of(lone);
    size_t buddy = root.first + ((lone - root.first) ^ size);
    if (root.length <= size || first - buddy < size || shadow_root_of(first).length <= size)
        return;
    expected("no block to be split, since the block of %zu at page %zu is free", size, buddy);
    but("placement", "it returned page %zu, which it cut from a larger block", first);
}

/* --- The calls --- */

static size_t pages_it_may_keep(void) {
    size_t each_region = policy_is_a_fit() ? METADATA_PAGES : LEFTOVER_PAGES;
    return shadow.given / METADATA_SHARE + shadow.arena.count * each_region;
}

/* Pages may be kept for metadata, but a single one at the end that is never written is a slip. */
static bool lacks_only_the_last_page(void) {
    return applies(RULE_LAST_PAGE) && shadow.usable == shadow.given - 1 &&
           shadow_root_of(shadow_end() - 1).length == 0;
}

void judge_start(void) {
    follows_first_block = false;
    shadow_clear();
    subject_start(&shadow.arena);
    judge.count = subject_count();
    count_at_start = MIN(judge.count, shadow.given);
    if (applies(RULE_COUNT) && judge.count > shadow.given) {
        expected("a free count of at most the %zu pages given to init_memmap", shadow.given);
        with_values(shadow.given, judge.count);
        but("count", "it is %zu", judge.count);
    }
    /* Under any rules, a manager with next to no pages must not pass for lack of answers. */
    size_t least = shadow.given - MIN(shadow.given, pages_it_may_keep());
    if (judge.count < (applies(RULE_THRIFT) ? least : least / 64)) {
        expected("a free count of at least %zu, out of the %zu pages given to init_memmap", least,
                 shadow.given);
        with_values(least, judge.count);
        but("unused", "it is %zu", judge.count);
    }
    if (lacks_only_the_last_page() && !scrub_was_written(shadow_end() - 1)) {
        expected("all %zu pages to be on offer, or in use for metadata", shadow.given);
        but("lost", "the last one, page %zu, is neither handed out nor written to",
            shadow_end() - 1);
    }
}

struct Page *judge_alloc(size_t n) {
    if (n == 0)
        return NULL; /* Course managers assert that it is not. */
    if (applies(RULE_GENTLE) && shadow.usable > 0 && run_that_must_serve(n).length == 0)
        return NULL;
    size_t count_before = judge.count;
    struct Page *base = subject_alloc(n);
    size_t first = base != NULL ? judge_range(base, n) : 0;
    judge.count = subject_count();
    judge_all_contents();
    if (base == NULL) {
        judge_refusal(n, count_before);
        return NULL;
    }
    size_t charge = judge_charge(n, count_before);
    if (applies(RULE_PLACEMENT) && policy_is_a_fit())
        judge_fit(first, n, charge);
    if (applies(RULE_PLACEMENT) && judge.policy == POLICY_BUDDY) {
        judge_buddy(first, n);
        judge_needless_split(first, n);
    }
    follows_first_block = shadow.blocks_held == 0;
    shadow_hold(first, (struct block){n, charge});
    if (applies(RULE_CONTENTS))
        fill(first);
    return base;
}

void judge_free(struct Page *base, size_t n) {
    size_t first = base - pages, count_before = judge.count, charge = shadow.blocks[first].charge;
    if (applies(RULE_CONTENTS))
        judge_contents(first);
    shadow_release(first);
    follows_first_block = false;
    subject_free(base, n);
    judge.count = subject_count();
    judge_all_contents();
    if (applies(RULE_COUNT) && judge.count != count_before + charge) {
        expected("the free count to rise by the %zu that this block of %zu was charged", charge, n);
        with_values(count_before + charge, judge.count);
        but("count", "it went from %zu to %zu", count_before, judge.count);
    }
}
