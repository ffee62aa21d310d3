/* The rules of a page manager. Each call is passed to the subject and its answer is judged. */
#ifndef SLUBCORE_JUDGE_H
#define SLUBCORE_JUDGE_H

#include <shadow.h>

/*
 * Range and overlap are always judged, and before a survey so is a refusal while most is free. A
 * case chooses among the other rules, so that one mistake does not cost the marks of every case.
 */
enum rule {
    RULE_COUNT = 1,      /* nr_free_pages follows every step */
    RULE_CONTENTS = 2,   /* allocated pages are the caller's alone */
    RULE_SERVICE = 4,    /* no request is refused that a free block could serve; needs a survey */
    RULE_PLACEMENT = 8,  /* the block is the one that the policy picks; needs a survey */
    RULE_THRIFT = 16,    /* nearly all of the arena is on offer */
    RULE_LAST_PAGE = 32, /* the last page alone is not left out for nothing; needs a survey */
    ALL_RULES = 63,
};

enum policy {
    POLICY_ANY,
    POLICY_FIRST_FIT,
    POLICY_BEST_FIT,
    POLICY_BEST_FIT_ANY_TIE,
    POLICY_BUDDY,
};

struct verdict {
    const char *kind; /* one word; NULL while no rule is broken */
    char expected[200], happened[280];
};

struct judge {
    enum policy policy;
    unsigned rules;
    bool is_attentive; /* looks at allocated pages after every call, to blame the right one */
    size_t count;      /* the manager's latest answer to nr_free_pages */
    struct verdict verdict;
};

extern struct judge judge;

/* On a broken rule, these fill in judge.verdict and raise a fault. */
void judge_start(void); /* starts the manager on shadow.arena */
struct Page *judge_alloc(size_t n);
void judge_free(struct Page *base, size_t n);

#endif
