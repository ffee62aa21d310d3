/* CHECK=sheaves: the slabs and the map of live objects that slub_percpu and sheaves share. */
#include <fault.h>
#include <object_fixtures.h>
#include <slub_base.h>

static void under_both(void (*run)(void)) {
    under_sheaves(run);
    under_slub_percpu(run);
}

/* Three slots of 1,280 bytes fit a page, and the usual slab has a fourth that starts in it. */
static void a_small_slab_has_only_its_own_slots(void) {
    create(1280);
    struct hog hog;
    hog_take(&hog, 1);
    allocate(0, 1);
    hog_release(&hog);
    assert(cache->pages_per_slab == 2 && kmem_cache_usage(cache).pages == 1);
    check_is_caught("invalid free", kfree, (char *)objects[0] + 3 * 1280);
    allocate(1, 20);
    assert(kmem_cache_usage(cache).pages == 7);
    destroy();
}

/* --- The map --- */

#define RACED 60

static size_t frees_named;

static void free_odd_objects(void *unused) {
    struct fault fault;
    for (size_t i = 1; i < 2 * RACED; i += 2)
        if (fault_catch(free_to_cache, objects[i], &fault) && strstr(fault.message, "double free"))
            __atomic_fetch_add(&frees_named, 1, __ATOMIC_RELAXED);
}

static void of_frees_on_all_harts_at_once_only_one_passes(void) {
    if (hart_count < 2)
        return check_skip("needs SMP=2 or more");
    create(16);
    allocate(0, 2 * RACED);
    frees_named = 0;
    harts_run(free_odd_objects, NULL);
    assert(frees_named == (hart_count - 1) * RACED);
    for (size_t i = 1; i < 2 * RACED; i += 2)
        objects[i] = NULL;
    destroy();
}

/* As after kmem_start, which forgets objects without freeing them. */
static void a_new_slab_has_no_live_object_whatever_its_page_had(void) {
    create(1024);
    allocate(0, 4);
    struct hog hog;
    hog_take(&hog, 1);
    for (struct Page *page = pages; page < &pages[npage - nbase]; page++)
        if (page_is_managed(page) && !page_is_allocated(page))
            live_map_add(page_address(page));
    allocate(4, 5);
    hog_release(&hog);
    destroy();
}

static void the_checker_finds_an_object_both_free_and_live(void) {
    create(1024);
    allocate(0, 2);
    void *freed = objects[1];
    release(1, 2);
    live_map_add(freed);
    assert_verify_says("both free and live");
    live_map_remove(freed);
    destroy();
}

/* --- A link that leads to a live object --- */

/* Leaves slot 0 live, and 2 and 3. The slab's list leads from slot 1 to slot 0, and ends there. */
static struct Page *forge_a_link(void) {
    create(1024);
    allocate(0, 4);
    struct Page *slab = page_of(objects[0]);
    link_set(objects[0], NO_SLOT);
    void *second = objects[1];
    release(1, 2);
    kmem_cache_shrink(cache);
    link_set(second, 0);
    slab->slab_in_use--;
    return slab;
}

static void allocate_twice(void *unused) {
    allocate(4, 6);
}

static void a_live_object_is_not_handed_out_again(void) {
    forge_a_link();
    check_is_caught("free list corrupted", allocate_twice, NULL);
    assert(objects[4] != objects[0] && objects[5] == NULL);
    destroy();
}

static void put_back(void *object) {
    live_map_remove(object);
    base_put_one((struct base_cache *)cache, object);
}

static void a_slab_with_a_live_object_is_not_released(void) {
    struct Page *slab = forge_a_link();
    put_back(objects[2]);
    check_is_caught("free list corrupted", put_back, objects[3]);
    assert(page_is_allocated(slab) && ksize(objects[0]) == 1024);
    for (size_t slot = 1; slot < 4; slot++)
        live_map_add(objects[slot] = (char *)objects[0] + slot * 1024);
    destroy();
}

REGISTER_CHECK_WITH(sheaves, under_both, a_small_slab_has_only_its_own_slots);
REGISTER_CHECK_WITH(sheaves, under_both, of_frees_on_all_harts_at_once_only_one_passes);
REGISTER_CHECK_WITH(sheaves, under_both, a_new_slab_has_no_live_object_whatever_its_page_had);
REGISTER_CHECK_WITH(sheaves, under_both, the_checker_finds_an_object_both_free_and_live);
REGISTER_CHECK_WITH(sheaves, under_both, a_live_object_is_not_handed_out_again);
REGISTER_CHECK_WITH(sheaves, under_both, a_slab_with_a_live_object_is_not_released);
