/*
 * Dirty pages, and writing them to the disk: on sync, at the dirty threshold, by age, and for the
 * shrinker. A page is clean only once the disk has confirmed it, so no error loses data.
 *
 *   clean --a write--> dirty --the disk refuses it, sent alone--> failed
 *     ^                  |                                          |
 *     '------------------'----------- the disk takes it ------------'
 *
 * Dirty neighbours share a request. If that fails, each is sent alone at once, so a bad sector
 * holds up no page but its own. A failed page is still dirty, but waits on a list of its own. Every
 * sync tries that whole list; the other reasons to write back off from it.
 *
 * No shrinker can free a failed page. So once they alone pass the dirty threshold, no more pages
 * may become dirty, and a dead disk leaves the rest of the kernel its memory.
 */
#include <cached_page.h>
#include <print_escaped.h>
#include <stdio.h>
#include <timer.h>

#define WRITE_ERROR      "disk error: a write failed, and its pages stay dirty"
#define TICKS_PER_EXPIRY 4
#define SHORTEST_TICK_US 10000

#define REFUSALS_IN_A_ROW 4 /* end a retry: the disk is taken to be still failing */
#define SHORTEST_PAUSE    4
#define LONGEST_PAUSE     64

#define FEW_FAILED_PAGES 32 /* stop no write, so that a few bad sectors are not a dead disk */

static list_entry_t dirty = {&dirty, &dirty};    /* oldest first */
static list_entry_t failed = {&failed, &failed}; /* the one that was tried longest ago first */
static bool has_unnamed_pages;

/* Counted in calls of cache_retry_failed. Time would not do: a slow pass outlasts any delay. */
static struct back_off { size_t pause, left; } back_off;

/* A timer belongs to one hart, so whichever dirties a page starts its own. None runs needlessly. */
static struct timer timers[MAX_HARTS];
static bool timer_is_running[MAX_HARTS];

static struct cached_page *page_on_list(list_entry_t *link) {
    return to_struct(link, struct cached_page, dirty_link);
}

static struct cached_page *first_on(list_entry_t *list) {
    return page_on_list(list_next(list));
}

static void mark_clean(struct cached_page *page) {
    list_del(&page->dirty_link);
    page->file->dirty_pages--;
    cache_counts.dirty--;
    cache_counts.failed -= page->write_failed;
    page->is_dirty = page->write_failed = page->was_named = false;
}

static void mark_failed(struct cached_page *page) {
    list_del(&page->dirty_link);
    list_add_before(&failed, &page->dirty_link);
    cache_counts.failed += !page->write_failed;
    page->write_failed = true;
    has_unnamed_pages |= !page->was_named;
}

/* --- Writing --- */

static bool write_together(const struct run *run, enum write_reason reason) {
    if (!run_transfer(run, disk_write))
        return false;
    for (size_t i = 0; i < run->count; i++)
        mark_clean(run->pages[i]);
    cache_counts.written[reason] += run->count;
    return true;
}

static bool write_alone(struct cached_page *page, enum write_reason reason) {
    if (write_together(&(struct run){.count = 1, .pages = {page}}, reason))
        return true;
    mark_failed(page);
    return false;
}

static struct cached_page *companion(const struct cached_page *page, uint64_t index) {
    struct cached_page *other = cache_find(page->file, index);
    return other != NULL && other->is_dirty && !other->write_failed ? other : NULL;
}

/* The search backwards stops one short of a full run, so the run has room for the page itself. */
static struct run run_around(struct cached_page *page) {
    struct cached_page *first = page, *other;
    while (page->index - first->index < DISK_MAX_SEGMENTS - 1 &&
           (other = companion(page, first->index - 1)) != NULL)
        first = other;
    struct run run = {.count = 1, .pages = {first}};
    while (run.count < DISK_MAX_SEGMENTS && (other = companion(page, first->index + run.count)))
        run.pages[run.count++] = other;
    return run;
}

bool cache_write_page(struct cached_page *page, enum write_reason reason) {
    if (page->write_failed)
        return false;
    struct run run = run_around(page);
    if (run.count == 1 || !write_together(&run, reason))
        for (size_t i = 0; i < run.count; i++)
            write_alone(run.pages[i], reason);
    return !page->write_failed;
}

/* Writes the oldest pages, until `keep` are dirty or the next is newer than `until_us`. */
static void write_oldest(size_t keep, uint64_t until_us, enum write_reason reason) {
    while (cache_counts.dirty > keep && !list_empty(&dirty) &&
           first_on(&dirty)->dirtied_us <= until_us)
        cache_write_page(first_on(&dirty), reason);
}

/* --- Failed pages --- */

void cache_retry_failed(enum write_reason reason) {
    if (back_off.left > 0) {
        back_off.left--;
        return;
    }
    size_t before = cache_counts.failed, refusals = 0;
    for (size_t untried = before; untried > 0 && refusals < REFUSALS_IN_A_ROW; untried--)
        refusals = write_alone(first_on(&failed), reason) ? 0 : refusals + 1;
    bool was_in_vain = before > 0 && cache_counts.failed == before;
    back_off.pause = was_in_vain ? MIN(MAX(2 * back_off.pause, SHORTEST_PAUSE), LONGEST_PAUSE) : 0;
    back_off.left = back_off.pause;
}

static struct cached_page *unnamed_page(const struct file *file, uint64_t index) {
    struct cached_page *page = cache_find(file, index);
    return page != NULL && page->write_failed && !page->was_named ? page : NULL;
}

static void print_pages(const struct file *file, uint64_t first, uint64_t end) {
    if (end - first == 1)
        cprintf("page cache: cannot write page %lu", first);
    else
        cprintf("page cache: cannot write pages %lu-%lu", first, end - 1);
    cprintf(" (bytes %lu-%lu) of ", first * PGSIZE, MIN(end * PGSIZE, file->size) - 1);
    print_escaped_name(file->name);
}

failure_namer *page_cache_namer = print_pages;

/* Pages in a row are named together, or a dead disk would print thousands of lines. */
static void name_pages_around(const struct file *file, uint64_t index) {
    uint64_t first = index;
    while (unnamed_page(file, first - 1) != NULL)
        first--;
    uint64_t end = first;
    for (struct cached_page *page; (page = unnamed_page(file, end)) != NULL; end++)
        page->was_named = true;
    page_cache_namer(file, first, end);
}

void cache_name_failed(void) {
    if (!has_unnamed_pages)
        return;
    has_unnamed_pages = false;
    list_for_each (link, &failed)
        if (!page_on_list(link)->was_named)
            name_pages_around(page_on_list(link)->file, page_on_list(link)->index);
}

/* --- The reasons to write --- */

const char *page_cache_sync(void) {
    unsigned long irq = spin_lock(&cache_lock);
    for (size_t untried = cache_counts.failed; untried > 0; untried--) {
        first_on(&failed)->was_named = false;
        write_alone(first_on(&failed), WRITE_FOR_SYNC);
    }
    write_oldest(0, UINT64_MAX, WRITE_FOR_SYNC);
    back_off = (struct back_off){0};
    cache_name_failed();
    const char *error = cache_counts.failed > 0 ? WRITE_ERROR : NULL;
    spin_unlock(&cache_lock, irq);
    return error;
}

static size_t usable_pages(void) {
    return nr_free_pages() + cache_counts.active + cache_counts.inactive;
}

/* While the disk is failing, half of memory stays clean, whatever the ratio. */
static size_t dirty_threshold(size_t at_least) {
    size_t usable = usable_pages();
    size_t threshold = MAX(usable * page_cache_tuning.dirty_ratio / 100, at_least);
    return cache_counts.failed > 0 ? MIN(threshold, usable / 2) : threshold;
}

/* Under a high ratio nothing else would find a dead disk in time. The page stays dirty. */
static void try_the_disk_at_half(void) {
    static bool was_past_half;
    bool is_past_half = cache_counts.dirty > usable_pages() / 2;
    if (is_past_half && !was_past_half && cache_counts.failed == 0 &&
        !run_transfer(&(struct run){.count = 1, .pages = {first_on(&dirty)}}, disk_write))
        mark_failed(first_on(&dirty));
    was_past_half = is_past_half;
}

static bool too_many_have_failed(void) {
    return cache_counts.failed > 0 && cache_counts.failed > dirty_threshold(FEW_FAILED_PAGES);
}

bool cache_may_dirty(const struct file *file, uint64_t index) {
    if (!too_many_have_failed())
        return true;
    const struct cached_page *page = cache_find(file, index);
    if (page != NULL && page->is_dirty)
        return true;
    cache_retry_failed(WRITE_FOR_THRESHOLD);
    cache_name_failed();
    return !too_many_have_failed();
}

/* Going down to half the threshold lets the next writes gather into long runs again. */
const char *cache_limit_dirty(void) {
    if (page_cache_tuning.dirty_ratio > 50)
        try_the_disk_at_half();
    size_t threshold = dirty_threshold(0);
    if (cache_counts.dirty <= threshold)
        return NULL;
    cache_retry_failed(WRITE_FOR_THRESHOLD);
    size_t failed_before = cache_counts.failed;
    write_oldest(threshold / 2, UINT64_MAX, WRITE_FOR_THRESHOLD);
    cache_name_failed();
    bool has_failed = cache_counts.failed > failed_before || cache_counts.dirty > threshold;
    return has_failed ? WRITE_ERROR : NULL;
}

/*
 * This names no page, since it may interrupt a prompt. The next writer for any other reason will.
 */
static void write_expired(struct timer *timer) {
    spin_acquire(&cache_lock);
    cache_retry_failed(WRITE_FOR_AGE);
    uint64_t now = timer_now_us(), age = page_cache_tuning.dirty_expire_ms * 1000;
    if (now >= age)
        write_oldest(0, now - age, WRITE_FOR_AGE);
    if (cache_counts.dirty == 0) {
        timer_stop(timer);
        timer_is_running[this_hart()->index] = false;
    }
    spin_release(&cache_lock);
}

static void start_timer(void) {
    size_t hart = this_hart()->index;
    uint64_t period_us =
        MAX(page_cache_tuning.dirty_expire_ms * 1000 / TICKS_PER_EXPIRY, SHORTEST_TICK_US);
    if (timer_is_running[hart] && timers[hart].period_us == period_us)
        return;
    timers[hart].tick = write_expired;
    timers[hart].period_us = period_us;
    timer_is_running[hart] = true;
    timer_start(&timers[hart]);
}

void cache_mark_dirty(struct cached_page *page) {
    if (page->is_dirty)
        return;
    page->is_dirty = true;
    page->dirtied_us = timer_now_us();
    list_add_before(&dirty, &page->dirty_link);
    page->file->dirty_pages++;
    cache_counts.dirty++;
    start_timer();
}
