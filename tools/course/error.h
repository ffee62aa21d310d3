/* The course's error numbers. */
#ifndef SLUBCORE_COURSE_ERROR_H
#define SLUBCORE_COURSE_ERROR_H

#define E_UNSPECIFIED  1
#define E_BAD_PROC     2
#define E_INVAL        3
#define E_NO_MEM       4
#define E_NO_FREE_PROC 5
#define E_FAULT        6

#endif
