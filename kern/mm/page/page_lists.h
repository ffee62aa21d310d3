/* What the rest of the front needs of page_lists.c. page.h has the public part. */
#ifndef SLUBCORE_PAGE_LISTS_H
#define SLUBCORE_PAGE_LISTS_H

#include <page_front.h>

/* Turns the lists off and drops their pages, for a manager that is starting afresh. */
void page_lists_forget(void);

/* Both give listed pages back, and say whether there were any. The first waits for other harts. */
bool page_lists_drain_all(void);
bool page_list_drain_own(void);

/* Visits each listed page, and returns a broken invariant or NULL. Other harts must be idle. */
const char *page_lists_walk(free_block_visitor *visit, void *context);

/* How many pages the lists of this node's harts have handed out. */
size_t page_lists_served(int node);

#endif
