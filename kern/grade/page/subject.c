/* Calls the manager under test, against the clock. */
#include <bootmem.h>
#include <hart.h>
#include <judge.h>
#include <kmem_allocator.h>
#include <options.h>
#include <scrub.h>
#include <student.h>
#include <subject.h>

static const struct pmm_entry *entry;

void subject_prepare(const struct pmm_entry *chosen, void (*heartbeat)(void)) {
    entry = chosen;
    watchdog_prepare(heartbeat);
}

/* --- Starting --- */

/*
 * The front gets a stand-in for the manager's table. It tells the watchdog which function is
 * running, and undoes the front's masking of interrupts, which would blind the watchdog.
 */
static void watched_init(void) {
    watchdog_enter("init", 0);
    entry->manager->init();
    watchdog_leave();
}

static void watched_init_memmap(struct Page *base, size_t n) {
    watchdog_enter("init_memmap", n);
    entry->manager->init_memmap(base, n);
    watchdog_leave();
}

static struct Page *unmasked_alloc(size_t n) {
    irq_enable();
    return entry->manager->alloc_pages(n);
}

static void unmasked_free(struct Page *base, size_t n) {
    irq_enable();
    entry->manager->free_pages(base, n);
}

static size_t unmasked_count(void) {
    irq_enable();
    return entry->manager->nr_free_pages();
}

static void start_on(const struct range_set *regions, bool is_a_trial) {
    static struct pmm_manager stand_in;
    static const struct pmm_entry stand_in_entry = {"student", &stand_in, NULL, true};
    student_restore_variables();
    stand_in = (struct pmm_manager){entry->manager->name, watched_init,  watched_init_memmap,
                                    unmasked_alloc,       unmasked_free, unmasked_count,
                                    entry->manager->check};
    if (is_a_trial)
        pmm_start_with(&stand_in_entry, regions, scrub_descriptors);
    else
        pmm_start(&stand_in_entry, regions);
}

void subject_start(const arena_t *arena) {
    struct range_set regions = *arena;
    for (size_t i = 0; i < regions.count; i++) {
        struct range *range = &regions.ranges[i];
        scrub(*range, applies(RULE_DIRTY_RAM) ? STALE_BYTE : 0);
        *range = (struct range){page2pa(&pages[range->start]), page2pa(&pages[range->end])};
    }
    start_on(&regions, true);
}

/* --- Calling --- */

struct Page *subject_alloc(size_t n) {
    watchdog_enter("alloc_pages", n);
    struct Page *base = entry->manager->alloc_pages(n);
    watchdog_leave();
    return base;
}

void subject_free(struct Page *base, size_t n) {
    watchdog_enter("free_pages", n);
    entry->manager->free_pages(base, n);
    watchdog_leave();
}

size_t subject_count(void) {
    watchdog_enter("nr_free_pages", 0);
    size_t count = entry->manager->nr_free_pages();
    watchdog_leave();
    return count;
}

void subject_run_check(void) {
    start_on(bootmem_free(), false);
    kmem_start(option_choose("object allocator", "slub", object_allocators)->allocator);
    watchdog_enter("check", 0);
    subject_call.limit = CHECK_LIMIT;
    pmm_run_check();
    watchdog_leave();
}
