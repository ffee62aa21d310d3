/* CHECK=paths and CHECK=slab_slob: SLOB's blocks, its lists and its searches. */
#include <object_fixtures.h>

static void slob_splits_and_merges(void) {
    create(1030); /* three to a page */
    expect(ALLOC_NEW_SLAB, 0);
    expect(ALLOC_SPLIT, 1);
    expect(ALLOC_SPLIT, 2);
    char *first = objects[0], *second = objects[1];
    assert(second - first == 1032);
    expect(FREE_UNMERGED, 1);
    expect(ALLOC_EXACT_FIT, 1);
    expect(FREE_UNMERGED, 1);
    expect(FREE_MERGED, 0);
    void *merged = kmalloc(2060);
    assert(merged == first);
    kfree(merged);
    expect(FREE_SLAB_RELEASED, 2);
    destroy();
}

static void slob_keeps_three_lists(void) {
    static const struct {
        size_t size;
        const char *list;
    } cases[] = {
        {255, "slob-small"}, {256, "slob-medium"}, {1023, "slob-medium"}, {1024, "slob-large"}};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        void *object = kmalloc(cases[i].size);
        assert(object != NULL);
        assert(strcmp(((struct kmem_cache *)page_of(object)->owner_data)->name, cases[i].list) ==
               0);
        kfree(object);
    }
}

/* Three objects of 1,100 bytes share a page. Those of 16 bytes leave gaps that fit, misaligned. */
static void slob_fills_freed_holes_before_it_grows(void) {
    static const size_t shapes[][2] = {{1100, 0}, {300, 0}, {100, 0}, {56, 64}, {16, 64}};
    for (size_t i = 0; i < ARRAY_LENGTH(shapes); i++) {
        create_with(shapes[i][0], shapes[i][1], 0, NULL);
        allocate(0, 400);
        size_t free_pages = nr_free_pages();
        for (size_t round = 0; round < 3; round++) {
            release_every(3, round, 400);
            for (size_t j = round; j < 400; j += 3)
                allocate(j, j + 1);
            assert(nr_free_pages() >= free_pages);
        }
        destroy();
    }
}

/* Holes of 1,500 and 1,480 bytes put their pages on one shelf, and the smaller ones come first. */
static void slob_tries_every_page_before_it_refuses(void) {
    void *holes[8], *rest[ARRAY_LENGTH(holes)];
    for (size_t i = 0; i < ARRAY_LENGTH(holes); i++) {
        holes[i] = kmalloc(i == 0 ? 1500 : 1480);
        rest[i] = kmalloc(2550);
        assert(holes[i] != NULL && rest[i] != NULL && page_of(holes[i]) == page_of(rest[i]));
    }
    for (size_t i = 0; i < ARRAY_LENGTH(holes); i++)
        kfree(holes[i]);
    struct hog hog;
    hog_take(&hog, 0);
    void *fits = kmalloc(1500), *does_not = kmalloc(1500);
    hog_release(&hog);
    assert(fits == holes[0] && does_not == NULL);
    kfree(fits);
    for (size_t i = 0; i < ARRAY_LENGTH(rest); i++)
        kfree(rest[i]);
}

REGISTER_CHECK_WITH(paths, under_slob, slob_splits_and_merges);
REGISTER_CHECK_WITH(paths, under_slob, slob_keeps_three_lists);
REGISTER_CHECK_WITH(slab_slob, under_slob, slob_fills_freed_holes_before_it_grows);
REGISTER_CHECK_WITH(slab_slob, under_slob, slob_tries_every_page_before_it_refuses);
