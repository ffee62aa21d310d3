/*
 * SLAB on several nodes. A slab belongs to the node that its pages came from, and so do its objects
 * for as long as it lasts. A hart's array holds only objects of the hart's own node.
 *
 *   node 0                                    node 1
 *   hart's array   [ . . . ]                  hart's array   [ . . . ]
 *   alien array    [ x x x ] --- when full --> shared array  [ . . x x x ]
 *   shared array   [ . . ]                    slabs
 *
 * So an object that is freed far from home cannot simply join the hart's array. Sending each one
 * home would take the far node's lock each time; an alien array collects twelve for one visit.
 */
#include <slab.h>
#include <slab_walk.h>

/* --- Allocating --- */

struct slab_node *slab_node_near(const struct slab_cache *cache, int id) {
    bool is_dma = (cache->common.flags & SLAB_CACHE_DMA) && dma_limit != 0;
    return cache->nodes[is_dma ? page_to_nid(pa2page(dma_limit - 1)) : numa_memory_node(id)];
}

static void *take_one(struct slab_node *node) {
    void *object = NULL;
    unsigned long irq = spin_lock(&node->lock);
    if (node->shared_count > 0) {
        object = node->shared[--node->shared_count];
        node->shared_touched = true;
    }
    spin_unlock(&node->lock, irq);
    if (object == NULL)
        slab_take_from(node, &object, 1);
    return object;
}

void *slab_alloc_one(struct slab_node *wanted, struct slab_node *source, gfp_t flags) {
    void *object = NULL;
    while (source != NULL && (object = take_one(source)) == NULL)
        source = slab_grow_on(wanted, flags);

    /* No page is left, but slabs may have room, if only because reclaim has freed objects. */
    int allowed = flags & GFP_THISNODE ? 1 : numa_node_count();
    for (int rank = 0; object == NULL && rank < allowed; rank++)
        object = take_one(wanted->cache->nodes[numa_fallback(wanted->id, rank)]);
    return object;
}

/* --- Alien arrays --- */

/* Empties the array, and releases the lock of `here` before it takes that of the home. */
static void unlock_and_send_home(struct slab_node *here, int home, unsigned long irq) {
    struct alien_array leaving = here->aliens[home];
    here->aliens[home].count = 0;
    spin_unlock(&here->lock, irq);
    if (leaving.count > 0)
        slab_give_to(here->cache->nodes[home], leaving.objects, leaving.count, leaving.count,
                     here->cache->free_limit);
}

bool slab_free_alien(struct slab_node *here, int home, void *object) {
    struct alien_array *alien = &here->aliens[home];
    unsigned long irq = spin_lock(&here->lock);
    alien->objects[alien->count++] = object;
    bool is_full = alien->count == SLAB_ALIEN_LIMIT;
    if (is_full)
        unlock_and_send_home(here, home, irq);
    else
        spin_unlock(&here->lock, irq);
    return is_full;
}

void slab_drain_alien(struct slab_node *here, int home) {
    unlock_and_send_home(here, home, spin_lock(&here->lock));
}

/* --- SLAB's own memory --- */

/* It lies near what it describes if it can, but needs neither that node nor the DMA zone. */
void *slab_own_alloc(struct slab_cache *holder, int node, gfp_t flags) {
    struct slab_node *near = slab_node_near(holder, node);
    void *object = slab_alloc_one(near, near, flags & ~(GFP_DMA | GFP_THISNODE));
    if (object != NULL)
        slab_touched(object);
    return object;
}

void slab_own_free(void *object) {
    struct slab_cache *holder = page_of(object)->owner_data;
    struct slab_node *here = slab_my_array(holder)->node;
    int home = slab_of_object(object)->node;
    slab_touched(object);
    if (home == here->id)
        slab_give_to(here, &object, 1, 0, holder->free_limit);
    else
        slab_free_alien(here, home, object);
}
