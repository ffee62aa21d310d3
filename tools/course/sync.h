/* The course's interrupt masking. The front has done it before a manager is called. */
#ifndef SLUBCORE_COURSE_SYNC_H
#define SLUBCORE_COURSE_SYNC_H

#include <defs.h>
#include <intr.h>

#define local_intr_save(flag)    ((void)((flag) = 0))
#define local_intr_restore(flag) ((void)(flag))

#endif
