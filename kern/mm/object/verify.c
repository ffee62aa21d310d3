/*
 * The invariant checker, written once over the allocators' walks. For each cache it first sorts the
 * objects that wait in arrays. Each slab then claims those that lie in it, so an object that is
 * free in two places is met twice, and a pointer that is no object is left unclaimed.
 */
#include <bitmap.h>
#include <slab_walk.h>
#include <stdio.h>

#define MOST_HELD 4096 /* for one cache; no built-in allocator comes near it */

/* All of this is guarded by the lock of the list of caches. */
static char finding[160];
static struct held {
    const char *object;
    bool is_claimed;
} held[MOST_HELD];
static size_t held_count;

/* --- Objects in arrays --- */

static void note_held(struct slab_visitor *visitor, struct kmem_cache *cache, int hart,
                      void *object) {
    if (held_count < MOST_HELD)
        held[held_count++] = (struct held){object, false};
}

/* Shell's sort, by address. */
static void sort_held(void) {
    for (size_t gap = held_count; gap > 1;) {
        gap = gap / 3 + 1;
        for (size_t i = gap; i < held_count; i++) {
            struct held moving = held[i];
            size_t place = i;
            for (; place >= gap && held[place - gap].object > moving.object; place -= gap)
                held[place] = held[place - gap];
            held[place] = moving;
        }
    }
}

static struct held *first_held_from(const char *address) {
    size_t low = 0, high = held_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (held[middle].object < address)
            low = middle + 1;
        else
            high = middle;
    }
    return &held[low];
}

/* --- Slabs --- */

static bool is_slot(const struct slab_view *view, size_t offset) {
    return cache_is_slot(view->cache, offset) &&
           cache_slot_index(view->cache, offset) < view->slot_count;
}

/* Notes that a slot is free, and returns false if that was known already. */
static bool note_free(uint64_t *is_free, const struct slab_view *view, size_t offset) {
    size_t slot = cache_slot_index(view->cache, offset);
    bitmap_flip(is_free, slot);
    return bitmap_test(is_free, slot);
}

static const char *judge_live_bits(const struct slab_view *view, const uint64_t *is_free) {
    for (size_t slot = 0; view->live_bits != NULL && slot < view->slot_count; slot++)
        if (bitmap_test(is_free, slot) &&
            bitmap_test(view->live_bits, slot * view->cache->slot_size / KMEM_ALIGN))
            return "an object is both free and live";
    return NULL;
}

static const char *judge_slots(const struct slab_view *view) {
    uint64_t is_free[BITMAP_WORDS(MAX_SLOTS_PER_SLAB)] = {0};
    for (size_t i = 0; i < view->free_count; i++) {
        if (!is_slot(view, view->free[i].offset))
            return "its free list leads to something that is no slot";
        if (!note_free(is_free, view, view->free[i].offset))
            return "a slot is on its free list twice";
    }
    if (view->in_use + view->free_count != view->slot_count)
        return "its free and used slots do not add up";

    const char *end = view->objects + view->slot_count * view->cache->slot_size;
    for (struct held *one = first_held_from(view->objects);
         one < held + held_count && one->object < end; one++) {
        one->is_claimed = is_slot(view, one->object - view->objects);
        if (one->is_claimed && !note_free(is_free, view, one->object - view->objects))
            return "an object is free twice: an array holds it, and so does another or the slab";
    }
    return view->free_count > 0 || held_count > 0 ? judge_live_bits(view, is_free) : NULL;
}

static bool is_marked_as_its_caches(const struct slab_view *view) {
    const struct Page *page = view->page;
    /* Whole pages may hold a guest, and then bear the name of its cache. */
    bool may_be_guest = view->cache->allocator == &whole_pages_allocator && view->cache->is_general;
    return page_is_allocated(page) && page->owner == view->cache->allocator->owner &&
           (page->owner_data == view->cache || (may_be_guest && page->owner_data != NULL));
}

static const char *judge_slab(const struct slab_view *view) {
    if (view->problem != NULL)
        return view->problem;
    if (!is_marked_as_its_caches(view))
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

static void verify_slab(struct slab_visitor *visitor, const struct slab_view *view) {
    const char *problem = judge_slab(view);
    if (problem != NULL && finding[0] == '\0')
        snprintf(finding, sizeof finding, "cache %s, slab %p: %s", view->cache->name,
                 page_address(view->page), problem);
}

/* --- Caches --- */

static void verify_cache(struct kmem_cache *cache, void *unused) {
    held_count = 0;
    kmem_cache_walk(cache, &(struct slab_visitor){.slab = visit_no_slab, .held = note_held});
    sort_held();
    kmem_cache_walk(cache, &(struct slab_visitor){.slab = verify_slab});
    for (size_t i = 0; i < held_count && cache->slot_size != 0 && finding[0] == '\0'; i++)
        if (!held[i].is_claimed)
            snprintf(finding, sizeof finding,
                     "cache %s: an array holds %p, which is not one of its objects", cache->name,
                     (const void *)held[i].object);
}

const char *kmem_verify(void) {
    finding[0] = '\0';
    kmem_for_each_cache(verify_cache, NULL);
    return finding[0] != '\0' ? finding : NULL;
}
