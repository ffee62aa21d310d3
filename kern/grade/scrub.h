/* Makes an arena as it was at boot, so that no trial depends on what earlier ones left there. */
#ifndef SLUBCORE_SCRUB_H
#define SLUBCORE_SCRUB_H

#include <ranges.h>

/* Stands for old data: it makes no valid pointer, and no small number. */
#define STALE_BYTE 0xd7

void scrub_reserve(void); /* calls fence_alloc, and then closes the fence */

/* Fills these pages, given as indices of pages[], with a byte. Zero is the cheap one. */
void scrub(struct range range, uint8_t byte);

/* Makes every descriptor reserved, with null links, as a manager finds it at boot. */
void scrub_descriptors(void);

/* Whether the page has been written to since it was zeroed. */
bool scrub_was_written(size_t page);

#endif
