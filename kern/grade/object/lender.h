/*
 * The page layer that an object allocator is graded on. It is sound whatever the file's own is
 * like, and it knows which pages the allocator holds. Pages are named by their indices in pages[].
 */
#ifndef SLUBCORE_LENDER_H
#define SLUBCORE_LENDER_H

#include <verdict.h>

#define LARGEST_LOAN 4096 /* pages in an arena */

struct lender {
    size_t pages_lent;
    bool has_refused; /* for lack of pages; the judge clears it before each call */
};

extern struct lender lender;

/* Calls boot_alloc. Returns the most pages that it will ever offer. */
size_t lender_reserve(void);

/*
 * Offers the pages of judge.arena's first region, zeroed, through student_page_source. A file that
 * needs all of RAM starts on that, as in the course, and a small arena only limits what it has
 * left.
 */
void lender_open(void);

bool lender_has_lent(size_t page);
bool lender_has_had_back(size_t page);

/* Counts the live objects in a lent page, which must not go back while it has any. */
void lender_count_tenant(size_t page, int change);
size_t lender_tenants(size_t page);

/* Sees that the pages given back have not been written to: the latest of them, or all. */
void lender_judge_returned_pages(bool all);

#endif
