/*
 * The object layer's model: a list of what is live. Every usable byte of an object is filled with a
 * pattern and checked when it goes, which exposes any overlap and any write by the allocator.
 */
#include "model.h"

#include <fixtures.h>
#include <misuse.h>
#include <slub_debug.h>
#include <stdio.h>

#define MAX_OBJECTS 2048
#define MAX_CACHES  40 /* more than slub.c keeps spare descriptors for */
#define CONSTRUCTED 0xc7
/* More pages than rounding up, management data and slub_debug can add to a request. */
#define SLACK_PAGES 16

struct source {
    struct kmem_cache *cache; /* NULL if this entry is unused */
    size_t size, align, live;
    bool is_constructed;
};

struct object {
    uint8_t *bytes;
    size_t size;
    uint64_t seed;
    struct source *source; /* NULL for kmalloc */
};

static struct source sources[MAX_CACHES];
static struct object objects[MAX_OBJECTS];
static size_t object_count;
static uint64_t next_seed;
static struct choices *choices;

static size_t choose_size(void) {
    static const size_t limits[] = {16, 64, 64, 256, 256, 1100, 4200, 20000};
    return 1 + choose(choices, limits[choose(choices, ARRAY_LENGTH(limits))]);
}

static void note_longest(struct Page *base, size_t n, void *longest) {
    *(size_t *)longest = MAX(*(size_t *)longest, n);
}

/* NULL needs a reason: an injected failure, or no free block that was plainly long enough. */
static void judge_refusal(size_t size) {
    size_t longest = 0;
    pmm_walk(note_longest, &longest);
    longest = MIN(longest, nr_free_pages()); /* a zone's reserve is not on offer */
    if (!page_failure_was_injected() && longest > 2 * (size / PGSIZE + SLACK_PAGES))
        panic("%zu bytes were refused, though %zu pages in a row are free", size, longest);
}

/* --- Objects --- */

static void construct(void *object) {
    *(uint8_t *)object = CONSTRUCTED;
}

static void adopt(void *bytes, size_t size, struct source *source) {
    if (bytes == NULL) {
        judge_refusal(MAX(size, source != NULL ? source->cache->pages_per_slab * PGSIZE : 0));
        return;
    }
    assert((uintptr_t)bytes % MAX(KMEM_ALIGN, source != NULL ? source->align : 0) == 0);
    if (source != NULL) {
        assert(!source->is_constructed || *(uint8_t *)bytes == CONSTRUCTED);
        source->live++;
    } else {
        assert(ksize(bytes) >= size);
        size = ksize(bytes);
    }
    pattern_fill(bytes, size, ++next_seed);
    objects[object_count++] = (struct object){bytes, size, next_seed, source};
}

static struct object disown(size_t index) {
    struct object object = objects[index];
    objects[index] = objects[--object_count];
    if (!pattern_holds(object.bytes, object.size, object.seed))
        panic("the %zu live bytes at %p have changed", object.size, (void *)object.bytes);
    return object;
}

static void release(size_t index) {
    struct object object = disown(index);
    if (object.source == NULL) {
        kfree(object.bytes);
        return;
    }
    construct(object.bytes);
    object.source->live--;
    kmem_cache_free(object.source->cache, object.bytes);
}

/* Usually 1, but sometimes enough to fill or empty several slabs. */
static size_t choose_repeats(void) {
    return choose(choices, 8) == 7 ? choose(choices, 200) : 1;
}

static void do_kmalloc(void) {
    size_t size = choose_size();
    for (size_t left = choose_repeats(); left > 0 && object_count < MAX_OBJECTS; left--)
        adopt(kmalloc(size), size, NULL);
}

static void do_kzalloc(void) {
    size_t size = choose_size();
    void *bytes = kzalloc(size);
    assert(bytes == NULL || is_zeroed(bytes, size));
    adopt(bytes, size, NULL);
}

static void do_free(void) {
    size_t stride = choose(choices, 4), index = choose(choices, object_count + 1);
    for (size_t left = choose_repeats(); left > 0 && object_count > 0; left--, index += stride)
        release(index % object_count);
}

static void do_krealloc(void) {
    size_t size = choose_size(), index = choose(choices, object_count + 1);
    if (index == object_count) {
        adopt(krealloc(NULL, size), size, NULL);
    } else if (objects[index].source == NULL) {
        struct object old = objects[index];
        void *moved = krealloc(old.bytes, size);
        if (moved == NULL) {
            assert(size > old.size);
            judge_refusal(size);
            return;
        }
        objects[index] = (struct object){moved, MIN(size, old.size), old.seed, NULL};
        adopt(disown(index).bytes, size, NULL);
    }
}

/* Objects of two allocators must live side by side, and each go back to its own. */
static void do_kmalloc_elsewhere(void) {
    const struct kmem_allocator *usual = kmem_current();
    kmem_select(choose_entry(choices, object_allocators)->allocator);
    do_kzalloc();
    kmem_select(usual);
}

/* --- Caches --- */

static struct source *choose_source(void) {
    return &sources[choose(choices, choose(choices, 4) == 0 ? MAX_CACHES : 4)];
}

static void create(struct source *source) {
    char name[16];
    snprintf(name, sizeof name, "model-%td", source - sources);
    source->size = choose_size();
    source->align = choose(choices, 2) == 0 ? 0 : (size_t)1 << choose(choices, PGSHIFT + 1);
    source->is_constructed = choose(choices, 3) == 0;
    source->cache = kmem_cache_create(name, source->size, source->align,
                                      source->is_constructed ? construct : NULL);
    if (source->cache == NULL)
        judge_refusal(0);
}

static void do_cache_alloc(void) {
    struct source *source = choose_source();
    if (source->cache == NULL)
        create(source);
    size_t left = source->cache != NULL ? choose_repeats() : 0;
    for (; left > 0 && object_count < MAX_OBJECTS; left--)
        adopt(kmem_cache_alloc(source->cache), source->size, source);
}

static void destroy(struct source *source) {
    for (size_t index = object_count; index-- > 0;)
        if (objects[index].source == source)
            release(index);
    assert(kmem_cache_destroy(source->cache));
    source->cache = NULL;
}

static void do_destroy(void) {
    destroy(choose_source());
}

static void do_shrink(void) {
    struct source *source = choose_source();
    if (source->cache == NULL) {
        kmem_shrink_all();
        return;
    }
    kmem_cache_shrink(source->cache);
    struct cache_usage usage = kmem_cache_usage(source->cache);
    assert(usage.live_objects == source->live && usage.slabs == usage.slabs_in_use);
}

/* --- The sequence --- */

static void do_inject_failure(void) {
    fail_page_allocation(choose(choices, 4));
}

static void do_one(void *unused) {
    /* An operation is listed as often as it should be chosen. */
    static void (*const operations[])(void) = {
        do_kmalloc,     do_kmalloc,     do_kmalloc,        do_kmalloc,
        do_kzalloc,     do_krealloc,    do_krealloc,       do_cache_alloc,
        do_cache_alloc, do_cache_alloc, do_cache_alloc,    do_kmalloc_elsewhere,
        do_free,        do_free,        do_free,           do_free,
        do_free,        do_free,        do_free,           do_free,
        do_free,        do_free,        do_inject_failure, do_destroy,
        do_shrink,
    };
    if (object_count == MAX_OBJECTS)
        release(0);
    operations[choose(choices, ARRAY_LENGTH(operations))]();
    if (page_failure_was_injected())
        fail_page_allocation(0);
}

void model_run_objects(struct choices *given) {
    size_t reports = misuse_count(), free_before = settled_free_pages();
    choices = given;
    object_count = 0;
    memset(sources, 0, sizeof sources);
    for (size_t step = 1; choices_remain(choices); step++) {
        hart_run(choose(choices, hart_count), do_one, NULL);
        if (step % 64 == 0)
            assert_invariants();
    }
    slub_debug_check_all();
    for (struct source *source = sources; source < sources + MAX_CACHES; source++)
        destroy(source);
    while (object_count > 0)
        release(object_count - 1);
    assert_nothing_leaked(free_before);
    assert(misuse_count() == reports);
}
