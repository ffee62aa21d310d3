/* CHECK=invariants: damages each allocator's state, sees its checker notice, and repairs it. */
#include <object_fixtures.h>

static void note_largest(struct Page *base, size_t n, void *context) {
    struct Page **largest = context;
    if (*largest == NULL || n > (*largest)->property)
        *largest = base;
}

static void page_checker_notices_damage(void) {
    if (pmm_current()->is_students) {
        check_skip("only the built-in managers have a checker");
        return;
    }
    struct Page *block = NULL, *used = alloc_page();
    pmm_walk(note_largest, &block);
    assert_noticed(pmm_verify, block->property, block->property - 1);
    assert_noticed(pmm_verify, block->property, block->property / 2);
    assert_noticed(pmm_verify, block->flags, 0);
    assert_noticed(pmm_verify, block->page_link.next, NULL);
    assert_noticed(pmm_verify, block->page_link.prev, &used->page_link);
    free_page(used);

    /* A page that leaves the manager behind the front's back is lost to both. */
    used = pmm_manager->alloc_pages(1);
    const char *finding = pmm_verify();
    pmm_manager->free_pages(used, 1);
    assert(finding != NULL && pmm_verify() == NULL);
}

static void object_checker_notices_damage(void) {
    create(300);
    allocate(0, 5);
    release_every(2, 1, 5);
    kmem_shrink_all();

    struct Page *page = page_of(objects[0]) - page_of(objects[0])->slab_position;
    uint16_t *link = first_free_link(page->owner_data);
    assert_noticed(kmem_verify, *link, 0x7777);
    assert_noticed(kmem_verify, *link, *link ^ 1);
    assert_noticed(kmem_verify, page->owner, OWNER_NONE);
    destroy();
}

static void percpu_checker_notices_a_wrong_descriptor(void) {
    create(64);
    allocate(0, 1);
    struct Page *slab = page_of(objects[0]);
    assert_noticed(kmem_verify, slab->owner_state, 0);
    assert_noticed(kmem_verify, slab->slab_in_use, slab->slab_in_use - 1);
    destroy();
}

static const struct check checks[] = {
    CHECK(page_checker_notices_damage),
    CHECK_WITH(under_each, object_checker_notices_damage),
    CHECK_WITH(under_slub_percpu, percpu_checker_notices_a_wrong_descriptor),
};

REGISTER_SUITE(invariants, checks);
