/* What the map of live objects says of a pointer, and the reports when it disagrees. */
#include <misuse.h>
#include <slub_base.h>

size_t base_usable_size(const void *object, struct Page *page) {
    return live_map_has(object) ? ((struct kmem_cache *)page->owner_data)->object_size : 0;
}

void base_refuse_free(void *object, struct Page *page) {
    struct base_cache *cache = page->owner_data;
    uint64_t bound = bound_for_slots(cache, slab_slot_count(cache, page));
    /* A slab's page may be reused for sheaves even while the program only frees. */
    if (cache->is_own_data)
        misuse(DOUBLE_FREE, NULL, object,
               "its slab has gone, and the page holds the allocator's own data "
               "(or this is a foreign pointer to that)");
    else if (is_slot_within(cache, offset_in_slab(object, page), bound))
        misuse_double_free(&cache->common, object);
    else
        misuse_inner_pointer(&cache->common, object);
}

/* It stays counted as in use, as do the slots that the sound link led to. */
void *base_refuse_live(void *object, gfp_t flags) {
    struct base_cache *cache = page_of(object)->owner_data;
    misuse_broken_free_list(&cache->common, page_address(slab_of_page(page_of(object))));
    return base_alloc_one(cache, flags, page_to_nid(page_of(object)));
}

void base_refuse_release(struct Page *slab) {
    struct base_cache *cache = slab->owner_data;
    struct base_node *node = slab_node(cache, slab);
    unsigned long irq = spin_lock(&node->lock);
    slab->slab_free = NO_SLOT;
    slab->slab_in_use = slab_slot_count(cache, slab);
    base_file(node, slab);
    spin_unlock(&node->lock, irq);
    misuse_broken_free_list(&cache->common, page_address(slab));
}
