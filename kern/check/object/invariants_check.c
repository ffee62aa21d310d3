/* CHECK=invariants: damages each allocator's state, sees its checker notice, and repairs it. */
#include <fixtures.h>
#include <slab.h>

/* Asserts that the checker is content, objects while the field has this value, and is content
 * again. */
#define assert_noticed(verify, field, value)                                                       \
    do {                                                                                           \
        __typeof__(field) sound = (field);                                                         \
        assert(verify() == NULL);                                                                  \
        (field) = (value);                                                                         \
        const char *finding = verify();                                                            \
        (field) = sound;                                                                           \
        assert(finding != NULL);                                                                   \
        check_note("%s", finding);                                                                 \
    } while (0)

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
    table_for_each (entry, object_allocators) {
        use_allocator(entry->name, "-");
        if (allocator_is_students())
            continue;
        void *objects[5];
        for (size_t i = 0; i < ARRAY_LENGTH(objects); i++)
            assert((objects[i] = kmalloc(300)) != NULL);
        kfree(objects[1]);
        kfree(objects[3]);
        kmem_shrink_all();

        struct Page *page = page_of(objects[0]) - page_of(objects[0])->slab_position;
        uint16_t *link = first_free_link(page->owner_data);
        assert_noticed(kmem_verify, *link, 0x7777);
        assert_noticed(kmem_verify, *link, *link ^ 1);
        assert_noticed(kmem_verify, page->owner, OWNER_NONE);
        for (size_t i = 0; i < ARRAY_LENGTH(objects); i += 2)
            kfree(objects[i]);
    }
}

static void slab_checker_notices_a_stray_pointer_in_an_array(void) {
    use_allocator("slab", "-");
    char *object = kmalloc(300);
    struct slab_cache *cache = page_of(object)->owner_data;
    struct slab *slab = page_of(object)->owner_pointer;
    kfree(object);
    assert_noticed(kmem_verify, cache->arrays[this_hart()->index].entries[1], object + 8);
    assert_noticed(kmem_verify, slab->in_use, slab->in_use - 1);
}

static void percpu_checker_notices_a_wrong_descriptor(void) {
    use_allocator("slub_percpu", "-");
    void *object = kmalloc(64);
    assert_noticed(kmem_verify, page_of(object)->owner_state, false);
    assert_noticed(kmem_verify, page_of(object)->slab_in_use, page_of(object)->slab_in_use - 1);
    kfree(object);
}

static const struct check checks[] = {
    CHECK(page_checker_notices_damage),
    CHECK(object_checker_notices_damage),
    CHECK(slab_checker_notices_a_stray_pointer_in_an_array),
    CHECK(percpu_checker_notices_a_wrong_descriptor),
};

REGISTER_SUITE(invariants, checks);
