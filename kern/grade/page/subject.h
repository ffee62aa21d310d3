/*
 * The manager under test. Calls go straight to its table, past the front that would shield it from
 * impossible sizes, and a watchdog turns one that does not return into a fault.
 */
#ifndef SLUBCORE_SUBJECT_H
#define SLUBCORE_SUBJECT_H

#include <page.h>
#include <verdict.h>
#include <watchdog.h>

void subject_prepare(const struct pmm_entry *entry, void (*heartbeat)(void));

/* Starts the manager as a boot would, with its variables and its pages as they were then. */
void subject_start(const arena_t *arena);
struct Page *subject_alloc(size_t n);
void subject_free(struct Page *base, size_t n);
size_t subject_count(void);

/* Starts the manager on all free RAM, and runs its own check. */
void subject_run_check(void);

#endif
