/* The course's pseudo-random numbers. */
#ifndef SLUBCORE_COURSE_STDLIB_H
#define SLUBCORE_COURSE_STDLIB_H

#include <defs.h>

#define RAND_MAX 2147483647

int rand(void);
void srand(unsigned int seed);

#endif
