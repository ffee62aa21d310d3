/*
 * Records what a student's file does, in a second build of it that is never marked.
 *
 * The file's code loses its right to be executed. So each call of it traps, and interpreter.c runs
 * it until it returns or calls the kernel. Neither the file nor its callers need any hook.
 *
 * The host gives the machine RAM beyond `ram_mib=`, and reads the record from there. In a boot
 * without `record=EVENTS`, these functions do nothing.
 */
#ifndef SLUBCORE_RECORDER_H
#define SLUBCORE_RECORDER_H

#include <defs.h>

/* Why an address is not the file's to touch. tools/slubcore/evidence/events.py has the same. */
enum stray {
    STRAY_NONE,
    STRAY_ALLOCATED_PAGE,
    STRAY_LIVE_OBJECT,
    STRAY_RETURNED_PAGE,
    STRAY_FOREIGN_PAGE,
};

/* It is asked about addresses in RAM that lie neither in the kernel nor in pages[]. */
typedef enum stray stray_finder(uintptr_t address);

/* Records from now on, until the events run out. `find_stray` may be NULL. */
void recorder_start(stray_finder *find_stray);

/*
 * Comes between calls. The next ones belong to this step, and may fill the record up to so many
 * eighths. After that the file runs unrecorded, until a later step is allowed more.
 */
void recorder_allow(size_t step, unsigned eighths);

/* Instead of recorder_start: notes only which blocks of code run, and so costs little time. */
void recorder_start_coverage(void);

/* Says how the run ended: a verdict's kind, or NULL for a pass. */
void recorder_conclude(const char *failure, size_t step);

/* Tells the host to read the record, and waits to be switched off. */
void recorder_hand_over(void);

#endif
