/* The viewer's replay on a student's object allocator, which KMEM=file.c has linked in. */
#ifndef SLUBCORE_STUDENT_REPLAY_H
#define SLUBCORE_STUDENT_REPLAY_H

#include <replay.h>

/* Starts the file, and fills in a target that calls it. `as_graded` lets it see every size. */
void student_replay_start(const struct replay *of, struct replay_target *target, bool as_graded);

/* Comes after each step. Returns false once a `wrong` line has been reported. */
bool student_replay_check(void);

/* graded_pages.c: starts the page layer again as the grader's, for a trace with these rules. */
void graded_pages_reserve(void);
void graded_pages_start(unsigned rules);

#endif
