/*
 * Taking idle memory back from SLAB's caches. Shrinking takes all of it at once, when pages have
 * run out or someone asks. Reaping needs no pressure: every two seconds it takes a fifth from each
 * place that has served no allocation since its last visit.
 *
 *   hart's array --> slabs      each round, unless `touched`
 *   alien array  --> its home   each round, one of them
 *   shared array --> slabs      every other round, unless `shared_touched`
 *   free slabs   --> pages      every other round, unless `free_touched`
 *
 * A busy cache thus keeps its arrays full, and an idle one ends up with no page.
 */
#include <options.h>
#include <service.h>
#include <slab.h>
#include <timer.h>

#define USUAL_PERIOD_MS   2000
#define LONGEST_PERIOD_MS 3600000

/* Puts the oldest objects of this hart's array back in their slabs. */
static void drain_array(struct hart_array *array, size_t most, size_t free_limit) {
    size_t count = MIN(most, array->count);
    if (count == 0)
        return;
    slab_give_to(array->node, &array->entries[1], count, 0, free_limit);
    array->count -= count;
    slab_move_objects(&array->entries[1], &array->entries[1 + count], array->count);
}

/* The same for a shared array. Then releases empty slabs while over `free_limit` are free. */
static void drain_node(struct slab_node *node, size_t most, size_t free_limit) {
    void *oldest[SLAB_MAX_SHARED];
    unsigned long irq = spin_lock(&node->lock);
    size_t count = MIN(most, node->shared_count);
    slab_move_objects(oldest, node->shared, count);
    node->shared_count -= count;
    slab_move_objects(node->shared, &node->shared[count], node->shared_count);
    spin_unlock(&node->lock, irq);
    slab_give_to(node, oldest, count, 0, free_limit);
}

/* --- Shrinking --- */

/* Every hart runs this, so whichever sends objects to a node also releases their slabs there. */
void slab_shrink_cache(struct kmem_cache *common) {
    struct slab_cache *cache = (struct slab_cache *)common;
    struct hart_array *array = slab_my_array(cache);
    drain_array(array, SIZE_MAX, 0);
    for (int id = 0; id < numa_node_count(); id++) {
        if (id != array->node->id)
            slab_drain_alien(array->node, id);
        drain_node(cache->nodes[id], SIZE_MAX, 0);
    }
}

/* --- Reaping --- */

static size_t fifth_of(size_t whole) {
    return (whole + 4) / 5;
}

static void reap_array(struct kmem_cache *common, void *round) {
    if (common->allocator != &slab_allocator)
        return;
    struct slab_cache *cache = (struct slab_cache *)common;
    struct hart_array *array = slab_my_array(cache);
    if (numa_node_count() > 1) {
        int step = 1 + *(size_t *)round % (numa_node_count() - 1);
        slab_drain_alien(array->node, (array->node->id + step) % numa_node_count());
    }
    if (!array->touched)
        drain_array(array, fifth_of(common->limit), cache->free_limit);
    array->touched = false;
}

/* Nobody asked for a round, so pmm_verify's caller cannot know to wait for its end. */
static void reap_each_cache(void (*reap)(struct kmem_cache *cache, void *round), void *round) {
    unsigned long irq = spin_lock(&pmm_background_lock);
    kmem_for_each_cache(reap, round);
    spin_unlock(&pmm_background_lock, irq);
}

static void reap_arrays_of_this_hart(void *round) {
    reap_each_cache(reap_array, round);
}

static void reap_node(struct slab_node *node) {
    const struct slab_cache *cache = node->cache;
    unsigned long irq = spin_lock(&node->lock);
    size_t to_drain = node->shared_touched ? 0 : fifth_of(slab_shared_limit(cache));
    size_t to_release = node->free_touched ? 0 : fifth_of(cache->free_limit);
    size_t to_keep = node->free_objects - MIN(to_release, node->free_objects);
    size_t free_limit = node->free_touched ? cache->free_limit : to_keep;
    node->shared_touched = node->free_touched = false;
    spin_unlock(&node->lock, irq);
    drain_node(node, to_drain, free_limit);
}

static void reap_nodes(struct kmem_cache *common, void *unused) {
    for (int id = 0; common->allocator == &slab_allocator && id < numa_node_count(); id++)
        reap_node(((struct slab_cache *)common)->nodes[id]);
}

void slab_reap_round(void) {
    static size_t rounds;
    size_t round = __atomic_add_fetch(&rounds, 1, __ATOMIC_RELAXED);
    harts_interrupt(reap_arrays_of_this_hart, &round);
    if (round % 2 == 0)
        reap_each_cache(reap_nodes, NULL);
}

/* --- The timer --- */

static void on_tick(struct timer *timer) {
    slab_reap_round();
}

uint64_t slab_reap_every(uint64_t milliseconds) {
    static struct timer timer = {.tick = on_tick};
    uint64_t before = timer.period_us / 1000;
    timer_stop(&timer);
    timer.period_us = milliseconds * 1000;
    if (milliseconds != 0)
        timer_start(&timer);
    return before;
}

/* The benchmark, the viewer and the grader take over before this, so no tick disturbs them. */
static void start_reaping(void) {
    uint64_t usual = kmem_current() == &slab_allocator ? USUAL_PERIOD_MS : 0;
    slab_reap_every(option_number("slab_reap_ms", usual, LONGEST_PERIOD_MS));
}

REGISTER_OPTION(slab_reap_ms);
REGISTER_SERVICE(slab_reaper, .start = start_reaping);
