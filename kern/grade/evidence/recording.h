/*
 * What recorder.c and interpreter.c share. The busy parts are inline, since under QEMU a call
 * costs as much as a dozen instructions.
 */
#ifndef SLUBCORE_RECORDING_H
#define SLUBCORE_RECORDING_H

#include <events.h>
#include <mmu.h>
#include <trap.h>
#include <util.h>

#define CHUNK_BYTES 256
#define CHUNKS      24000
#define BUCKETS     8192

/* For a piece of memory that the file has written to, each byte's last store. */
struct chunk {
    uintptr_t start;
    struct chunk *next;
    origin_t writers[CHUNK_BYTES];
};

/* The extra RAM holds this, and then the record. events.py knows its size. */
struct workspace {
    uint64_t spare_code[PGSIZE / 8];
    struct chunk *buckets[BUCKETS], chunks[CHUNKS];
} __attribute__((aligned(MIB)));

extern struct recording {
    struct workspace *workspace;
    uintptr_t code_start, code_size; /* the file's */
    size_t step;
    size_t event_limit; /* for now; a few more still fit */
    stray_finder *find_stray;
    const uintptr_t *files_pages;
    size_t descriptor_size;
} recording;

/* --- recorder.c --- */

/* Adds a gap, and lets the file run unrecorded. */
void record_pause(void);

/* NULL if they have run out, which also lowers the event limit. */
struct chunk *record_new_chunk(struct chunk **bucket, uintptr_t start);

/* Sets event->stray. In a long range, `other` becomes the first address that is not the file's. */
void record_look_for_strays(struct event *event);

/* The file's `pages` may change while it starts. */
void record_note_pages(void);

/* --- interpreter.c --- */

/* A trap_interceptor. It runs the file's code from frame->pc, until control leaves it. */
bool interpret(struct trapframe *frame, uintptr_t cause);

/* Forgets the calls in progress. */
void interpreter_reset(void);

/* --- Inline --- */

static inline origin_t record_add(struct event event) {
    record->events[record->event_count] = event;
    return record->event_count++;
}

/* The last store to this byte, or NULL. Those of the rest of its chunk follow. */
static inline origin_t *writers_at(uintptr_t address, bool creates) {
    struct chunk **bucket = &recording.workspace->buckets[address / CHUNK_BYTES % BUCKETS];
    struct chunk *chunk = *bucket;
    uintptr_t start = address - address % CHUNK_BYTES;
    while (chunk != NULL && chunk->start != start)
        chunk = chunk->next;
    if (chunk == NULL && creates)
        chunk = record_new_chunk(bucket, start);
    return chunk != NULL ? &chunk->writers[address - start] : NULL;
}

/* Returns the latest writer of the bytes. Unless `store` is 0, that becomes their writer. */
static inline origin_t exchange_writers(uintptr_t address, size_t size, origin_t store) {
    origin_t latest = 0;
    for (size_t piece; size > 0; address += piece, size -= piece) {
        piece = MIN(size, CHUNK_BYTES - address % CHUNK_BYTES);
        origin_t *writers = writers_at(address, store != 0);
        for (size_t i = 0; writers != NULL && i < piece; i++) {
            latest = MAX(latest, writers[i]);
            writers[i] = store != 0 ? store : writers[i];
        }
    }
    return latest;
}

#endif
