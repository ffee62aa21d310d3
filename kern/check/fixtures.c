/* Helpers shared by the suites. */
#include <bits.h>
#include <fixtures.h>
#include <random.h>
#include <slub_base.h>
#include <slub_debug.h>
#include <zone.h>

static uint64_t pattern_word(uint64_t seed, size_t index) {
    return (seed * 0x10001 + index + 1) * 0x9e3779b97f4a7c15ull;
}

/* Whole words need an aligned start; the rest goes a byte at a time. */
static size_t whole_words(const void *memory, size_t size) {
    return (uintptr_t)memory % 8 == 0 ? size / 8 : 0;
}

static uint8_t pattern_byte(uint64_t seed, size_t at) {
    return pattern_word(seed, at / 8) >> at % 8 * 8;
}

void pattern_fill(void *memory, size_t size, uint64_t seed) {
    size_t words = whole_words(memory, size);
    for (size_t i = 0; i < words; i++)
        ((uint64_t *)memory)[i] = pattern_word(seed, i);
    for (size_t at = words * 8; at < size; at++)
        ((uint8_t *)memory)[at] = pattern_byte(seed, at);
}

bool pattern_holds(const void *memory, size_t size, uint64_t seed) {
    size_t words = whole_words(memory, size);
    for (size_t i = 0; i < words; i++)
        if (((const uint64_t *)memory)[i] != pattern_word(seed, i))
            return false;
    for (size_t at = words * 8; at < size; at++)
        if (((const uint8_t *)memory)[at] != pattern_byte(seed, at))
            return false;
    return true;
}

void held_put(struct held_objects *held, size_t i, void *object, size_t size, size_t align) {
    assert(i < HELD_OBJECTS && object != NULL);
    assert((uintptr_t)object % align == 0);
    pattern_fill(object, size, i);
    held->objects[i].object = object;
    held->objects[i].size = size;
}

void *held_take(struct held_objects *held, size_t i) {
    void *object = held->objects[i].object;
    assert(pattern_holds(object, held->objects[i].size, i));
    held->objects[i].object = NULL;
    return object;
}

void held_forget(struct held_objects *held) {
    memset(held, 0, sizeof *held);
}

size_t random_object_size(uint64_t *random) {
    size_t most =
        random_below(random, 32) == 0 ? 3 * PGSIZE : (size_t)16 << random_below(random, 7);
    return 1 + random_below(random, most);
}

void use_allocator(const char *name, const char *debug_setting) {
    table_for_each (entry, object_allocators)
        if (strcmp(entry->name, name) == 0)
            kmem_select(entry->allocator);
    assert(strcmp(kmem_current()->name, name) == 0);
    assert(slub_debug_configure(debug_setting) == NULL);
}

bool allocator_is_students(void) {
    return strcmp(kmem_current()->name, "student") == 0;
}

struct link_finder {
    struct slab_visitor visitor;
    uint16_t *link;
};

static void note_link(struct slab_visitor *visitor, const struct slab_view *view) {
    struct link_finder *finder = to_struct(visitor, struct link_finder, visitor);
    if (finder->link == NULL && view->free_count - view->untouched >= 2)
        finder->link = view->first_link;
}

uint16_t *first_free_link(struct kmem_cache *cache) {
    struct link_finder finder = {.visitor.slab = note_link};
    kmem_cache_walk(cache, &finder.visitor);
    assert(finder.link != NULL);
    return finder.link;
}

bool release_lost_slots(struct Page *page) {
    kmem_shrink_all();
    if (page->owner != kmem_current()->owner || kmem_current()->usable_size != base_usable_size)
        return true;
    struct Page *slab = slab_of_page(page);
    if (!live_map_is_clear(slab, slab_page_count(slab)))
        return false;
    list_del(&slab->owner_link);
    base_release_slab(slab);
    return true;
}

/* Takes up to `most` pages, in the largest blocks that it can get, and returns how many. */
static size_t hog_add(struct hog *hog, gfp_t flags, size_t most) {
    size_t taken = 0;
    for (size_t size = (size_t)1 << highest_bit(pmm_total_pages()); size > 0; size /= 2) {
        struct Page *block;
        while (size <= most - taken && (block = alloc_pages_node(NUMA_NO_NODE, size, flags))) {
            block->owner_number = size;
            list_add(&hog->blocks, &block->owner_link);
            taken += size;
        }
    }
    return taken;
}

void hog_take(struct hog *hog, size_t spare) {
    list_init(&hog->blocks);
    struct Page *kept_free = alloc_pages(spare);
    assert(kept_free != NULL || spare == 0);
    hog_add(hog, GFP_KERNEL, SIZE_MAX);
    if (kept_free != NULL)
        free_pages(kept_free, spare);
}

bool hog_take_all_but(struct hog *hog, size_t spare) {
    struct hog kept_free;
    list_init(&kept_free.blocks);
    list_init(&hog->blocks);
    bool has_enough = hog_add(&kept_free, GFP_KERNEL, spare) == spare;
    if (has_enough)
        hog_add(hog, GFP_KERNEL, SIZE_MAX);
    hog_release(&kept_free);
    return has_enough;
}

void hog_take_reserves_too(struct hog *hog) {
    hog_take(hog, 0);
    hog_add(hog, GFP_ATOMIC, SIZE_MAX);
    hog_add(hog, GFP_ATOMIC | GFP_DMA, SIZE_MAX);
}

void hog_take_all_but_single_pages(struct hog *hog, size_t count) {
    struct Page *singles = NULL;
    for (size_t left = 2 * (count + pmm_held_back()); left > 0; left--) {
        struct Page *page = alloc_page();
        assert(page != NULL);
        page->owner_pointer = singles;
        singles = page;
    }
    hog_take_reserves_too(hog);
    for (struct Page *page; (page = singles) != NULL;) {
        singles = page->owner_pointer;
        if (page2ppn(page) % 2 == 1 && nr_free_pages() < count) {
            free_page(page);
        } else {
            page->owner_number = 1;
            list_add(&hog->blocks, &page->owner_link);
        }
    }
}

void hog_release(struct hog *hog) {
    while (!list_empty(&hog->blocks)) {
        struct Page *block = le2page(list_next(&hog->blocks), owner_link);
        list_del(&block->owner_link);
        free_pages(block, block->owner_number);
    }
}

/* Nothing can ask a student's allocator for its empty slabs, even while another one is serving. */
static size_t pages_of_a_students_allocator(void) {
    size_t count = 0;
    table_for_each (entry, object_allocators)
        if (strcmp(entry->allocator->name, "student") == 0)
            for (size_t i = 0; i < npage - nbase; i++)
                count += pages[i].owner == entry->allocator->owner;
    return count;
}

size_t settled_free_pages(void) {
    pmm_reclaim_all();
    return nr_free_pages() + pages_of_a_students_allocator();
}

void assert_invariants(void) {
    const char *problem = pmm_verify();
    if (problem != NULL || (problem = kmem_verify()) != NULL)
        panic("broken invariant: %s", problem);
}

void assert_nothing_leaked(size_t settled_before) {
    assert_invariants();
    size_t now = settled_free_pages();
    if (now != settled_before)
        panic("%zu pages were free before, and %zu are now", settled_before, now);
    assert_invariants();
}
