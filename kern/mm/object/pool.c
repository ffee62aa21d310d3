/*
 * A pool is one run of pages, divided into equal granules. All its bookkeeping lies in front of
 * them, so a block has no header, and a stray write to a free one harms nothing.
 *
 *   | struct pool | used | starts | stack | granule | granule | granule | ...
 *
 * `used` has a bit for each granule in use, and `starts` one for each that begins a block. Free
 * neighbours merge just by both being clear. In a fixed pool a block is one granule, and a stack of
 * the free ones saves searching the bitmap.
 */
#include <bitmap.h>
#include <misuse.h>
#include <page.h>
#include <pool.h>
#include <spinlock.h>
#include <string.h>

#define OWNER_POOL 'R'
#define POOL_ALIGN 16

struct pool {
    size_t page_count;
    size_t granule_size, granule_count;
    char *granules;

    struct spinlock lock; /* guards what follows */
    size_t free_count;
    uint64_t *used, *starts;
    uint32_t *stack; /* of free_count granules; NULL in a variable pool */
};

static struct pool *create(size_t granule_size, size_t count, bool is_fixed) {
    size_t room = pmm_total_pages() * PGSIZE;
    if (granule_size == 0 || granule_size > room || count == 0 ||
        count > MIN(room / granule_size, UINT32_MAX))
        return NULL;
    granule_size = ROUNDUP(granule_size, POOL_ALIGN);
    size_t words = BITMAP_WORDS(count);
    size_t bookkeeping = ROUNDUP(sizeof(struct pool) + 2 * words * sizeof(uint64_t) +
                                     (is_fixed ? count * sizeof(uint32_t) : 0),
                                 POOL_ALIGN);
    size_t page_count = ROUNDUP(bookkeeping + count * granule_size, PGSIZE) / PGSIZE;
    struct Page *first = alloc_pages(page_count);
    if (first == NULL)
        return NULL;

    for (size_t i = 0; i < page_count; i++)
        first[i].owner = OWNER_POOL;
    struct pool *pool = memset(page_address(first), 0, bookkeeping);
    pool->page_count = page_count;
    pool->granule_size = granule_size;
    pool->granule_count = pool->free_count = count;
    pool->granules = (char *)pool + bookkeeping;
    pool->used = (uint64_t *)(pool + 1);
    pool->starts = pool->used + words;
    pool->stack = is_fixed ? (uint32_t *)(pool->starts + words) : NULL;
    for (size_t i = 0; is_fixed && i < count; i++)
        pool->stack[i] = count - 1 - i;
    return pool;
}

struct pool *pool_create_fixed(size_t block_size, size_t count) {
    return create(block_size, count, true);
}

struct pool *pool_create_variable(size_t size) {
    return create(POOL_ALIGN, size / POOL_ALIGN + (size % POOL_ALIGN != 0), false);
}

/* The first of `count` free granules in a row, or granule_count if there is no such run. */
static size_t find_room(const struct pool *pool, size_t count) {
    size_t end = pool->granule_count;
    if (count > pool->free_count)
        return end;
    if (pool->stack != NULL)
        return count == 1 ? pool->stack[pool->free_count - 1] : end;
    for (size_t at = 0; (at = bitmap_find(pool->used, at, end, false)) + count <= end;) {
        size_t blocked = bitmap_find(pool->used, at, at + count, true);
        if (blocked == at + count)
            return at;
        at = blocked;
    }
    return end;
}

void *pool_alloc(struct pool *pool, size_t size) {
    if (pool == NULL || size == 0)
        return NULL;
    size_t count = (size - 1) / pool->granule_size + 1;
    unsigned long irq = spin_lock(&pool->lock);
    size_t first = find_room(pool, count);
    if (first < pool->granule_count) {
        bitmap_fill(pool->used, first, count, true);
        bitmap_flip(pool->starts, first);
        pool->free_count -= count;
    }
    spin_unlock(&pool->lock, irq);
    return first < pool->granule_count ? pool->granules + first * pool->granule_size : NULL;
}

static void release(struct pool *pool, size_t first) {
    size_t end = first + 1;
    while (end < pool->granule_count && bitmap_test(pool->used, end) &&
           !bitmap_test(pool->starts, end))
        end++;
    bitmap_fill(pool->used, first, end - first, false);
    bitmap_flip(pool->starts, first);
    if (pool->stack != NULL)
        pool->stack[pool->free_count] = first;
    pool->free_count += end - first;
}

void pool_free(struct pool *pool, void *block) {
    if (block == NULL)
        return;
    size_t offset = (uintptr_t)block - (uintptr_t)pool->granules,
           first = offset / pool->granule_size;
    if (first >= pool->granule_count) {
        misuse(INVALID_FREE, NULL, block, "a foreign pointer, from outside this pool");
        return;
    }
    unsigned long irq = spin_lock(&pool->lock);
    bool is_used = bitmap_test(pool->used, first);
    bool is_start = bitmap_test(pool->starts, first) && offset % pool->granule_size == 0;
    if (is_start)
        release(pool, first);
    spin_unlock(&pool->lock, irq);
    if (!is_used)
        misuse_double_free(NULL, block);
    else if (!is_start)
        misuse_inner_pointer(NULL, block);
}

size_t pool_free_bytes(struct pool *pool) {
    unsigned long irq = spin_lock(&pool->lock);
    size_t count = pool->free_count;
    spin_unlock(&pool->lock, irq);
    return count * pool->granule_size;
}

bool pool_destroy(struct pool *pool) {
    if (pool == NULL)
        return true;
    if (pool_free_bytes(pool) != pool->granule_count * pool->granule_size) {
        misuse(CACHE_NOT_EMPTY, NULL, pool, "this pool still has blocks in use, so it is kept");
        return false;
    }
    for (size_t i = 0; i < pool->page_count; i++)
        page_of(pool)[i].owner = OWNER_NONE;
    free_pages(page_of(pool), pool->page_count);
    return true;
}

static const char *find_problem(const struct pool *pool) {
    size_t free_count = 0;
    for (size_t i = 0; i < pool->granule_count; i++) {
        bool is_used = bitmap_test(pool->used, i),
             follows_used = i > 0 && bitmap_test(pool->used, i - 1);
        if (bitmap_test(pool->starts, i) ? !is_used : is_used && !follows_used)
            return "a block has no start, or a start has no block";
        free_count += !is_used;
    }
    if (free_count != pool->free_count)
        return "the free count disagrees with the bitmap";
    for (size_t i = 0; pool->stack != NULL && i < free_count; i++)
        if (pool->stack[i] >= pool->granule_count || bitmap_test(pool->used, pool->stack[i]))
            return "the stack holds a block that is not free";
    return NULL;
}

const char *pool_verify(struct pool *pool) {
    unsigned long irq = spin_lock(&pool->lock);
    const char *problem = find_problem(pool);
    spin_unlock(&pool->lock, irq);
    return problem;
}
