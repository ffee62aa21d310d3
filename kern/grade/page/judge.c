/* Judges each answer of the manager against the shadow map. docs/students.md states the rules. */
#include <bits.h>
#include <fence.h>
#include <judge.h>
#include <scrub.h>

/* It may keep a part of the arena for metadata, and leave what fills no largest block. */
#define METADATA_SHARE  32
#define METADATA_PAGES  128
#define LEFTOVER_PAGES  1024
#define ATTENTIVE_PAGES 1024
#define FILLED_PAGES    2560
#define PAGE_WORDS      (PGSIZE / sizeof(uint64_t))

static size_t count_at_start, pages_filled;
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

/*
 * Filling all of RAM is slow. So once much is held, a page that has never been written to is left
 * so, and any write to it shows in its dirty bit.
 */
static void fill(size_t first) {
    uint64_t value = filling(first);
    size_t end = first + shadow.blocks[first].length;
    size_t in_full = FILLED_PAGES - MIN(pages_filled, FILLED_PAGES);
    for (size_t page = first; page < end; page++) {
        if (page - first >= in_full && !scrub_was_written(page))
            continue;
        uint64_t *words = page_address(&pages[page]);
#pragma GCC unroll 16
        for (size_t i = 0; i < PAGE_WORDS; i++)
            words[i] = value;
        pages_filled++;
    }
}

static void judge_contents(size_t first) {
    uint64_t value = filling(first);
    for (size_t page = first; page < first + shadow.blocks[first].length; page++) {
        if (!scrub_was_written(page))
            continue;
        const uint64_t *word = page_address(&pages[page]);
        uint64_t differences = 0;
#pragma GCC unroll 16
        for (size_t i = 0; i < PAGE_WORDS; i++)
            differences |= word[i] ^ value;
        if (differences == 0)
            continue;
        /* In a page that was left empty, it is the word that is not 0. */
        bool was_filled = word[0] == value || word[PAGE_WORDS - 1] == value;
        uint64_t old = was_filled ? value : 0;
        size_t i = 0;
        while (i < PAGE_WORDS && word[i] == old)
            i++;
        word += i % PAGE_WORDS;
        expected("the contents of the block at page %zu to stay as its owner left them", first);
        at_address(word);
        with_values(old, *word);
        but("contents", "the word at byte %lu of page %zu became %#lx", (uintptr_t)word % PGSIZE,
            page, *word);
    }
}

static void judge_all_contents(void) {
    if (!applies(RULE_CONTENTS) || !judge.is_attentive || shadow.pages_charged > ATTENTIVE_PAGES)
        return;
    for (size_t at = 0; (at = shadow_find_held(at, shadow_end())) < shadow_end();) {
        judge_contents(at);
        at += shadow.blocks[at].length;
    }
}

/* --- Descriptors --- */

static void judge_neighbour(const struct Page *page) {
    if (page->flags == 1ull << PG_reserved && page->ref == 0 && page->property == 0 &&
        page->page_link.next == NULL && page->page_link.prev == NULL)
        return;
    expected("the descriptors outside its regions to stay as they were");
    at_address(page);
    but("stray", "it changed pages[%td], which it was not given", page - pages);
}

static void judge_after_call(void) {
    judge.count = subject_count();
    judge_all_contents();
    for (size_t i = 0; applies(RULE_DESCRIPTORS) && i < shadow.arena.count; i++) {
        judge_neighbour(&pages[shadow.arena.ranges[i].start - 1]);
        judge_neighbour(&pages[shadow.arena.ranges[i].end]);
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

static bool has_an_unheld_run(size_t n) {
    for (size_t i = 0; i < shadow.arena.count; i++) {
        struct range region = shadow.arena.ranges[i];
        for (size_t at = region.start; (at = shadow_next_free(at)) + n <= region.end;) {
            size_t held = shadow_find_held(at, at + n);
            if (held == at + n)
                return true;
            at = held;
        }
    }
    return false;
}

bool judge_may_refuse(size_t n) {
    if (!shadow.is_surveyed)
        return n > LEAST_LARGEST_BLOCK || shadow.pages_charged + n > count_at_start ||
               !has_an_unheld_run(n);
    return n > shadow.given || run_that_must_serve(n).length == 0;
}

static void judge_refusal(size_t n, size_t count_before) {
    if (applies(RULE_ANY_COUNT) && count_before < n)
        return;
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
    if (shadow.usable == 0 && !applies(RULE_ANY_REFUSAL) && plenty_is_free(n)) {
        expected("a block of %zu page%s, since %zu of %zu pages are allocated", n, PLURAL(n),
                 shadow.pages_charged, count_at_start);
        but("refusal", "it returned NULL");
    }
    if (applies(RULE_COUNT) && judge.count != count_before) {
        expected("a refused request to leave the free count at %zu", count_before);
        with_values(count_before, judge.count);
        but("count", "it became %zu", judge.count);
    }
    if (applies(RULE_COUNT) && !applies(RULE_ANY_REFUSAL) && n == 1 && judge.count != 0) {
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
    if (n > npage - nbase) {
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

/* A low count may be wrong or may be true, and only the survey tells which. */
static void judge_thrift(void) {
    size_t least = shadow.given - MIN(shadow.given, pages_it_may_keep());
    bool is_strict = applies(RULE_THRIFT) && shadow.is_surveyed;
    /* A fault that is overlooked may have cut the survey short. */
    bool is_in_doubt = applies(RULE_ANY_COUNT | RULE_ANY_REFUSAL) && judge.count >= least;
    if (is_strict && shadow.usable < least && !is_in_doubt) {
        expected("at least %zu of the %zu pages given to init_memmap to be on offer", least,
                 shadow.given);
        with_values(least, shadow.usable);
        but("unused", "it hands out %zu, and counts %zu", shadow.usable, judge.count);
    }
    /* Under any rules, a manager with next to no pages must not pass for lack of answers. */
    if (judge.count < (is_strict && !applies(RULE_ANY_COUNT) ? least : least / 64)) {
        expected("a free count of at least %zu, out of the %zu pages given to init_memmap", least,
                 shadow.given);
        with_values(least, judge.count);
        but(is_strict ? "count" : "unused", "it is %zu", judge.count);
    }
}

void judge_start(void) {
    follows_first_block = false;
    pages_filled = 0;
    shadow_clear();
    fence_lend_slack(applies(RULE_UNFENCED));
    subject_start(&shadow.arena);
    judge_after_call();
    count_at_start = MIN(judge.count, shadow.given);
    if (applies(RULE_COUNT) && judge.count > shadow.given) {
        expected("a free count of at most the %zu pages given to init_memmap", shadow.given);
        with_values(shadow.given, judge.count);
        but("count", "it is %zu", judge.count);
    }
    judge_thrift();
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
    judge_after_call();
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
    judge_after_call();
    if (applies(RULE_COUNT) && judge.count != count_before + charge) {
        expected("the free count to rise by the %zu that this block of %zu was charged", charge, n);
        with_values(count_before + charge, judge.count);
        but("count", "it went from %zu to %zu", count_before, judge.count);
    }
}
