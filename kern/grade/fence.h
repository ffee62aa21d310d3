/*
 * Keeps the subject's wild writes out of the grader's records. The grader reaches those through a
 * second mapping of RAM, and where the subject would find them they can only be read:
 *
 *   [ guard | its variables | guard ] ... [ pages[] | slack | records ] ... [ arena ]
 *
 * A write to a guard, the slack or the records traps at the line that makes it.
 */
#ifndef SLUBCORE_FENCE_H
#define SLUBCORE_FENCE_H

#include <defs.h>

/* Like boot_alloc, for a record. */
void *fence_alloc(size_t size);

/* For trials that make no objects, and so can spare what follows pages[]. */
void fence_add_slack(void);

/* Protects all of it. RAM must be mapped in small pages; see scrub.c. */
void fence_close(void);

bool fence_holds(uintptr_t address);

/* Lets the subject have the slack, zeroed, or takes it away again. */
void fence_lend_slack(bool is_lent);

#endif
