/* CHECK=misuse: commits each memory bug under each allocator, and expects exactly one report. */
#include <backtrace.h>
#include <fixtures.h>
#include <misuse.h>
#include <slub_debug.h>

#define SIZE 44

static size_t reports_seen;

/* Reports must name these two. Using the result keeps each call from being a tail call. */
static __attribute__((noipa)) uint8_t *make_victim(size_t size) {
    uint8_t *object = kmalloc(size);
    assert(object != NULL);
    return object;
}

static __attribute__((noipa)) void drop_victim(void *object) {
    kfree(object);
    assert(object != NULL);
}

static struct misuse_report expect_report(enum misuse_kind kind, const void *object) {
    struct misuse_report report = misuse_latest();
    assert(misuse_count() == ++reports_seen);
    assert(report.kind == kind);
    assert(object == NULL || report.object == object);
    return report;
}

static bool is_in(uintptr_t return_address, const char *function) {
    return strcmp(function_name(return_address - 1), function) == 0;
}

static void expect_byte(enum misuse_kind kind, const void *object, ptrdiff_t offset, int expected) {
    struct misuse_report report = expect_report(kind, object);
    assert(report.offset == offset && report.expected == expected && report.found == 'x');
}

static void overwrite(size_t size, ptrdiff_t offset) {
    uint8_t *object = make_victim(size);
    object[offset] = 'x';
    drop_victim(object);
    expect_byte(RED_ZONE_OVERWRITTEN, object, offset, 0xcc);
    assert(is_in(misuse_latest().allocated_by, "make_victim"));
}

static void write_past_the_end(void) {
    overwrite(64, 64);
}

static void write_before_the_start(void) {
    overwrite(SIZE, -1);
}

static void write_in_the_slack(void) {
    overwrite(SIZE, MAX(kmem_current()->cache_for(SIZE)->slot_size, SIZE + 4) - 1);
}

static void write_past_whole_pages(void) {
    overwrite(64 * PGSIZE, 64 * PGSIZE);
}

static void write_past_the_end_after_krealloc(void) {
    uint8_t *object = krealloc(make_victim(SIZE), SIZE - 4);
    object[SIZE - 4] = 'x';
    drop_victim(object);
    expect_byte(RED_ZONE_OVERWRITTEN, object, SIZE - 4, 0xcc);
}

static void write_to_a_freed_object(void) {
    uint8_t *object = make_victim(SIZE);
    drop_victim(object);
    assert(object[0] == 0x6b && object[SIZE - 1] == 0xa5 && object[SIZE] == 0xbb);
    object[3] = 'x';
    drop_victim(make_victim(SIZE));
    expect_byte(USE_AFTER_FREE, object, 3, 0x6b);
    assert(is_in(misuse_latest().allocated_by, "make_victim") &&
           is_in(misuse_latest().freed_by, "drop_victim"));
}

static __attribute__((noipa)) void write_to_a_freed_page(void) {
    if (pmm_current()->is_students) {
        check_skip("a student's manager may keep its own data in free pages");
        return;
    }
    struct hog hog;
    hog_take(&hog, 1);
    struct Page *page = alloc_page();
    uint8_t *bytes = page_address(page);
    free_page(page);
    bytes[100] = 'x';
    assert(alloc_page() == page);
    free_page(page);
    hog_release(&hog);
    expect_byte(USE_AFTER_FREE, bytes, 100, 0xaa);
    assert(is_in(misuse_latest().freed_by, "write_to_a_freed_page"));
}

static void free_twice_around(size_t others) {
    uint8_t *object = make_victim(SIZE);
    drop_victim(object);
    for (size_t i = 0; i < others; i++)
        drop_victim(make_victim(SIZE));
    kfree(object);
    assert(is_in(expect_report(DOUBLE_FREE, object).freed_by, "drop_victim"));
}

static void free_twice(void) {
    free_twice_around(0);
}

static void free_twice_with_others_between(void) {
    free_twice_around(500);
}

static void free_an_inner_pointer(void) {
    uint8_t *object = make_victim(SIZE);
    kfree(object + 8);
    assert(expect_report(INVALID_FREE, object).offset == 8);
    drop_victim(object);
}

static void free_a_stack_pointer(void) {
    int local = 0;
    kfree(&local);
    expect_report(INVALID_FREE, &local);
}

static void free_a_page_pointer(void) {
    struct Page *page = alloc_page();
    kfree(page_address(page));
    expect_report(INVALID_FREE, page_address(page));
    free_page(page);
}

static void free_to_the_wrong_cache(void) {
    struct kmem_cache *apples = kmem_cache_create("apples", SIZE, 0, NULL);
    struct kmem_cache *pears = kmem_cache_create("pears", SIZE, 0, NULL);
    void *apple = kmem_cache_alloc(apples);
    kmem_cache_free(pears, apple);
    expect_report(WRONG_CACHE, apple);
    kmem_cache_free(apples, apple);
    assert(kmem_cache_destroy(apples) && kmem_cache_destroy(pears));
}

static void destroy_a_cache_in_use(void) {
    struct kmem_cache *cache = kmem_cache_create("apples", SIZE, 0, NULL);
    void *object = kmem_cache_alloc(cache);
    assert(!kmem_cache_destroy(cache));
    assert(expect_report(CACHE_NOT_EMPTY, object).allocated_by != 0);
    kmem_cache_free(cache, object);
    assert(kmem_cache_destroy(cache));
}

/* The quarantine guards a freed object, so this is the write that comes after it has left. */
static void corrupt_a_free_list(void) {
    static void *objects[128];
    if (allocator_is_students())
        return;
    size_t before = settled_free_pages();
    for (size_t i = 0; i < 4; i++)
        objects[i] = make_victim(400);
    struct kmem_cache *cache = page_of(objects[0])->owner_data;
    drop_victim(objects[0]);
    drop_victim(objects[2]);
    kmem_shrink_all();
    uint16_t *link = first_free_link(cache);
    *link = 0x7777;

    size_t count = 4;
    objects[0] = objects[2] = NULL;
    while (count < ARRAY_LENGTH(objects) && misuse_count() == reports_seen)
        objects[count++] = make_victim(400);
    expect_report(FREE_LIST_CORRUPTED, NULL);
    while (count > 0)
        kfree(objects[--count]);
    if (release_lost_slots(page_of(link)))
        assert_nothing_leaked(before);
}

static void leak_two_objects(void) {
    size_t before = slub_debug_count_live();
    void *a = make_victim(SIZE), *b = make_victim(100);
    assert(slub_debug_print_leaks() == before + 2);
    drop_victim(a);
    drop_victim(b);
    assert(slub_debug_count_live() == before);
}

static void under_each_allocator(void (*mistake)(void)) {
    table_for_each (entry, object_allocators) {
        check_note("under %s:", entry->name);
        use_allocator(entry->name, "FZPU");
        reports_seen = misuse_count();
        mistake();
        /* One mistake must not be reported again later. */
        slub_debug_check_all();
        kmem_shrink_all();
        assert(misuse_count() == reports_seen);
        assert_invariants();
    }
    check_accept_reports();
}

#define MISTAKE(function) CHECK_WITH(under_each_allocator, function)

static const struct check checks[] = {
    MISTAKE(write_past_the_end),
    MISTAKE(write_before_the_start),
    MISTAKE(write_in_the_slack),
    MISTAKE(write_past_whole_pages),
    MISTAKE(write_past_the_end_after_krealloc),
    MISTAKE(write_to_a_freed_object),
    MISTAKE(write_to_a_freed_page),
    MISTAKE(free_twice),
    MISTAKE(free_twice_with_others_between),
    MISTAKE(free_an_inner_pointer),
    MISTAKE(free_a_stack_pointer),
    MISTAKE(free_a_page_pointer),
    MISTAKE(free_to_the_wrong_cache),
    MISTAKE(destroy_a_cache_in_use),
    MISTAKE(corrupt_a_free_list),
    MISTAKE(leak_two_objects),
};

REGISTER_SUITE(misuse, checks);
