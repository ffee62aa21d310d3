/* Corners of kern/mm that neither the models nor the kernel's suites reach: `check=corners`. */
#include <fixtures.h>
#include <host.h>
#include <misuse.h>
#include <slub_debug.h>
#include <slub_pmm.h>

/* Reports are survived, but no object is tracked, so each allocator must defend itself. */
#define UNTRACKED "F,no-such-cache"

static void under_each_allocator(void (*run)(void)) {
    table_for_each (entry, object_allocators) {
        use_allocator(entry->name, UNTRACKED);
        size_t free_before = settled_free_pages();
        run();
        assert_nothing_leaked(free_before);
    }
}

static void ask_size(void *object) {
    assert(ksize(object) == 0);
}

static void free_to_no_cache(void *object) {
    kmem_cache_free(NULL, object);
}

static void bad_pointers_change_nothing(void) {
    static const size_t sizes[] = {100, 200 * KIB};
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        char *object = kmalloc(sizes[i]);
        pattern_fill(object, sizes[i], i);
        check_is_caught("invalid free", kfree, object + 8);
        check_is_caught("invalid free", ask_size, object + 8);
        check_is_caught("wrong cache", free_to_no_cache, object);
        assert(pattern_holds(object, sizes[i], i));
        kfree(object);
    }
    check_is_caught("invalid free", ask_size, (void *)sizes);
}

static void free_to_the_cache_of(void *objects) {
    void **pair = objects;
    kmem_cache_free(pair[0], pair[1]);
}

static void a_free_to_the_wrong_cache_is_ignored(void) {
    struct kmem_cache *small = kmem_cache_create("small", 40, 0, NULL);
    struct kmem_cache *large = kmem_cache_create("large", 90, 0, NULL);
    void *object = kmem_cache_alloc(small);
    check_is_caught("wrong cache", free_to_the_cache_of, (void *[]){large, object});
    assert(kmem_cache_usage(small).live_objects == 1);
    kmem_cache_free(small, object);
    assert(kmem_cache_destroy(small) && kmem_cache_destroy(large));
}

static void free_and_shrink(void *object) {
    kfree(object);
    kmem_shrink_all();
}

/* Shrinking keeps the object out of the hart's own list or array, where the first test looks. */
static void a_double_free_is_seen_in_the_slab_too(void) {
    void *kept = kmalloc(100), *object = kmalloc(100);
    kmem_shrink_all();
    free_and_shrink(object);
    check_is_caught("double free", free_and_shrink, object);
    kfree(kept);
}

static void slob_mends_its_chain_on_a_free(void) {
    use_allocator("slob", UNTRACKED);
    uint16_t *low = kmalloc(100), *high = kmalloc(100);
    assert(page_of(low) == page_of(high) && low < high);
    kfree(low);
    *low = 0;
    check_is_caught("free list corrupted", kfree, high);
    assert_invariants();
}

static void destroy(void *cache) {
    kmem_cache_destroy(cache);
}

static void general_caches_cannot_be_destroyed(void) {
    check_is_caught("serves kmalloc", destroy, kmem_current()->cache_for(8));
}

/* --- slub_debug's setting --- */

static bool is_tracked(const char *setting, const char *name) {
    assert(slub_debug_configure(setting) == NULL);
    struct kmem_cache *cache = kmem_cache_create(name, 8, 0, NULL);
    bool tracked = cache->debug.flags != 0;
    assert(kmem_cache_destroy(cache));
    return tracked;
}

static void settings_choose_caches_by_name(void) {
    assert(is_tracked("Z,inode", "inode") && is_tracked("z,dentry,inode", "inode"));
    assert(!is_tracked("Z,inode", "inodes") && !is_tracked("Z,inodes", "inode"));
    assert(is_tracked("Z,in*", "inode") && is_tracked("Z,inode*", "inode"));
    assert(!is_tracked("Z,in*", "dentry") && !is_tracked("-", "inode"));
    assert(is_tracked("", "inode") && is_tracked(",inode", "inode") && is_tracked("P,", "inode"));
    assert(slub_debug_configure("ZX") != NULL && strcmp(slub_debug_setting(), "P,") == 0);
}

/* Poison is dated by an 8-bit round number. Old poison must not count again when that wraps. */
static void stale_page_poison_is_ignored(void) {
    assert(slub_debug_configure("P") == NULL);
    struct Page *page = alloc_page();
    free_page(page);
    assert(slub_debug_configure("-") == NULL);
    memset(page_address(page), 0, PGSIZE);
    for (int round = 0; round < 300; round++) {
        assert(slub_debug_configure("P") == NULL);
        if (round >= 250 && round < 260)
            slub_debug_check_all();
        assert(slub_debug_configure("-") == NULL);
    }
}

/* --- The page layer's front, under a manager that lies --- */

static struct Page *next_answer;

static struct Page *answer_as_told(size_t n) {
    return next_answer;
}

static void allocate_two(void *answer) {
    next_answer = answer;
    alloc_pages(2);
}

static void wrong_answers_of_a_students_manager_are_caught(void) {
    struct host_setup usual = {pmm_current(), kmem_current(), slub_debug_setting(), false};
    struct range_set regions = *pmm_regions();
    static struct pmm_manager liar;
    static const struct pmm_entry entry = {"liar", &liar, NULL, true};
    liar = *pmm_manager;
    liar.alloc_pages = answer_as_told;
    host_start_allocators(&(struct host_setup){&entry, usual.allocator, "-", false}, &regions);

    allocate_two(&pages[10]);
    check_is_caught("allocated already", allocate_two, &pages[9]);
    check_is_caught("not all its own", allocate_two, &pages[npage - nbase - 1]);
    check_is_caught("not all its own", allocate_two, (char *)pages + 8);
    assert(page_is_allocated(&pages[11]) && !page_is_allocated(&pages[9]));
    assert(host_start_allocators(&usual, &regions) == NULL);
}

/* tests/dev/test_host.py reads the tables that this prints. */
static void statistics_count_a_known_cache(void) {
    use_allocator("slub", "-");
    struct slub_cache *cache = slub_cache_create("counted", 1000, 0);
    void *objects[5];
    for (size_t i = 0; i < ARRAY_LENGTH(objects); i++)
        assert((objects[i] = slub_cache_alloc(cache)) != NULL);
    kmem_print_slabinfo();
    slub_dump_stats();
    for (size_t i = 0; i < ARRAY_LENGTH(objects); i++)
        slub_cache_free(cache, objects[i]);
    slub_cache_destroy(cache);
}

#define FOR_EACH_ALLOCATOR(function) CHECK_WITH(under_each_allocator, function)

static const struct check checks[] = {
    FOR_EACH_ALLOCATOR(bad_pointers_change_nothing),
    FOR_EACH_ALLOCATOR(a_free_to_the_wrong_cache_is_ignored),
    FOR_EACH_ALLOCATOR(a_double_free_is_seen_in_the_slab_too),
    FOR_EACH_ALLOCATOR(general_caches_cannot_be_destroyed),
    CHECK(slob_mends_its_chain_on_a_free),
    CHECK(settings_choose_caches_by_name),
    CHECK(stale_page_poison_is_ignored),
    CHECK(wrong_answers_of_a_students_manager_are_caught),
    CHECK(statistics_count_a_known_cache),
};

REGISTER_SUITE(corners, checks);
