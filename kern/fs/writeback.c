/*
 * Dirty pages, and writing them to the disk: on sync, at the dirty threshold, by age, and for the
 * shrinker. A page is clean only once the disk has confirmed it, so no error loses data.
 */
#include <cached_page.h>
#include <timer.h>

#define WRITE_ERROR      "disk error: a write failed, and its pages stay dirty"
#define TICKS_PER_EXPIRY 4
#define SHORTEST_TICK_US 10000

static list_entry_t dirty = {&dirty, &dirty}; /* oldest first */

/* A timer belongs to one hart, so whichever dirties a page starts its own. None runs needlessly. */
static struct timer timers[MAX_HARTS];
static bool timer_is_running[MAX_HARTS];

static struct cached_page *oldest_dirty(void) {
    return to_struct(list_next(&dirty), struct cached_page, dirty_link);
}

static void enter_dirty_list(struct cached_page *page) {
    page->is_dirty = true;
    page->dirtied_us = timer_now_us();
    list_add_before(&dirty, &page->dirty_link);
    page->file->dirty_pages++;
    cache_counts.dirty++;
}

static void leave_dirty_list(struct cached_page *page) {
    page->is_dirty = false;
    list_del(&page->dirty_link);
    page->file->dirty_pages--;
    cache_counts.dirty--;
}

/* --- Writing --- */

/* A page whose write failed goes alone next time, so that a bad sector holds up no other page. */
static struct cached_page *companion(const struct cached_page *page, uint64_t index) {
    struct cached_page *other = page->write_failed ? NULL : cache_find(page->file, index);
    return other != NULL && other->is_dirty && !other->write_failed ? other : NULL;
}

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

/* Pages that fail go to the end of the dirty list, as if they had just been dirtied. */
static bool write_run(const struct run *run, enum write_reason reason) {
    bool written = run_transfer(run, disk_write);
    for (size_t i = 0; i < run->count; i++) {
        leave_dirty_list(run->pages[i]);
        run->pages[i]->write_failed = !written;
        if (!written)
            enter_dirty_list(run->pages[i]);
    }
    if (written)
        cache_counts.written[reason] += run->count;
    return written;
}

bool cache_write_page(struct cached_page *page, enum write_reason reason) {
    struct run run = run_around(page);
    return write_run(&run, reason);
}

/* Tries the oldest pages, each once, until `keep` are left or the next is newer than `until_us`. */
static const char *write_oldest(size_t keep, uint64_t until_us, enum write_reason reason) {
    const char *error = NULL;
    for (size_t untried = cache_counts.dirty;
         untried > keep && oldest_dirty()->dirtied_us <= until_us;) {
        struct run run = run_around(oldest_dirty());
        if (!write_run(&run, reason))
            error = WRITE_ERROR;
        untried -= run.count;
    }
    return error;
}

/* --- The reasons to write --- */

const char *page_cache_sync(void) {
    unsigned long irq = spin_lock(&cache_lock);
    const char *error = write_oldest(0, UINT64_MAX, WRITE_FOR_SYNC);
    spin_unlock(&cache_lock, irq);
    return error;
}

/* Going down to half the threshold lets the next writes gather into long runs again. */
const char *cache_limit_dirty(void) {
    size_t usable = nr_free_pages() + cache_counts.active + cache_counts.inactive;
    size_t threshold = usable * page_cache_tuning.dirty_ratio / 100;
    if (cache_counts.dirty <= threshold)
        return NULL;
    return write_oldest(threshold / 2, UINT64_MAX, WRITE_FOR_THRESHOLD);
}

/* Nobody is there to hear of an error. The pages stay dirty, so the next sync will tell. */
static void write_expired(struct timer *timer) {
    spin_acquire(&cache_lock);
    uint64_t now = timer_now_us(), age = page_cache_tuning.dirty_expire_ms * 1000;
    if (now >= age)
        write_oldest(0, now - age, WRITE_FOR_AGE);
    if (cache_counts.dirty == 0) {
        timer_stop(timer);
        timer_is_running[this_hart()->index] = false;
    }
    spin_release(&cache_lock);
}

void cache_mark_dirty(struct cached_page *page) {
    if (page->is_dirty)
        return;
    enter_dirty_list(page);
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
