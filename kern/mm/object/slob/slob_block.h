/* Reading and writing the blocks of a SLOB page, for the files that work inside one. */
#ifndef SLUBCORE_SLOB_BLOCK_H
#define SLUBCORE_SLOB_BLOCK_H

#include <slob_page.h>

#define FIRST_BLOCK 1
#define END         (PGSIZE / SLOB_UNIT) /* ends the chain, and lies above every block */

/* A header is the block's size in units, above these two bits. */
enum {
    IS_FREE = 1,
    FOR_CACHE = 2,
    FLAG_BITS = 2
};

static inline uint16_t *link_of(char *base, size_t block) {
    return (uint16_t *)(base + block * SLOB_UNIT);
}

static inline uint16_t *header_of(char *base, size_t block) {
    return link_of(base, block) - 1;
}

static inline size_t units_of(char *base, size_t block) {
    return *header_of(base, block) >> FLAG_BITS;
}

static inline void make_free(char *base, size_t block, size_t units, size_t next) {
    *header_of(base, block) = units << FLAG_BITS | IS_FREE;
    *link_of(base, block) = next;
}

/* Whether a link could be sound: it leads forwards, to something marked free, within the page. */
static FAST_PATH bool follows(char *base, size_t previous, size_t block) {
    return block > previous && block < END && (*header_of(base, block) & IS_FREE) &&
           block + units_of(base, block) <= END;
}

/* Makes the page's free chain again, from its headers. */
void slob_page_rechain(struct Page *page);

#endif
