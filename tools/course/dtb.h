/* What the course's kernel learns from the device tree. machine.c defines these. */
#ifndef SLUBCORE_COURSE_DTB_H
#define SLUBCORE_COURSE_DTB_H

#include <pmm.h>

uint64_t get_memory_base(void);
uint64_t get_memory_size(void);

#endif
