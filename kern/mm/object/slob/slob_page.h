/*
 * One page of SLOB: blocks of any size, each behind a header of two bytes.
 *
 *   offset 0    6   8             30  32         46  48
 *          | -- | h |  in use     | h | next ... | h |  in use ...       | -- |
 *                   ^ block 1         ^ block 4      ^ block 6
 *
 * Sizes and positions count in units of 8 bytes. Block n's data starts at byte 8n, which aligns it,
 * and its header is the last two bytes of the unit before. Free blocks form a chain in address
 * order, and no two touch. The descriptor holds the start of that chain, and an upper bound on its
 * largest block, so that a search can pass a page by without reading it.
 *
 * The caller holds the lock of the page's list.
 */
#ifndef SLUBCORE_SLOB_PAGE_H
#define SLUBCORE_SLOB_PAGE_H

#include <kmem_inspect.h>

#define SLOB_UNIT       8
#define SLOB_HEADER     2
#define SLOB_PAGE_UNITS (PGSIZE / SLOB_UNIT - 1)
#define SLOB_MAX_SIZE   (SLOB_PAGE_UNITS * SLOB_UNIT - SLOB_HEADER)

static inline size_t slob_units_for(size_t size) {
    return (size + SLOB_HEADER + SLOB_UNIT - 1) / SLOB_UNIT;
}

struct slob_request {
    size_t units;
    size_t align;        /* in units */
    bool for_cache;      /* it comes from a custom cache, and must go back through one */
    bool was_split;      /* an answer: the block that served it was larger */
    struct Page *broken; /* an answer: this page's chain was damaged, and has been made again */
};

enum slob_outcome {
    SLOB_UNMERGED,
    SLOB_MERGED,
    SLOB_PAGE_EMPTY,
    SLOB_NO_BLOCK,
    SLOB_ALREADY_FREE,
    SLOB_BROKEN
};

void slob_page_init(struct Page *page);

/* First fit. On NULL, the page's bound has been made exact. */
void *slob_page_alloc(struct Page *page, struct slob_request *request);

/* The last three outcomes free nothing. After SLOB_BROKEN the chain has been made again. */
enum slob_outcome slob_page_free(struct Page *page, void *object);

/* What the header says, which means something only if `object` is a live block. */
size_t slob_block_units(const void *object);
bool slob_block_is_for_cache(const void *object);
bool slob_block_is_live(const struct Page *page, const void *object);

void slob_page_describe(struct Page *page, struct slab_view *view);

#endif
