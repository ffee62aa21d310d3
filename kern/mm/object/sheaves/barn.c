/* A node's barn, where harts trade whole sheaves, and the flush to the slabs when it is full. */
#include <sheaves.h>

void barn_trade_for_full(struct hart_sheaves *mine) {
    struct sheaf_cache *cache = mine->cache;
    struct barn *barn = mine->barn;
    struct sheaf *empty = sheaf_of(cache, mine->main);
    mine->main = sheaf_open(cache, barn->full[--barn->full_count], cache->capacity);
    bool has_room = barn->empty_count < BARN_LIMIT;
    if (has_room)
        barn->empty[barn->empty_count++] = empty;
    spin_release(&mine->node->lock);
    if (!has_room)
        sheaf_delete(cache, empty);
}

/* Under the lock: an empty sheaf becomes the spare, and a full spare goes to the barn. */
static FAST_PATH enum kmem_path replace_spare(struct hart_sheaves *mine, struct sheaf *empty) {
    struct sheaf *full = sheaf_of(mine->cache, mine->spare);
    mine->spare = sheaf_open(mine->cache, empty, 0);
    if (full == NULL)
        return FREE_SPARE_SHEAF;
    mine->barn->full[mine->barn->full_count++] = full;
    return FREE_BARN;
}

/* Under the lock: the sheaf's objects go back to their slabs. */
static FAST_PATH void flush(struct hart_sheaves *mine, struct open_sheaf *open,
                            list_entry_t *emptied) {
    size_t count = sheaf_count(mine->cache, *open);
    open->top -= count;
    base_put(&mine->cache->base, mine->node, open->top + 1, count, emptied);
}

/*
 * The barn has no empty sheaf to give, or no room. This releases the node's lock. A program that
 * only frees must not take memory by it, so a new page is spent on the barn only once it is wanted.
 */
static SLOW_PATH enum kmem_path add_sheaf_or_flush(struct hart_sheaves *mine, bool has_spare) {
    struct barn *barn = mine->barn;
    struct spinlock *lock = &mine->node->lock;
    struct sheaf *added = NULL;
    if (!has_spare || barn->full_count < BARN_LIMIT) {
        bool may_take_page = !has_spare || barn->is_wanted;
        spin_release(lock);
        added = sheaf_new(mine->cache, may_take_page);
        spin_acquire(lock);
    }
    if (added != NULL && (!has_spare || barn->full_count < BARN_LIMIT)) {
        enum kmem_path path = replace_spare(mine, added);
        spin_release(lock);
        return path;
    }
    list_entry_t emptied;
    list_init(&emptied);
    flush(mine, has_spare ? &mine->spare : &mine->main, &emptied);
    barn->has_overflowed = true;
    spin_release(lock);
    base_release(&emptied);
    if (unlikely(added != NULL)) /* another hart filled the barn first */
        sheaf_delete(mine->cache, added);
    return FREE_SHEAF_FLUSH;
}

enum kmem_path barn_make_room(struct hart_sheaves *mine) {
    struct barn *barn = mine->barn;
    bool has_spare = sheaf_of(mine->cache, mine->spare) != NULL;
    spin_acquire(&mine->node->lock);
    if (barn->empty_count == 0 || (has_spare && barn->full_count == BARN_LIMIT))
        return add_sheaf_or_flush(mine, has_spare);
    enum kmem_path path = replace_spare(mine, barn->empty[--barn->empty_count]);
    spin_release(&mine->node->lock);
    return path;
}

void sheaves_shrink(struct kmem_cache *common) {
    struct sheaf_cache *cache = (struct sheaf_cache *)common;
    struct hart_sheaves *mine = my_sheaves(cache);
    /* Whoever put a sheaf in the barn has a main one, until its own turn here. */
    if (sheaf_of(cache, mine->main) == NULL)
        return;
    struct barn *barn = mine->barn;
    struct open_sheaf all[2 + 2 * BARN_LIMIT] = {mine->main, mine->spare};
    size_t count = 2;
    list_entry_t emptied;
    list_init(&emptied);

    spin_acquire(&mine->node->lock);
    mine->main = mine->spare = NO_SHEAF;
    for (size_t i = 0; i < barn->full_count; i++)
        all[count++] = sheaf_open(cache, barn->full[i], cache->capacity);
    for (size_t i = 0; i < barn->empty_count; i++)
        all[count++] = sheaf_open(cache, barn->empty[i], 0);
    *barn = (struct barn){0};
    for (size_t i = 0; i < count; i++)
        flush(mine, &all[i], &emptied);
    spin_release(&mine->node->lock);

    for (size_t i = 0; i < count; i++)
        sheaf_delete(cache, sheaf_of(cache, all[i]));
    base_release(&emptied);
}
