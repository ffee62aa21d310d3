/* The rules of a page manager. Each call is passed to the subject and its answer is judged. */
#ifndef SLUBCORE_JUDGE_H
#define SLUBCORE_JUDGE_H

#include <shadow.h>

/* A manager may have a largest block, but none smaller than this. */
#define LEAST_LARGEST_BLOCK 512

/*
 * Range and overlap are always judged, and before a survey so is a refusal while most is free. A
 * case chooses among the other rules, so that one mistake does not cost the marks of every case.
 */
enum rule {
    RULE_COUNT = 1,      /* nr_free_pages follows every step */
    RULE_CONTENTS = 2,   /* allocated pages are the caller's alone */
    RULE_SERVICE = 4,    /* no request is refused that a free block could serve; needs a survey */
    RULE_PLACEMENT = 8,  /* the block is the one that the policy picks; needs a survey */
    RULE_THRIFT = 16,    /* nearly all of the arena is on offer; needs a survey */
    RULE_LAST_PAGE = 32, /* the last page alone is not left out for nothing; needs a survey */
    ALL_RULES = 63,
    RULE_DESCRIPTORS = 256, /* those beside its regions are left alone */
    /* These are no rules, but ways to play. */
    RULE_GENTLE = 64,        /* asks for nothing that may be refused, or that is over 512 pages */
    RULE_DIRTY_RAM = 128,    /* the arena starts with data in it, and not with zeroes */
    RULE_ANY_COUNT = 512,    /* the count may even be so low that it causes a refusal */
    RULE_ANY_REFUSAL = 1024, /* only RULE_SERVICE can fault a refusal */
    RULE_UNFENCED = 2048,    /* it may write just past pages[]; see fence.h */
};

/* On a broken rule, these fill in judge.verdict and raise a fault. */
void judge_start(void); /* starts the manager on shadow.arena */
struct Page *judge_alloc(size_t n);
void judge_free(struct Page *base, size_t n);

bool judge_may_refuse(size_t n); /* whether a sound manager might, now */

#endif
