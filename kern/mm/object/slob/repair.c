/* Mends a page whose free chain has been overwritten, so that a report need not be the end. */
#include <slob_block.h>

/* The headers lead from each block to the next, so the chain can be made again from them. */
void slob_page_rechain(struct Page *page) {
    char *base = page_address(page);
    uint16_t *link = &page->slob_free;
    for (size_t block = FIRST_BLOCK; block < END && units_of(base, block) > 0;
         block += units_of(base, block)) {
        if (follows(base, 0, block)) {
            *link = block;
            link = link_of(base, block);
        }
    }
    *link = END;
}
