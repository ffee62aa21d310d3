/*
 * SLUB in its teaching form. A cache holds objects of one size, in slabs of one page:
 *
 *   | header | slot 0 | slot 1 | slot 2 | slot 3 | slot 4 | slot 5 | ... |
 *      |        used     END      used      1      \_ not yet carved _/
 *      |                  ^                 |^
 *      |                  '-----------------'|
 *      '-- first_free = 3 -------------------'
 *
 * A free slot holds the index of the next one, so the free chain costs no memory. A new slab has no
 * chain at all: slots are carved off one at a time, as they are first needed.
 *
 * A slab with a free slot is on its cache's partial list, and any other on the full list. A slab
 * whose last object is freed goes straight back to the page layer. One lock guards each cache;
 * slub_percpu.c shows how Linux avoids it.
 */
#include <bitmap.h>
#include <kmem_inspect.h>
#include <misuse.h>
#include <slub.h>

#define OWNER_SLUB 'S'
#define CHAIN_END  UINT16_MAX

static const uint16_t general_sizes[] = {8,   16,  32,  48,  64,  96,
                                         128, 192, 256, 384, 512, SLUB_MAX_SIZE};
static struct slub_cache general[ARRAY_LENGTH(general_sizes)];
static struct slub_cache *cache_by_size[SLUB_MAX_SIZE / KMEM_ALIGN];

/* The first custom caches live here, so that creating one takes no page. Later ones are objects. */
static struct slub_cache spare_caches[32];
static uint32_t spare_is_taken[ARRAY_LENGTH(spare_caches)];

static struct slub_slab *slab_of(const void *address) {
    return (struct slub_slab *)ROUNDDOWN((uintptr_t)address, PGSIZE);
}

static struct slub_slab *first_partial(const struct slub_cache *cache) {
    return slab_of(list_next(&cache->partial));
}

static char *slot_at(const struct slub_cache *cache, struct slub_slab *slab, size_t slot) {
    return (char *)slab + cache->first_offset + slot * cache->common.slot_size;
}

static uint16_t *link_in(const struct slub_cache *cache, char *object) {
    return (uint16_t *)(object + cache->link_offset);
}

static size_t offset_of(const struct slub_cache *cache, const void *object) {
    return (uintptr_t)object % PGSIZE - cache->first_offset;
}

static bool header_is_intact(const struct slub_cache *cache, const struct slub_slab *slab) {
    return slab->magic == SLUB_MAGIC && slab->cache == cache;
}

static bool slot_is_chainable(const struct slub_slab *slab, size_t slot) {
    return slot < slab->carved && !bitmap_test(slab->live, slot);
}

/* --- Allocating --- */

static struct slub_slab *new_slab(struct slub_cache *cache) {
    struct Page *page = slab_pages_alloc(&cache->common, 1);
    if (page == NULL)
        return NULL;
    struct slub_slab *slab = page_address(page);
    slab->magic = SLUB_MAGIC;
    slab->cache = cache;
    slab->free_count = cache->common.slots_per_slab;
    slab->first_free = CHAIN_END;
    slab->carved = 0;
    for (size_t word = 0; word < BITMAP_WORDS(cache->common.slots_per_slab); word++)
        slab->live[word] = 0;
    cache_construct(&cache->common, slot_at(cache, slab, 0), cache->common.slots_per_slab);
    return slab;
}

/* Slots are multiples of 8 bytes. Clearing four words a turn halves the loop's own cost. */
static FAST_PATH void zero_slot(char *object, size_t size) {
    uint64_t *word = (uint64_t *)object, *end = (uint64_t *)(object + size);
    if (size & 8)
        *word++ = 0;
    if (size & 16) {
        word[0] = word[1] = 0;
        word += 2;
    }
    for (; word != end; word += 4)
        word[0] = word[1] = word[2] = word[3] = 0;
}

static void *repair_and_retry(struct slub_cache *cache, struct slub_slab *slab, unsigned long irq);

/* Takes a slot from a slab on the partial list, and releases the cache's lock. */
static FAST_PATH void *take_slot(struct slub_cache *cache, struct slub_slab *slab,
                                 enum kmem_path path, unsigned long irq) {
    size_t slot = slab->first_free;
    bool is_chained = slot != CHAIN_END;
    bool is_sound =
        slab->magic == SLUB_MAGIC &&
        (is_chained ? slot_is_chainable(slab, slot) : slab->carved < cache->common.slots_per_slab);
    if (unlikely(!is_sound))
        return repair_and_retry(cache, slab, irq);
    if (!is_chained)
        slot = slab->carved++;
    char *object = slot_at(cache, slab, slot);
    if (is_chained)
        slab->first_free = *link_in(cache, object);
    bitmap_flip(slab->live, slot);
    if (--slab->free_count == 0)
        list_move_to_end(&cache->full, &slab->link);
    cache->allocations++;
    kmem_count(path);
    spin_unlock(&cache->lock, irq);

    if (likely(cache->common.constructor == NULL))
        zero_slot(object, cache->common.slot_size);
    return object;
}

static SLOW_PATH void *alloc_from_new_slab(struct slub_cache *cache) {
    struct slub_slab *slab = new_slab(cache);
    unsigned long irq = spin_lock(&cache->lock);
    if (unlikely(slab == NULL)) {
        /* Reclaim found no page, but may have freed some objects. */
        if (!list_empty(&cache->partial))
            return take_slot(cache, first_partial(cache), ALLOC_PARTIAL, irq);
        spin_unlock(&cache->lock, irq);
        return NULL;
    }
    list_add(&cache->partial, &slab->link);
    if (++cache->slabs > cache->peak_slabs)
        cache->peak_slabs = cache->slabs;
    return take_slot(cache, slab, cache->slabs == 1 ? ALLOC_FIRST_SLAB : ALLOC_NEW_SLAB, irq);
}

static void *slub_alloc_from(struct kmem_cache *common) {
    struct slub_cache *cache = (struct slub_cache *)common;
    unsigned long irq = spin_lock(&cache->lock);
    if (unlikely(list_empty(&cache->partial))) {
        spin_unlock(&cache->lock, irq);
        return alloc_from_new_slab(cache);
    }
    return take_slot(cache, first_partial(cache), ALLOC_PARTIAL, irq);
}

/* A write after a free has broken the chain. The bitmap still knows which slots are free. */
static SLOW_PATH void *repair_and_retry(struct slub_cache *cache, struct slub_slab *slab,
                                        unsigned long irq) {
    if (!header_is_intact(cache, slab)) {
        spin_unlock(&cache->lock, irq);
        panic("%s: the header of slab %p in cache %s was overwritten, and cannot be repaired",
              misuse_name(FREE_LIST_CORRUPTED), (void *)slab, cache->common.name);
    }
    slab->first_free = CHAIN_END;
    for (size_t slot = MIN(slab->carved, cache->common.slots_per_slab); slot-- > 0;) {
        if (!bitmap_test(slab->live, slot)) {
            *link_in(cache, slot_at(cache, slab, slot)) = slab->first_free;
            slab->first_free = slot;
        }
    }
    bool has_room = slab->first_free != CHAIN_END || slab->carved < cache->common.slots_per_slab;
    if (!has_room)
        list_move_to_end(&cache->full, &slab->link);
    spin_unlock(&cache->lock, irq);
    misuse_broken_free_list(&cache->common, slab);
    return slub_alloc_from(&cache->common);
}

static struct kmem_cache *slub_cache_for(size_t size) {
    return &cache_by_size[(size - 1) / KMEM_ALIGN]->common;
}

static void *slub_alloc_size(size_t size) {
    return slub_alloc_from(slub_cache_for(size));
}

/* --- Freeing --- */

static void slub_free_object(void *object, struct Page *page) {
    struct slub_cache *cache = page->owner_data;
    struct slub_slab *slab = slab_of(object);
    if (unlikely(!cache_is_slot(&cache->common, offset_of(cache, object)))) {
        misuse_inner_pointer(&cache->common, object);
        return;
    }
    if (unlikely(!header_is_intact(cache, slab))) {
        misuse(FREE_LIST_CORRUPTED, &cache->common, object, "its slab's header was overwritten");
        return;
    }
    size_t slot = cache_slot_index(&cache->common, offset_of(cache, object));

    unsigned long irq = spin_lock(&cache->lock);
    if (unlikely(!bitmap_test(slab->live, slot))) {
        spin_unlock(&cache->lock, irq);
        misuse_double_free(&cache->common, object);
        return;
    }
    bitmap_flip(slab->live, slot);
    *link_in(cache, object) = slab->first_free;
    slab->first_free = slot;

    size_t free_count = ++slab->free_count;
    if (free_count == cache->common.slots_per_slab) {
        list_del(&slab->link);
        cache->slabs--;
        kmem_count(FREE_SLAB_RELEASED);
        spin_unlock(&cache->lock, irq);
        slab_pages_free(page, 1);
        return;
    }
    if (free_count == 1)
        list_move_to_end(&cache->partial, &slab->link);
    kmem_count(free_count == 1 ? FREE_FULL_TO_PARTIAL : FREE_PARTIAL);
    spin_unlock(&cache->lock, irq);
}

static size_t slub_usable_size(const void *object, struct Page *page) {
    struct slub_cache *cache = page->owner_data;
    size_t offset = offset_of(cache, object);
    unsigned long irq = spin_lock(&cache->lock);
    bool is_live = cache_is_slot(&cache->common, offset) &&
                   bitmap_test(slab_of(object)->live, cache_slot_index(&cache->common, offset));
    spin_unlock(&cache->lock, irq);
    return is_live ? cache->common.object_size : 0;
}

/* --- Caches --- */

static size_t first_offset_for(const struct kmem_cache *request) {
    size_t most_slots = PGSIZE / cache_linked_slot_size(request);
    return ROUNDUP(sizeof(struct slub_slab) + BITMAP_WORDS(most_slots) * sizeof(uint64_t),
                   request->align);
}

static void set_up(struct slub_cache *cache, const struct kmem_cache *request) {
    size_t slot_size = cache_linked_slot_size(request);
    *cache = (struct slub_cache){
        .common = *request,
        .first_offset = first_offset_for(request),
        .link_offset = cache_link_offset(request),
    };
    cache->common.allocator = &slub_allocator;
    cache_set_layout(&cache->common, slot_size, (PGSIZE - cache->first_offset) / slot_size, 1);
    list_init(&cache->partial);
    list_init(&cache->full);
    cache_register(&cache->common, false);
}

static struct slub_cache *new_descriptor(void) {
    for (size_t i = 0; i < ARRAY_LENGTH(spare_caches); i++)
        if (!__atomic_exchange_n(&spare_is_taken[i], true, __ATOMIC_ACQUIRE))
            return &spare_caches[i];
    return slub_alloc_size(sizeof(struct slub_cache));
}

bool slub_fits(const struct kmem_cache *request) {
    return first_offset_for(request) + cache_linked_slot_size(request) <= PGSIZE;
}

static struct kmem_cache *slub_create(const struct kmem_cache *request) {
    if (!slub_fits(request))
        return NULL;
    struct slub_cache *cache = new_descriptor();
    if (cache == NULL)
        return NULL;
    set_up(cache, request);
    return &cache->common;
}

static void slub_release(struct kmem_cache *cache) {
    size_t spare = ((uintptr_t)cache - (uintptr_t)spare_caches) / sizeof(struct slub_cache);
    if (spare < ARRAY_LENGTH(spare_caches))
        __atomic_store_n(&spare_is_taken[spare], false, __ATOMIC_RELEASE);
    else
        slub_free_object(cache, page_of(cache));
}

static void slub_init(void) {
    for (size_t i = 0; i < ARRAY_LENGTH(spare_caches); i++)
        spare_is_taken[i] = false;
    for (size_t i = 0, entry = 0; i < ARRAY_LENGTH(general); i++) {
        struct kmem_cache request = general_cache_request("slub", general_sizes[i]);
        set_up(&general[i], &request);
        while (entry < general_sizes[i] / KMEM_ALIGN)
            cache_by_size[entry++] = &general[i];
    }
}

/* --- Walking --- */

static void describe(struct slub_cache *cache, struct slub_slab *slab, struct slab_view *view) {
    size_t slot_size = cache->common.slot_size, slots = cache->common.slots_per_slab;
    view->objects = slot_at(cache, slab, 0);
    view->in_use = slots - slab->free_count;
    if (!header_is_intact(cache, slab) || slab->carved > slots) {
        view->problem = "its header was overwritten";
        return;
    }
    for (size_t slot = slab->first_free; slot != CHAIN_END;) {
        if (!slot_is_chainable(slab, slot))
            view->problem = "its free list leads to a slot that is not free";
        if (view->problem != NULL || !slab_view_add_free(view, slot * slot_size, slot_size))
            return;
        uint16_t *link = link_in(cache, slot_at(cache, slab, slot));
        if (view->first_link == NULL)
            view->first_link = link;
        slot = *link;
    }
    view->untouched = slots - slab->carved;
    for (size_t slot = slab->carved; slot < slots; slot++)
        slab_view_add_free(view, slot * slot_size, slot_size);
}

static void walk_list(struct slub_cache *cache, list_entry_t *list, enum slab_state state,
                      struct slab_visitor *visitor) {
    struct slab_view view;
    list_for_each (link, list) {
        slab_view_begin(&view, &cache->common, page_of(link), state);
        describe(cache, slab_of(link), &view);
        visitor->slab(visitor, &view);
    }
}

static void slub_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct slub_cache *cache = (struct slub_cache *)common;
    unsigned long irq = spin_lock(&cache->lock);
    walk_list(cache, &cache->partial, SLAB_PARTIAL, visitor);
    walk_list(cache, &cache->full, SLAB_FULL, visitor);
    spin_unlock(&cache->lock, irq);
}

const struct kmem_allocator slub_allocator = {
    .name = "slub",
    .owner = OWNER_SLUB,
    .max_size = SLUB_MAX_SIZE,
    .max_cache_size = PGSIZE - sizeof(struct slub_slab) - sizeof(uint64_t),
    .init = slub_init,
    .alloc = slub_alloc_size,
    .free = slub_free_object,
    .usable_size = slub_usable_size,
    .cache_for = slub_cache_for,
    .cache_create = slub_create,
    .cache_release = slub_release,
    .cache_alloc = slub_alloc_from,
    .walk = slub_walk,
};

REGISTER_KMEM(slub, slub_allocator);
