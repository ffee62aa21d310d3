/* A write after a free can break a slab's chain. Its bitmap still knows which slots are free. */
#include <misuse.h>
#include <slub_parts.h>

void *slub_repair_and_retry(struct slub_cache *cache, struct slub_slab *slab, unsigned long irq) {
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
