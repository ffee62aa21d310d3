/* Mends a slab whose free chain has been overwritten, so that a report need not be the end. */
#include <slab.h>

/* Slots in use are marked, so a chain that has been overwritten can be made again. */
void slab_rechain(struct slab_node *node, struct slab *slab) {
    node->free_objects += slab->in_use;
    slab->first_free = SLOT_CHAIN_END;
    slab->in_use = 0;
    for (size_t slot = slab->slots; slot-- > 0;) {
        if (slab->next[slot] == SLOT_HELD || slab->next[slot] == SLOT_LIVE) {
            slab->in_use++;
        } else {
            slab->next[slot] = slab->first_free;
            slab->first_free = slot;
        }
    }
    node->free_objects -= slab->in_use;
}
