/*
 * What the kernel keeps for a student's file: its console, and its variables as they were at boot.
 */
#ifndef SLUBCORE_STUDENT_H
#define SLUBCORE_STUDENT_H

#include <defs.h>

/* From now on the file may print this many more bytes. The rest is dropped. */
void student_limit_output(size_t bytes);

/* Shows the value that a self-test returned. Which values mean success is its own affair. */
void student_test_returned(long value);

/* A manager's `init` need not reset its variables, since a real boot calls it only once. */
void student_save_variables(void);
void student_restore_variables(void);

#endif
