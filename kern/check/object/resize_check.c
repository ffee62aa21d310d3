/* CHECK=objects and CHECK=numa: when krealloc moves an object, and where to. */
#include <object_fixtures.h>
#include <slub_debug.h>

static void resize(void *object) {
    krealloc(object, 60);
}

/* A neighbour keeps its slab from going back. The first few may fill holes in different pages. */
static void a_freed_object_cannot_be_resized(void) {
    objects[0] = kmalloc(64);
    objects[1] = kmalloc(64);
    size_t last = 1;
    while (page_of(objects[last]) != page_of(objects[last - 1]) && last + 1 < OBJECTS)
        objects[++last] = kmalloc(64);
    kfree(objects[last]);
    check_is_caught("not the start of a live object", resize, objects[last]);
    while (last > 0)
        kfree(objects[--last]);
}

/* --- How often --- */

/* Resizes objects[0], which holds a pattern, and says whether it moved. */
static bool moves(size_t old_size, size_t size) {
    void *old = objects[0];
    assert((objects[0] = krealloc(old, size)) != NULL && ksize(objects[0]) >= size);
    if (objects[0] != old)
        assert(pattern_holds(objects[0], MIN(old_size, size), 1));
    pattern_fill(objects[0], ksize(objects[0]), 1);
    return objects[0] != old;
}

/* From 64 to 16,384 there are 8 doublings, and an allocator's largest size may come between. */
static void small_steps_seldom_move_an_object(void) {
    size_t size = 1, count = 0;
    pattern_fill(objects[0] = kmalloc(size), size, 1);
    for (size_t next; (next = size + 1 + size / 20) <= 16384; size = next) {
        count += moves(size, next);
        assert(ksize(objects[0]) <= MAX(2 * next + 64, next > 768 ? PGSIZE : 0));
    }
    assert(count <= 10);
    for (count = 0; size > 1; size -= 1 + size / 20)
        count += moves(size, size - 1 - size / 20);
    assert(count <= 5 && ksize(objects[0]) < 128);
    kfree(objects[0]);
}

static void hovering_at_a_blocks_end_moves_an_object_once(void) {
    pattern_fill(objects[0] = kmalloc(256), 256, 1);
    size_t edge = ksize(objects[0]), count = 0;
    for (int round = 0; round < 5; round++)
        count += moves(256, edge + 1) + moves(256, edge);
    assert(count == 1);
    kfree(objects[0]);
}

static void a_large_step_gets_no_spare_room(void) {
    void *object = krealloc(kmalloc(100), 40 * PGSIZE);
    assert(ksize(object) == 40 * PGSIZE);
    kfree(object);
}

static void spare_room_is_never_why_it_fails(void) {
    void *object = kmalloc(63 * PGSIZE);
    struct hog hog;
    hog_take(&hog, 64);
    void *grown = krealloc(object, 64 * PGSIZE);
    hog_release(&hog);
    assert(ksize(grown) == 64 * PGSIZE);
    kfree(grown);
}

/* --- Where --- */

static void *grow_and_shrink(void *object) {
    static const size_t sizes[] = {150, 3 * PGSIZE, 4 * PGSIZE, 40};
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        assert(object != NULL);
        const struct Page *old = page_of(object);
        assert((object = krealloc(object, sizes[i])) != NULL);
        assert(page_is_dma(page_of(object)) == page_is_dma(old));
        assert(page_to_nid(page_of(object)) == page_to_nid(old));
    }
    return object;
}

static void keep_places(void) {
    kfree(grow_and_shrink(kmalloc_node(100, GFP_DMA, NUMA_NO_NODE)));
    /* SLOB and slub_debug refuse to kfree a custom cache's object, and so to move it. */
    if (!slub_debug_is_on() && kmem_current()->cache_free == NULL) {
        create(100);
        kfree(grow_and_shrink(kmem_cache_alloc_node(cache, GFP_DMA, NUMA_NO_NODE)));
        destroy();
    }
    int far = other_node_than(numa_node_id());
    if (far != NUMA_NO_NODE)
        kfree(grow_and_shrink(kmalloc_node(100, GFP_THISNODE, far)));
}

static void krealloc_keeps_an_objects_place(void) {
    if (!skip_without_zones())
        under_each_and_slub_debug(keep_places);
}

/* The only pages to be had are in the DMA zone, where objects for GFP_DMA lie too. */
static void leave_the_dma_zone(void) {
    struct Page *low = alloc_pages_node(NUMA_NO_NODE, 16, GFP_DMA);
    void *asked = kmalloc_node(100, GFP_DMA, NUMA_NO_NODE);
    assert(low != NULL && asked != NULL);
    struct hog hog;
    hog_take(&hog, 0);
    free_pages(low, 16);
    void *plain[] = {kmalloc(100), kmalloc(3 * PGSIZE)};
    hog_release(&hog);
    for (size_t i = 0; i < ARRAY_LENGTH(plain); i++) {
        assert(plain[i] != NULL && page_is_dma(page_of(plain[i])));
        void *moved = krealloc(plain[i], 5 * PGSIZE);
        assert(moved != NULL && !page_is_dma(page_of(moved)));
        kfree(moved);
    }
    kfree(asked);
}

static void krealloc_keeps_to_dma_only_if_that_was_asked_for(void) {
    if (!skip_without_zones())
        under_each(leave_the_dma_zone);
}

REGISTER_CHECK_WITH(objects, under_each, a_freed_object_cannot_be_resized);
REGISTER_CHECK_WITH(objects, under_each, small_steps_seldom_move_an_object);
REGISTER_CHECK_WITH(objects, under_each, hovering_at_a_blocks_end_moves_an_object_once);
REGISTER_CHECK_WITH(objects, under_each, a_large_step_gets_no_spare_room);
REGISTER_CHECK_WITH(objects, under_each, spare_room_is_never_why_it_fails);
REGISTER_NUMA_CHECK(krealloc_keeps_an_objects_place);
REGISTER_NUMA_CHECK(krealloc_keeps_to_dma_only_if_that_was_asked_for);
