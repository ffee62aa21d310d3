/* What the page layer's checks share: the harts' lists on or off, and zones at a chosen level. */
#ifndef SLUBCORE_PAGE_FIXTURES_H
#define SLUBCORE_PAGE_FIXTURES_H

#include <numa_check.h>

#define LIST_CAPACITY 16

/* --- Drivers. Each starts with the caches empty, and ends by proving that nothing was lost. --- */

void with_page_lists(void (*run)(void));
void without_page_lists(void (*run)(void));
void with_zones(void (*run)(void)); /* and no lists, so every page comes straight from a zone */

bool skip_for_a_students_manager(void);

/* --- Holding pages --- */

extern struct hog held_pages; /* the drivers release these, even after a failure */

/* Both return the pages, or NULL. The second allocates them, into held_pages. */
struct Page *hog_hold(struct hog *hog, struct Page *base, size_t n);
struct Page *take_held(int node, size_t n, gfp_t flags);

/* --- Zones. One that does not exist has no managed pages. --- */

struct zone_info normal_zone(int node);
struct zone_info dma_zone(void);
struct zone_info home_zone(void); /* the first that this hart's ordinary requests try */

size_t free_in_zone(const struct zone_info *zone); /* now */
bool lies_in_zone(const struct zone_info *zone, const struct Page *base, size_t n);

/* Both take pages into held_pages, with no reclaim, until no more than this many are free. */
void lower_zone_to(const struct zone_info *zone, size_t target);
void lower_all_zones_to_low(void); /* as a request without GFP_DMA sees that */

/* --- A shrinker --- */

#define SHRINKER_STEP 4

/* Takes pages from this zone, of which each call of the shrinker gives back SHRINKER_STEP. */
void stash_for_shrinker(const struct zone_info *zone, size_t count);

/* How often it has been called since the last question, or since the check began. */
size_t count_shrinker_calls(void);

#endif
