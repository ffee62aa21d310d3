/*
 * The report that the viewer draws: lines of text, each a word and then its fields. Pages are named
 * by their index in pages[], objects by their distance in bytes from the start of RAM.
 *
 *   manager NAME                      the name in the page manager's table
 *   region FIRST COUNT                what the manager was given
 *   op KIND ID SIZE                   a step begins; KIND is an enum trace_kind
 *   take FIRST COUNT, give ...        pages left the manager, or went back to it
 *   path NAME                         a case that the object allocator took
 *   problem TEXT                      a walk found an invariant broken
 *   done PLACE                        it has ended, with a page, an object, NOWHERE or REFUSED
 *
 * The other lines fill in tables, and are written only when an entry changes. A list is reported as
 * its links, so a move costs three lines however long it is, and what no link reaches is gone.
 *
 *   free COUNT LARGEST                the manager's own count, and its largest free block
 *   block FIRST COUNT                 a free block
 *   next-block FROM TO                FROM is NOWHERE for the head, and TO is NOWHERE at the end
 *   cache CACHE SLOT_SIZE SLOTS NAME
 *   slab CACHE FIRST COUNT STATE START IN_USE UNTOUCHED FREE_BYTES {OFFSET SIZE REPEATS}...
 *   next-slab CACHE FROM TO
 *   array CACHE IS_SHARED {OBJECT}...
 */
#ifndef SLUBCORE_VIZ_REPORT_H
#define SLUBCORE_VIZ_REPORT_H

#include <page.h>

#define NOWHERE (-1)
#define REFUSED (-2)

/* --- viz_report.c: writing lines --- */

void report_reserve(void);

void report_word(const char *word); /* starts a line */
void report_number(int64_t number);
void report_text(const char *text);
void report_end(void);

/* A whole line: a word and some numbers. */
#define report_line(word, ...)                                                                     \
    report_numbers(word, (int64_t[]){__VA_ARGS__}, ARRAY_LENGTH(((int64_t[]){__VA_ARGS__})))
void report_numbers(const char *word, const int64_t *numbers, size_t count);
void report_phrase(const char *word, const char *text);

/* --- viz_changes.c: finding what has changed since it was last reported --- */

struct kmem_cache;

void changes_reserve(bool with_slabs);
void changes_in_free_blocks(void);
void changes_in_cache(struct kmem_cache *cache);

/* These pages are going back, so a slab that starts here later is a new one. */
void changes_forget_slab(const struct Page *first);

#endif
