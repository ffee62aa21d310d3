/* Statistics, written once over the allocators' walks. */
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
    view->live_bits = NULL;
    view->slot_count = cache->slots_per_slab;
    view->node = page_to_nid(page);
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
    if (!cache_check_alive(cache, "a look into"))
        return (struct cache_usage){0};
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
