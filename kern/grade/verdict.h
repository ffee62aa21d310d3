/* What the judges of both layers share: the rules in force, and the way to say that one broke. */
#ifndef SLUBCORE_VERDICT_H
#define SLUBCORE_VERDICT_H

#include <ranges.h>
#include <stdio.h>

/* The pages that a subject is given, as ranges of indices of pages[]. */
typedef struct range_set arena_t;

enum policy {
    POLICY_ANY,
    POLICY_FIRST_FIT,
    POLICY_BEST_FIT,
    POLICY_BEST_FIT_ANY_TIE,
    POLICY_BUDDY,
};

/* The host goes by the fields. The two sentences are only for people to read. */
struct verdict {
    const char *kind; /* one word; NULL while no rule is broken */
    bool has_address, has_values;
    uintptr_t address; /* that was returned, written to or trapped at */
    uint64_t wanted, got;
    char expected[200], happened[280];
};

struct judge {
    enum policy policy;
    unsigned rules;    /* the layer's own, from its judge's header */
    bool is_attentive; /* looks at what is allocated after every call, to blame the right one */
    size_t count;      /* after the latest call: a manager's free pages, or an allocator's own */
    struct verdict verdict;
    arena_t arena;
};

extern struct judge judge;

/* A verdict is `expected(...)` and then `but(kind, ...)`, which raises a fault. */
#define expected(...) snprintf(judge.verdict.expected, sizeof judge.verdict.expected, __VA_ARGS__)
#define but(kind, ...)                                                                             \
    (snprintf(judge.verdict.happened, sizeof judge.verdict.happened, __VA_ARGS__),                 \
     judge_reject(kind))
void judge_reject(const char *kind) __attribute__((noreturn));

/* Either of these may come before `but`. */
static inline void at_address(const void *address) {
    judge.verdict.has_address = true;
    judge.verdict.address = (uintptr_t)address;
}

static inline void with_values(uint64_t wanted, uint64_t got) {
    judge.verdict.has_values = true;
    judge.verdict.wanted = wanted;
    judge.verdict.got = got;
}

/*
 * What lies at an address, in one word that the host's diagnosis goes by.
 *
 * No memory:    null, physical (RAM's address without va_pa_offset), stale (old data from a free
 *               page, used as a pointer), stack (past its end), nothing
 * Not its own:  image (code and static variables), other_descriptor, other_page
 * In the arena: descriptor, live (a block or an object that is allocated), page
 */
const char *site_of(uintptr_t address);

static inline bool applies(unsigned rule) {
    return judge.rules & rule;
}

#define PLURAL(count) ((count) == 1 ? "" : "s")

#endif
