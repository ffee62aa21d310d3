/* CHECK=numa: on which node, and in which zone, each allocator's objects lie. */
#include <object_fixtures.h>

#define COUNT 240

static const size_t sizes[] = {24, 200, 700, 3000, 9000};

static int node_of(const void *object) {
    assert(object != NULL);
    return page_to_nid(page_of(object));
}

static bool is_dma(const void *object) {
    assert(object != NULL);
    return page_is_dma(page_of(object));
}

static void under_any_allocator(void (*run)(void)) {
    table_for_each (entry, object_allocators) {
        run_under(entry->name, "-", run);
        run_under(entry->name, "FZ", run);
    }
}

/* --- Locality --- */

/* The course's SLUB has one list for all harts, so it must be told the node. */
static void allocate_locally(void *unused) {
    bool knows_nodes = cache->allocator->cache_alloc_node != NULL;
    for (size_t i = 0; i < COUNT; i++) {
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
        under_any_allocator(take_turns);
}

static void free_far_from_home(void) {
    create(200);
    hart_run(hart_on_node(there), allocate_locally, NULL);
    release_every(2, 0, COUNT);
    allocate_locally(NULL);
    release_every(2, 0, COUNT);

    /* The slots that were freed here serve their own node again, which so needs no new slab. */
    kmem_shrink_all();
    size_t pages_before = kmem_cache_usage(cache).pages;
    hart_run(hart_on_node(there), allocate_locally, NULL);
    assert(kmem_cache_usage(cache).pages <= pages_before + cache->pages_per_slab);
    destroy();
}

static void objects_freed_far_away_go_home(void) {
    if (choose_two_nodes())
        under_any_allocator(free_far_from_home);
}

/* --- Requests that insist --- */

static void ask_for_each_node(void) {
    create(200);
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
        under_any_allocator(ask_for_each_node);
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
    create_with(200, 0, SLAB_CACHE_DMA | SLAB_HWCACHE_ALIGN, NULL);
    for (size_t i = 0; i < COUNT / 4; i++)
        assert(is_dma(objects[i] = kmem_cache_alloc(cache)) && (uintptr_t)objects[i] % 64 == 0);
    destroy();
    create(200);
    for (size_t i = 0; i < 6; i++) {
        gfp_t flags = i % 2 ? GFP_DMA : GFP_KERNEL;
        assert(is_dma(objects[i] = kmem_cache_alloc_node(cache, flags, NUMA_NO_NODE)) == i % 2);
        kmem_cache_shrink(cache); /* so that the next request meets this one's slab on a list */
    }
    objects[6] = kmem_cache_alloc_node(cache, GFP_DMA | GFP_THISNODE, NUMA_NO_NODE);
    assert((objects[6] != NULL) == (numa_node_id() == dma_node));
    release(1, 2);
    assert(!is_dma(objects[1] = kmem_cache_alloc(cache)));
    destroy();
}

static void ask_for_dma_on_each_hart(void) {
    for (size_t hart = 0; hart < hart_count; hart++)
        hart_run(hart, ask_for_dma_here, NULL);
}

static void dma_objects_lie_in_the_dma_zone(void) {
    if (skip_without_zones())
        return;
    under_any_allocator(ask_for_dma_on_each_hart);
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
    create(300);
    kmem_shrink_all();
    hog_this_node(&hog);
    size_t local = allocate_until_refused(0, COUNT / 2, GFP_THISNODE);
    size_t free_before = nr_free_pages();
    size_t served = allocate_until_refused(local, COUNT - 1, GFP_KERNEL);
    size_t pages_taken = free_before - nr_free_pages();
    allocate_until_refused(served, served + 1, GFP_THISNODE);
    hog_release(&hog);

    assert(local < COUNT / 2 && served == COUNT - 1 && node_of(objects[served - 1]) != here);
    for (size_t i = 0; i < COUNT; i++)
        assert((i >= local && i < served) || objects[i] == NULL || node_of(objects[i]) == here);
    /* Far slabs are filled, and not one made for each object. */
    assert(pages_taken < COUNT / 4);
    destroy();
}

static void a_full_node_falls_back_unless_it_is_insisted_on(void) {
    if (choose_two_nodes())
        under_any_allocator(ask_a_full_node);
}

REGISTER_NUMA_CHECK(objects_are_local_while_memory_is_ample);
REGISTER_NUMA_CHECK(objects_freed_far_away_go_home);
REGISTER_NUMA_CHECK(objects_come_from_the_node_asked_for);
REGISTER_NUMA_CHECK(dma_objects_lie_in_the_dma_zone);
REGISTER_NUMA_CHECK(a_full_node_falls_back_unless_it_is_insisted_on);
