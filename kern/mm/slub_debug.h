/* slub_debug: catching overwrites and bad frees under any object allocator. */
#ifndef SLUBCORE_SLUB_DEBUG_H
#define SLUBCORE_SLUB_DEBUG_H

#include <defs.h>

/*
 * Applies a setting of the form FLAGS[,cache,...]; "" means FZPU, and "-" turns it off. It affects
 * kmalloc from now on and caches created from now on. Returns what is wrong with the text, or NULL.
 * The text must outlive the setting, and other harts must be idle.
 */
const char *slub_debug_configure(const char *setting);
const char *slub_debug_setting(void);
bool slub_debug_is_on(void);

/* Whether the setting names caches, and none of them has been used: probably a wrong name. */
bool slub_debug_watched_nothing(void);

/* Checks every red zone and all poison now, and not at the next free. Other harts must be idle. */
void slub_debug_check_all(void);

/* Lists the live tracked objects by the function that allocated them, and returns their number. */
size_t slub_debug_print_leaks(void);
size_t slub_debug_count_live(void);

/* Fails the nth page allocation from now, counting from 1; 0 cancels. Other harts must be idle. */
void fail_page_allocation(size_t nth);
bool page_failure_was_injected(void);

#endif
