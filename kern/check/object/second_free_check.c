/* CHECK=objects: every built-in allocator names a second free, and takes no first one for that. */
#include <object_fixtures.h>
#include <slub_debug.h>

static void expect_double_free(void *object) {
    check_is_caught("double free", free_to_cache, object);
}

/* slub_debug would report the write itself, and SLOB must follow the link that it overwrites. */
static void wipe_and_free_again(void *object) {
    char sound[64];
    bool may_wipe = !slub_debug_is_on() && page_of(object)->owner_data == cache &&
                    page_has_owner(page_of(object));
    size_t size = may_wipe ? MIN(cache->slot_size, sizeof sound) : 0;
    memcpy(sound, object, size);
    memset(object, 0, size);
    expect_double_free(object);
    memcpy(object, sound, size);
}

/* Every seventh object stays, so that most slabs do. The rest wait wherever the allocator likes. */
static void free_twice(size_t size, void (*constructor)(void *), int node, size_t hart) {
    static void *freed[OBJECTS];
    size_t count = size < 100 && !slub_debug_is_on() ? OBJECTS : 90;
    create_with(size, 0, 0, constructor);
    for (size_t i = 0; i < count; i++)
        assert((freed[i] = objects[i] = kmem_cache_alloc_node(cache, GFP_KERNEL, node)) != NULL);
    for (size_t i = 0; i < count; i++)
        if (i % 7 != 0)
            release(i, i + 1);
    for (size_t i = 1; i < count && !slub_debug_is_on(); i += 7 * (count / 90))
        hart_run(hart, wipe_and_free_again, freed[i]);
    hart_run(hart, wipe_and_free_again, freed[count - 2]);
    for (size_t i = 0; i < count && constructor != NULL; i += 7)
        assert(is_constructed(objects[i]));
    destroy();
}

static void a_second_free_is_named_wherever_the_object_waits(void) {
    free_twice(8, NULL, NUMA_NO_NODE, 0);
    free_twice(1100, NULL, NUMA_NO_NODE, hart_count - 1);
    free_twice(64, construct, NUMA_NO_NODE, hart_count - 1);
    free_twice(200, NULL, numa_fallback(numa_node_id(), numa_node_count() - 1), 0);
}

/* Shrinking empties arrays and sheaves, and slub_debug's quarantine. */
static void a_second_free_is_named_after_a_shrink(void) {
    create_with(40, 64, 0, NULL);
    allocate(0, 3);
    void *victim = objects[1], *general[] = {kmalloc(100), kmalloc(100), kmalloc(100)};
    release(1, 2);
    kfree(general[1]);
    kmem_shrink_all();
    check_is_caught("double free", free_to_cache, victim);
    check_is_caught("double free", kfree, general[1]);
    check_is_caught("invalid free", kfree, (char *)general[2] + 16);
    kfree(general[0]);
    kfree(general[2]);
    destroy();
}

/* The object gets back every byte that it held while it was free. */
static void a_programs_data_never_passes_for_a_free_object(void) {
    char image[64];
    create(sizeof image);
    allocate(0, 2);
    void *victim = objects[1];
    release(1, 2);
    memcpy(image, victim, sizeof image);
    if (page_to_nid(page_of(victim)) != numa_node_id())
        kmem_cache_shrink(cache); /* or it might wait in an alien array */
    size_t i = 0;
    do {
        assert(++i < OBJECTS);
        allocate(i, i + 1);
    } while (objects[i] != victim);

    assert(ksize(memcpy(victim, image, sizeof image)) >= sizeof image);
    hart_run(hart_count - 1, free_to_cache, victim);
    expect_double_free(victim);
    objects[i] = NULL;
    destroy();
}

REGISTER_CHECK_WITH(objects, under_each_and_slub_debug,
                    a_second_free_is_named_wherever_the_object_waits);
REGISTER_CHECK_WITH(objects, under_each_and_slub_debug, a_second_free_is_named_after_a_shrink);
REGISTER_CHECK_WITH(objects, under_each, a_programs_data_never_passes_for_a_free_object);
