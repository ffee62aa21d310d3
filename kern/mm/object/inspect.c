/* Statistics and the invariant checker, written once over the allocators' walks. */
#include <bitmap.h>
#include <kmem_inspect.h>
#include <stdio.h>

void slab_view_begin(struct slab_view *view, struct kmem_cache *cache, struct Page *page,
                     enum slab_state state) {
    view->cache = cache;
    view->page = page;
    view->page_count = cache->pages_per_slab;
    view->state = state;
    view->hart = NO_HART;
    view->objects = page_address(page);
    view->in_use = view->free_count = view->untouched = 0;
    view->problem = NULL;
    view->first_link = NULL;
}

bool slab_view_add_free(struct slab_view *view, size_t offset, size_t size) {
    if (view->free_count == MAX_SLOTS_PER_SLAB) {
        view->problem = "its free list runs in a circle";
        return false;
    }
    view->free[view->free_count].offset = offset;
    view->free[view->free_count++].size = size;
    return true;
}

/* --- Statistics --- */

struct counter {
    struct slab_visitor visitor;
    struct cache_usage usage;
};

static void count_slab(struct slab_visitor *visitor, const struct slab_view *view) {
    struct cache_usage *usage = &to_struct(visitor, struct counter, visitor)->usage;
    usage->live_objects += view->in_use;
    usage->total_objects += view->in_use + view->free_count;
    usage->slabs_in_use += view->in_use > 0;
    usage->slabs++;
    usage->pages += view->page_count;
}

static void count_held(struct slab_visitor *visitor, struct kmem_cache *cache, int hart,
                       void *object) {
    struct cache_usage *usage = &to_struct(visitor, struct counter, visitor)->usage;
    usage->live_objects--;
    usage->shared_objects += hart == NO_HART;
}

struct cache_usage kmem_cache_usage(struct kmem_cache *cache) {
    size_t guests = __atomic_load_n(&cache->guest_objects, __ATOMIC_RELAXED);
    struct counter counter = {{count_slab, count_held},
                              {.live_objects = guests, .total_objects = guests}};
    kmem_cache_walk(cache, &counter.visitor);
    return counter.usage;
}

static void print_cache(struct kmem_cache *cache, void *unused) {
    struct cache_usage usage = kmem_cache_usage(cache);
    if (cache->allocator != kmem_current() && cache->is_general && usage.slabs == 0)
        return;
    cprintf("%-17s %6zu %6zu %6zu %4zu %4zu : tunables %4u %4u %4u : slabdata %6zu %6zu %6zu\n",
            cache->name, usage.live_objects, usage.total_objects, cache->slot_size,
            cache->slots_per_slab, cache->pages_per_slab, cache->limit, cache->batch_count,
            cache->shared_factor, usage.slabs_in_use, usage.slabs, usage.shared_objects);
}

void kmem_print_slabinfo(void) {
    cprintf("slabinfo - version: 2.1\n"
            "# name            <active_objs> <num_objs> <objsize> <objperslab> <pagesperslab>"
            " : tunables <limit> <batchcount> <sharedfactor>"
            " : slabdata <active_slabs> <num_slabs> <sharedavail>\n");
    kmem_for_each_cache(print_cache, NULL);
}

/* --- Invariants --- */

static const char *judge_slots(const struct slab_view *view) {
    uint64_t seen[BITMAP_WORDS(MAX_SLOTS_PER_SLAB)] = {0};
    for (size_t i = 0; i < view->free_count; i++) {
        if (!cache_is_slot(view->cache, view->free[i].offset))
            return "its free list leads to something that is no slot";
        size_t slot = cache_slot_index(view->cache, view->free[i].offset);
        if (bitmap_test(seen, slot))
            return "a slot is on its free list twice";
        bitmap_flip(seen, slot);
    }
    if (view->in_use + view->free_count != view->cache->slots_per_slab)
        return "its free and used slots do not add up";
    return NULL;
}

static const char *judge_slab(const struct slab_view *view) {
    const struct Page *page = view->page;
    if (view->problem != NULL)
        return view->problem;
    if (!page_is_allocated(page) || page->owner != view->cache->allocator->owner ||
        page->owner_data != view->cache)
        return "its page is not marked as this cache's";
    enum slab_state due = view->in_use == 0       ? SLAB_EMPTY
                          : view->free_count == 0 ? SLAB_FULL
                                                  : SLAB_PARTIAL;
    /* Blocks that vary in size may leave gaps in a slab that counts as full. */
    bool has_slots = view->cache->slot_size != 0;
    if (view->state != SLAB_ACTIVE && view->state != due && (has_slots || due != SLAB_PARTIAL))
        return "it is on the wrong list";
    return has_slots ? judge_slots(view) : NULL;
}

static char finding[160];

static void verify_slab(struct slab_visitor *visitor, const struct slab_view *view) {
    const char *problem = judge_slab(view);
    if (problem != NULL && finding[0] == '\0')
        snprintf(finding, sizeof finding, "cache %s, slab %p: %s", view->cache->name,
                 page_address(view->page), problem);
}

static void verify_held(struct slab_visitor *visitor, struct kmem_cache *cache, int hart,
                        void *object) {
    bool is_ours = address_is_in_ram(object) && page_of(object)->owner == cache->allocator->owner &&
                   page_of(object)->owner_data == cache &&
                   cache->allocator->usable_size(object, page_of(object)) != 0;
    if (!is_ours && finding[0] == '\0')
        snprintf(finding, sizeof finding,
                 "cache %s: an array holds %p, which is not one of its objects", cache->name,
                 object);
}

static void verify_cache(struct kmem_cache *cache, void *unused) {
    struct slab_visitor visitor = {verify_slab, verify_held};
    kmem_cache_walk(cache, &visitor);
}

const char *kmem_verify(void) {
    finding[0] = '\0';
    kmem_for_each_cache(verify_cache, NULL);
    return finding[0] != '\0' ? finding : NULL;
}
