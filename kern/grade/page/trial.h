/* Trials of a page manager. sequence.h has the calls that they are made of. */
#ifndef SLUBCORE_TRIAL_H
#define SLUBCORE_TRIAL_H

#include <judge.h>
#include <sequence.h>

/* Starts the manager afresh on an arena. trial_open also surveys it first; see shadow.h. */
void trial_open_unsurveyed(const arena_t *arena, unsigned rules);
void trial_open(const arena_t *arena, unsigned rules);
/* For an arena so small that a sound manager may be unable to use it: false if this one is. */
bool trial_try_open(const arena_t *arena, unsigned rules);

extern const struct detour page_detours[]; /* in detours.c */

/* The least that makes a file a page manager, in scenarios.c. */
void first_page_calls(void);

#endif
