/* CHECK=slab_slob: SLAB's reaping by age. */
#include <slab_fixtures.h>
#include <timer.h>

static void fill_every_level(void) {
    create(256);
    allocate(0, 400);
    release(0, 400);
    assert(kmem_cache_usage(cache).shared_objects > 0);
}

static void slab_reaps_only_what_is_idle(void) {
    fill_every_level();
    const struct hart_array *array = slab_my_array((struct slab_cache *)cache);
    size_t in_array = array->count;
    for (int round = 0; round < 30; round++) {
        free_to_cache(kmem_cache_alloc(cache));
        slab_reap_round();
    }
    assert(array->count == in_array && kmem_cache_usage(cache).shared_objects == 0);

    slab_reap_round();
    assert(array->count == in_array - cache->limit / 5);
    for (int round = 0; round < 16; round++)
        slab_reap_round();
    assert(kmem_cache_usage(cache).slabs == 0);
    destroy();
}

static void slab_reaps_by_the_clock(void) {
    fill_every_level();
    slab_reap_every(1);
    for (int nap = 0; nap < 5000 && kmem_cache_usage(cache).slabs > 0; nap++)
        timer_doze(1000);
    slab_reap_every(0);
    assert(kmem_cache_usage(cache).slabs == 0);
    destroy();
}

static size_t guarded_frees, unguarded_frees;

static void note_free(struct Page *base, size_t n, uintptr_t caller) {
    ++*(spin_is_held(&pmm_background_lock) ? &guarded_frees : &unguarded_frees);
}

static void the_reaper_frees_pages_only_under_the_checkers_lock(void) {
    static struct page_watcher watcher = {.freeing = note_free};
    fill_every_level();
    guarded_frees = unguarded_frees = 0;
    pmm_watch(&watcher);
    for (int round = 0; round < 30; round++)
        slab_reap_round();
    pmm_unwatch(&watcher);
    assert(guarded_frees > 0 && unguarded_frees == 0);
    destroy();
}

static void verify_while_reaped(void *unused) {
    for (int i = 0; i < 500 && kmem_cache_usage(cache).slabs > 0; i++) {
        const char *problem = pmm_verify();
        if (problem != NULL)
            panic("while the reaper ran: %s", problem);
    }
}

/* The timer is hart 0's, so it interrupts a checker there, and runs beside one elsewhere. */
static void the_page_checker_is_not_disturbed_by_the_reaper(void) {
    for (size_t hart = 0; hart < MIN(hart_count, 2); hart++) {
        create(2048);
        allocate(0, 100);
        release(0, 100);
        slab_reap_every(1);
        hart_run(hart, verify_while_reaped, NULL);
        slab_reap_every(0);
        destroy();
    }
}

REGISTER_CHECK_WITH(slab_slob, under_slab, slab_reaps_only_what_is_idle);
REGISTER_CHECK_WITH(slab_slob, under_slab, slab_reaps_by_the_clock);
REGISTER_CHECK_WITH(slab_slob, under_slab, the_reaper_frees_pages_only_under_the_checkers_lock);
REGISTER_CHECK_WITH(slab_slob, under_slab, the_page_checker_is_not_disturbed_by_the_reaper);
