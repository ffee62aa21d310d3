/* The objects' half of CHECK=numa: where each allocator's objects lie, and SLAB's alien arrays. */
#include <numa_check.h>
#include <object_front.h>
#include <slab.h>
#include <slab_walk.h>

#define OBJECTS   240
#define FAR_FREES (OBJECTS / 2)

static const size_t sizes[] = {24, 200, 700, 3000, 9000};

/* The running hart is on `here`. Each check has one custom cache at a time. */
static int here, there;
static struct kmem_cache *cache;
static void *objects[OBJECTS];

static int node_of(const void *object) {
    assert(object != NULL);
    return page_to_nid(page_of(object));
}

static bool is_dma(const void *object) {
    assert(object != NULL);
    return page_is_dma(page_of(object));
}

static void create(size_t size, unsigned flags) {
    memset(objects, 0, sizeof objects);
    assert((cache = kmem_cache_create_flags("numa", size, 0, flags, NULL)) != NULL);
}

static void release(size_t first, size_t end, size_t step) {
    for (size_t i = first; i < end; i += step) {
        kmem_cache_free(cache, objects[i]);
        objects[i] = NULL;
    }
}

static void destroy(void) {
    assert_invariants();
    release(0, OBJECTS, 1);
    assert(kmem_cache_destroy(cache));
}

static void run_under(const char *allocator, const char *debug_setting, void (*run)(void)) {
    use_allocator(allocator, debug_setting);
    size_t before = settled_free_pages();
    run();
    assert_nothing_leaked(before);
}

static void under_each_allocator(void (*run)(void)) {
    table_for_each (entry, object_allocators) {
        run_under(entry->name, "-", run);
        run_under(entry->name, "FZ", run);
    }
}

static bool choose_two_nodes(void) {
    if (skip_without_two_nodes())
        return false;
    here = numa_node_id();
    there = other_node_than(here);
    if (!node_is_complete(here))
        check_skip("this hart's node has no memory");
    return node_is_complete(here);
}

/* --- Locality --- */

/* The course's SLUB has one list for all harts, so it must be told the node. */
static void allocate_locally(void *unused) {
    bool knows_nodes = cache->allocator->cache_alloc_node != NULL;
    for (size_t i = 0; i < OBJECTS; i++) {
        if (objects[i] != NULL)
            continue;
        objects[i] = knows_nodes ? kmem_cache_alloc(cache)
                                 : kmem_cache_alloc_node(cache, GFP_KERNEL, numa_node_id());
        assert(node_of(objects[i]) == numa_node_id() && !is_dma(objects[i]));
    }
}

static void kmalloc_locally(void *kept) {
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        void *object = kmem_current()->alloc_node != NULL
                           ? kmalloc(sizes[i])
                           : kmalloc_node(sizes[i], GFP_KERNEL, numa_node_id());
        assert(node_of(object) == numa_node_id() && !is_dma(object));
        ((void **)kept)[i] = object;
    }
}

/* The other node's slabs have room, and its objects are freed here: neither may tempt this hart. */
static void take_turns(void) {
    void *kept[2][ARRAY_LENGTH(sizes)];
    for (int round = 0; round < 2; round++) {
        hart_run(hart_on_node(there), kmalloc_locally, kept[0]);
        kmalloc_locally(kept[1]);
        for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
            kfree(kept[1][i]);
            kfree(kept[0][i]);
        }
    }
}

static void objects_are_local_while_memory_is_ample(void) {
    if (choose_two_nodes())
        under_each_allocator(take_turns);
}

static void free_far_from_home(void) {
    create(200, 0);
    hart_run(hart_on_node(there), allocate_locally, NULL);
    release(0, OBJECTS, 2);
    allocate_locally(NULL);
    release(0, OBJECTS, 2);

    /* The slots that were freed here serve their own node again, which so needs no new slab. */
    kmem_shrink_all();
    size_t pages_before = kmem_cache_usage(cache).pages;
    hart_run(hart_on_node(there), allocate_locally, NULL);
    assert(kmem_cache_usage(cache).pages <= pages_before + cache->pages_per_slab);
    destroy();
}

static void objects_freed_far_away_go_home(void) {
    if (choose_two_nodes())
        under_each_allocator(free_far_from_home);
}

/* --- Requests that insist --- */

static void ask_for_each_node(void) {
    create(200, 0);
    for (size_t i = 0; i < 4 * ARRAY_LENGTH(sizes); i++) {
        int node = i % 2 ? here : there;
        gfp_t flags = GFP_THISNODE | (i % 4 < 2 ? GFP_ATOMIC : GFP_KERNEL);
        void *object = kmalloc_node(sizes[i / 4], flags, node);
        assert(node_of(object) == node && ksize(object) >= sizes[i / 4]);
        kfree(object);
        assert(node_of(objects[i] = kmem_cache_alloc_node(cache, flags, node)) == node);
    }
    assert(kmalloc_node(8, GFP_KERNEL, numa_node_count()) == NULL);
    destroy();
}

static void objects_come_from_the_node_asked_for(void) {
    if (choose_two_nodes())
        under_each_allocator(ask_for_each_node);
}

static void ask_for_dma_here(void *unused) {
    int dma_node = page_to_nid(pa2page(dma_limit - 1));
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        void *low = kmalloc_node(sizes[i], GFP_DMA, NUMA_NO_NODE);
        assert(is_dma(low));
        kfree(low);
        void *ordinary = kmalloc(sizes[i]);
        assert(!is_dma(ordinary));
        kfree(ordinary);
        low = kmalloc_node(sizes[i], GFP_DMA | GFP_THISNODE, NUMA_NO_NODE);
        assert(numa_node_id() == dma_node ? is_dma(low) : low == NULL);
        kfree(low);
    }
    create(200, SLAB_CACHE_DMA | SLAB_HWCACHE_ALIGN);
    for (size_t i = 0; i < OBJECTS / 4; i++)
        assert(is_dma(objects[i] = kmem_cache_alloc(cache)) && (uintptr_t)objects[i] % 64 == 0);
    destroy();
    create(200, 0);
    assert((objects[0] = kmem_cache_alloc(cache)) != NULL);
    assert(is_dma(objects[1] = kmem_cache_alloc_node(cache, GFP_DMA, NUMA_NO_NODE)));
    destroy();
}

static void ask_for_dma_on_each_hart(void) {
    for (size_t hart = 0; hart < hart_count; hart++)
        hart_run(hart, ask_for_dma_here, NULL);
}

static void dma_objects_lie_in_the_dma_zone(void) {
    if (skip_without_zones())
        return;
    under_each_allocator(ask_for_dma_on_each_hart);
    use_allocator("slab", "-");
    void *object = kmalloc_node(100, GFP_DMA, NUMA_NO_NODE);
    assert(is_dma(object));
    assert(strcmp(((struct kmem_cache *)page_of(object)->owner_data)->name, "size-128(DMA)") == 0);
    kfree(object);
}

static void hog_this_node(struct hog *hog) {
    list_init(&hog->blocks);
    for (size_t size = 1 << 16; size > 0; size /= 2) {
        for (struct Page *block; (block = alloc_pages_node(here, size, GFP_THISNODE)) != NULL;) {
            block->owner_number = size;
            list_add(&hog->blocks, &block->owner_link);
        }
    }
}

/* Fills `objects` from `first` on, until a request is refused, and returns how far it came. */
static size_t allocate_until_refused(size_t first, size_t end, gfp_t flags) {
    while (first < end &&
           (objects[first] = kmem_cache_alloc_node(cache, flags, NUMA_NO_NODE)) != NULL)
        first++;
    return first;
}

/* The node has no free page, but a page that the allocator holds already may have some room. */
static void ask_a_full_node(void) {
    if (allocator_is_students())
        return; /* it may have kept any number of empty slabs */
    struct hog hog;
    create(300, 0);
    kmem_shrink_all();
    hog_this_node(&hog);
    size_t local = allocate_until_refused(0, OBJECTS / 2, GFP_THISNODE);
    size_t free_before = nr_free_pages();
    size_t served = allocate_until_refused(local, OBJECTS - 1, GFP_KERNEL);
    size_t pages_taken = free_before - nr_free_pages();
    allocate_until_refused(served, served + 1, GFP_THISNODE);
    hog_release(&hog);

    assert(local < OBJECTS / 2 && served == OBJECTS - 1 && node_of(objects[served - 1]) != here);
    for (size_t i = 0; i < OBJECTS; i++)
        assert((i >= local && i < served) || objects[i] == NULL || node_of(objects[i]) == here);
    /* Far slabs are filled, and not one made for each object. */
    assert(pages_taken < OBJECTS / 4);
    destroy();
}

static void a_full_node_falls_back_unless_it_is_insisted_on(void) {
    if (choose_two_nodes())
        under_each_allocator(ask_a_full_node);
}

/* --- SLAB's alien arrays --- */

static struct slab_node *slab_node(int id) {
    return ((struct slab_cache *)cache)->nodes[id];
}

/* Runs with a cache whose objects are all live and the other node's. No timer reaps meanwhile. */
static void with_far_objects(size_t size, void (*run)(void)) {
    uint64_t period = slab_reap_every(0);
    use_allocator("slab", "-");
    create(size, 0);
    hart_run(hart_on_node(there), allocate_locally, NULL);
    kmem_cache_shrink(cache);
    run();
    destroy();
    slab_reap_every(period);
}

static void count_aliens(const struct object_array *array, void *count) {
    if (strcmp(array->role, "alien") == 0 && array->node == here && array->home == there)
        *(size_t *)count += array->count;
}

static size_t aliens_waiting(void) {
    size_t count = 0;
    kmem_cache_walk_arrays(cache, count_aliens, &count);
    return count;
}

static void fill_and_drain(void) {
    void *last = objects[SLAB_ALIEN_LIMIT - 1];
    for (size_t i = 0; i < SLAB_ALIEN_LIMIT; i++) {
        assert(aliens_waiting() == i && slab_node(there)->shared_count == 0);
        release(i, i + 1, 1);
    }
    assert(aliens_waiting() == 0 && slab_node(there)->shared_count == SLAB_ALIEN_LIMIT);
    assert((objects[0] = kmem_cache_alloc_node(cache, GFP_KERNEL, there)) == last);

    last = objects[OBJECTS - 1];
    release(OBJECTS - 1, OBJECTS, 1);
    check_is_caught("double free", kfree, last);
    assert(aliens_waiting() == 1);
}

static void alien_arrays_fill_and_drain(void) {
    if (choose_two_nodes())
        with_far_objects(64, fill_and_drain);
}

/* Each free takes this node's lock once. Every slab stays in use, so any other is the far one. */
static void count_far_locks(void) {
    uint64_t before = this_hart()->lock_acquisitions;
    release(0, OBJECTS, 2);
    size_t far_locks = this_hart()->lock_acquisitions - before - FAR_FREES;
    check_note("%d frees of %zu bytes took the far node's lock %zu times", FAR_FREES,
               cache->object_size, far_locks);
    assert(far_locks > 0 && far_locks <= FAR_FREES / 10);
}

static void far_frees_seldom_take_the_far_lock(void) {
    if (!choose_two_nodes())
        return;
    use_allocator("slab", "-");
    if (kmem_debugger != NULL)
        return check_skip("slub_debug still tracks an object, so each free takes its lock too");
    with_far_objects(64, count_far_locks);
    with_far_objects(1024, count_far_locks);
}

static void reap_until_empty(void) {
    release(0, 5, 1);
    assert(aliens_waiting() == 5);
    for (int round = 1; round < numa_node_count(); round++)
        slab_reap_round();
    assert(aliens_waiting() == 0);
    release(0, OBJECTS, 1);
    assert(kmem_cache_usage(cache).slabs > 0);
    for (int round = 0; round < 24; round++)
        slab_reap_round();
    assert(kmem_cache_usage(cache).slabs == 0);
}

static void reaping_empties_every_node(void) {
    if (choose_two_nodes())
        with_far_objects(700, reap_until_empty);
}

/* Five objects of 760 bytes fill a page, and leave room for five colours. */
static void each_node_colours_its_own_slabs(void) {
    if (!choose_two_nodes())
        return;
    use_allocator("slab", "-");
    create(760, 0);
    for (size_t i = 0; i < 30; i++) {
        objects[i] = kmem_cache_alloc_node(cache, GFP_THISNODE, i % 2 ? here : there);
        assert(objects[i] != NULL);
        assert((uintptr_t)slab_of_object(objects[i])->objects % PGSIZE == i / 10 * CACHE_LINE);
    }
    destroy();
}

REGISTER_NUMA_CHECK(objects_are_local_while_memory_is_ample);
REGISTER_NUMA_CHECK(objects_freed_far_away_go_home);
REGISTER_NUMA_CHECK(objects_come_from_the_node_asked_for);
REGISTER_NUMA_CHECK(dma_objects_lie_in_the_dma_zone);
REGISTER_NUMA_CHECK(a_full_node_falls_back_unless_it_is_insisted_on);
REGISTER_NUMA_CHECK(alien_arrays_fill_and_drain);
REGISTER_NUMA_CHECK(far_frees_seldom_take_the_far_lock);
REGISTER_NUMA_CHECK(reaping_empties_every_node);
REGISTER_NUMA_CHECK(each_node_colours_its_own_slabs);
