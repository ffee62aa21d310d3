/*
 * Walks the allocators' lists, and reports only what differs from the last report. Links and block
 * lengths are remembered exactly. A slab or an array is remembered as a digest, and reported whole
 * when that changes.
 */
#include <bootmem.h>
#include <kmem_inspect.h>
#include <viz_report.h>

#define MAX_CACHES       256
#define MAX_ARRAY_LENGTH 2048

/* Links are kept plus 2, so that zeroed memory differs from every page and from NOWHERE. */
typedef uint32_t known_link;

struct known_block {
    uint32_t length;
    known_link next;
};

struct known_slab {
    uint64_t digest;
    known_link next;
};

struct known_cache {
    const struct kmem_cache *cache;
    known_link first;
    uint64_t array_digests[2];
};

/* Both are indexed by page. */
static struct known_block *known_blocks;
static struct known_slab *known_slabs;
static struct known_cache known_caches[MAX_CACHES];

void changes_reserve(bool with_slabs) {
    known_blocks = boot_alloc((npage - nbase) * sizeof *known_blocks, "the viewer's free blocks");
    if (with_slabs)
        known_slabs = boot_alloc((npage - nbase) * sizeof *known_slabs, "the viewer's slabs");
}

/* Remembers where a link leads, and returns true if that is news. */
static FAST_PATH bool link_changed(known_link *link, int64_t to) {
    if (likely(*link == to + 2))
        return false;
    *link = to + 2;
    return true;
}

static FAST_PATH uint64_t digest_add(uint64_t digest, uint64_t value) {
    digest = (digest ^ value) * 0x9e3779b97f4a7c15;
    return digest ^ digest >> 32;
}

/* --- Free blocks --- */

struct block_walk {
    int64_t previous;
    size_t largest;
};

static FAST_PATH void link_block(struct block_walk *walk, int64_t to) {
    static known_link first;
    if (link_changed(walk->previous == NOWHERE ? &first : &known_blocks[walk->previous].next, to))
        report_line("next-block", walk->previous, to);
    walk->previous = to;
}

static void visit_block(struct Page *base, size_t n, void *context) {
    struct block_walk *walk = context;
    int64_t index = base - pages;
    if (known_blocks[index].length != n) {
        known_blocks[index].length = n;
        report_line("block", index, n);
    }
    link_block(walk, index);
    walk->largest = MAX(walk->largest, n);
}

void changes_in_free_blocks(void) {
    struct block_walk walk = {.previous = NOWHERE};
    const char *problem = pmm_walk(visit_block, &walk);
    link_block(&walk, NOWHERE);
    if (problem != NULL)
        report_phrase("problem", problem);
    size_t free_count = nr_free_pages();
    report_line("free", free_count, walk.largest);
}

/* --- Caches --- */

struct cache_walk {
    struct slab_visitor visitor;
    struct known_cache *known;
    int64_t previous;
    /* The trace runs on one hart, so there are two arrays: that hart's, then the shared one. */
    size_t array_lengths[2];
    int64_t arrays[2][MAX_ARRAY_LENGTH];
};

static struct known_cache *known_cache_for(const struct kmem_cache *cache) {
    struct known_cache *known = known_caches;
    while (known->cache != cache && known->cache != NULL)
        if (++known == known_caches + MAX_CACHES)
            panic("the viewer can follow only %d caches", MAX_CACHES);
    if (known->cache == NULL) {
        known->cache = cache;
        report_word("cache");
        report_number(known - known_caches);
        report_number(cache->slot_size);
        report_number(cache->slots_per_slab);
        report_text(cache->name);
        report_end();
    }
    return known;
}

static FAST_PATH void link_slab(struct cache_walk *walk, int64_t to) {
    bool is_head = walk->previous == NOWHERE;
    if (link_changed(is_head ? &walk->known->first : &known_slabs[walk->previous].next, to))
        report_line("next-slab", walk->known - known_caches, walk->previous, to);
    walk->previous = to;
}

/* How many free slots, from this one on, have one size and lie end to end. */
static size_t repeats_at(const struct slab_view *view, size_t first) {
    size_t count = 1, size = view->free[first].size;
    while (first + count < view->free_count && view->free[first + count].size == size &&
           view->free[first + count].offset == view->free[first].offset + count * size)
        count++;
    return count;
}

static SLOW_PATH void report_slab(const struct known_cache *known, const struct slab_view *view) {
    size_t free_bytes = 0;
    for (size_t i = 0; i < view->free_count; i++)
        free_bytes += view->free[i].size;
    report_word("slab");
    report_number(known - known_caches);
    report_number(view->page - pages);
    report_number(view->page_count);
    report_number(view->state);
    report_number(view->objects - (char *)page_address(view->page));
    report_number(view->in_use);
    report_number(view->untouched);
    report_number(free_bytes);
    for (size_t i = 0, repeats; i < view->free_count; i += repeats) {
        repeats = repeats_at(view, i);
        report_number(view->free[i].offset);
        report_number(view->free[i].size);
        report_number(repeats);
    }
    report_end();
    if (view->problem != NULL)
        report_phrase("problem", view->problem);
}

static void visit_slab(struct slab_visitor *visitor, const struct slab_view *view) {
    struct cache_walk *walk = to_struct(visitor, struct cache_walk, visitor);
    int64_t index = view->page - pages;
    uint64_t digest = digest_add(1, view->in_use << 32 | view->untouched << 8 | view->state << 1);
    for (size_t i = 0; i < view->free_count; i++)
        digest = digest_add(digest, (uint64_t)view->free[i].size << 32 | view->free[i].offset);
    if (unlikely(known_slabs[index].digest != digest)) {
        known_slabs[index].digest = digest;
        report_slab(walk->known, view);
    }
    link_slab(walk, index);
}

static void visit_held(struct slab_visitor *visitor, struct kmem_cache *cache, int hart,
                       void *object) {
    struct cache_walk *walk = to_struct(visitor, struct cache_walk, visitor);
    bool is_shared = hart == NO_HART;
    assert(walk->array_lengths[is_shared] < MAX_ARRAY_LENGTH);
    walk->arrays[is_shared][walk->array_lengths[is_shared]++] = (uintptr_t)object - ram_start;
}

static void changes_in_array(const struct cache_walk *walk, bool is_shared) {
    const int64_t *objects = walk->arrays[is_shared];
    uint64_t digest = 0;
    for (size_t i = 0; i < walk->array_lengths[is_shared]; i++)
        digest = digest_add(digest, objects[i]);
    if (walk->known->array_digests[is_shared] == digest)
        return;
    walk->known->array_digests[is_shared] = digest;
    report_word("array");
    report_number(walk->known - known_caches);
    report_number(is_shared);
    for (size_t i = 0; i < walk->array_lengths[is_shared]; i++)
        report_number(objects[i]);
    report_end();
}

void changes_in_cache(struct kmem_cache *cache) {
    static struct cache_walk walk = {.visitor = {visit_slab, visit_held}}; /* large for a stack */
    walk.known = known_cache_for(cache);
    walk.previous = NOWHERE;
    walk.array_lengths[0] = walk.array_lengths[1] = 0;
    kmem_cache_walk(cache, &walk.visitor);
    link_slab(&walk, NOWHERE);
    changes_in_array(&walk, false);
    changes_in_array(&walk, true);
}

void changes_forget_slab(const struct Page *first) {
    if (known_slabs != NULL)
        known_slabs[first - pages].digest = 0;
}
