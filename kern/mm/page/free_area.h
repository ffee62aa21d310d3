/* One list of free blocks in address order. First fit and best fit differ only in how they search
 * it. */
#ifndef SLUBCORE_FREE_AREA_H
#define SLUBCORE_FREE_AREA_H

#include <free_block.h>

extern free_area_t free_area;

void free_area_init(void);
void free_area_add_region(struct Page *base, size_t n);

/* Allocates the first n pages of a free block, and leaves the rest in its place on the list. */
struct Page *free_area_take(struct Page *block, size_t n);

void free_area_give(struct Page *base, size_t n);
size_t free_area_count(void);
const char *free_area_walk(free_block_visitor *visit, void *context);

#endif
