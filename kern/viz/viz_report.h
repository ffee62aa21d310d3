/*
 * The report that the viewer draws: lines of text, each a word and then its fields. Pages are named
 * by their index in pages[], objects by their distance in bytes from the start of RAM.
 *
 *   manager NAME                      the name in the page manager's table
 *   region FIRST COUNT                what the manager was given
 *   node NODE END                     with several: the pages below END that no earlier one has
 *   op KIND ID SIZE                   a step begins; KIND is an enum trace_kind
 *   take FIRST COUNT, give ...        pages left the manager, or went back to it
 *   free COUNT RESERVED LISTED        nr_free_pages; the zones' reserves; the hart's page list
 *   path NAME                         a case that the object allocator took
 *   problem TEXT                      a walk found an invariant broken
 *   wrong PLACE SIZE VICTIM TEXT      a student's fault: these bytes, and the id that they hurt
 *   own-free COUNT                    pages free in a page layer inside a student's file
 *   done PLACE                        it has ended, with a page, an object, NOWHERE or REFUSED
 *
 * The other lines fill in tables, and are written only when an entry changes. A list of slabs is
 * reported as its links, so a move costs three lines however long it is, and what no link reaches
 * is gone.
 *
 *   block FIRST COUNT                 a free block; COUNT is 0 once it is gone
 *   block-order EDIT                  the blocks in the manager's order, or none if they are many
 *   cache CACHE SLOT_SIZE SLOTS NAME
 *   slab CACHE FIRST COUNT STATE START IN_USE UNTOUCHED FREE_BYTES EDIT     of its free slots
 *   next-slab CACHE LIST FROM TO      FROM is NOWHERE for the head, and TO is NOWHERE at the end
 *   arrays CACHE {ARRAY CAPACITY NODE HOME ROLE}...
 *   array CACHE ARRAY EDIT            of its objects, oldest first
 *
 * An EDIT makes a sequence of numbers from the one that was last reported: FRONT BACK {NUMBER
 * STRIDE COUNT}... keeps that many at each end, and puts these progressions between them. A free
 * slot's number is its offset, plus its size times SIZE_SCALE where sizes vary.
 */
#ifndef SLUBCORE_VIZ_REPORT_H
#define SLUBCORE_VIZ_REPORT_H

#include <page.h>

#define NOWHERE (-1)
#define REFUSED (-2)

#define SIZE_SCALE (1 << 24)

/* --- report.c: writing lines --- */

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

/* How many lines have been ended. */
size_t report_line_count(void);

/* A sequence of numbers as the page knows it. */
struct sequence {
    int64_t *numbers;
    size_t count;
    size_t edits; /* since it was last reported whole */
};

/* How many numbers at each end a new version has in common with the old. */
struct common_ends {
    size_t front, back;
};

struct common_ends sequence_compare(const struct sequence *known, const int64_t *numbers,
                                    size_t count);

static inline bool sequence_is(const struct sequence *known, const int64_t *numbers, size_t count) {
    return known->count == count && sequence_compare(known, numbers, count).front == count;
}

/* Writes an EDIT, with `origin` taken off each number, and remembers the new version. */
void report_edit(struct sequence *known, const int64_t *numbers, size_t count, int64_t origin);

/* --- Finding what has changed since it was last reported --- */

struct kmem_cache;

void changes_reserve(bool with_slabs);

/* These two look at everything; changes.h has the ways that look only where a step has been. */
void changes_in_free_blocks(void);
void changes_in_cache(struct kmem_cache *cache);

/* These pages are going back, so a slab that starts here later is a new one. */
void changes_forget_slab(const struct Page *first);

#endif
