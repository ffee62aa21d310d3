/*
 * The record's form, which tools/slubcore/evidence/events.py reads.
 *
 * Each value in a register has an origin: the event that it came from. An event names the origins
 * of its inputs, and a load names the store that it reads. So the host can follow any value back
 * through variables, calls and memory, and decodes only the events that lie on the way.
 */
#ifndef SLUBCORE_EVENTS_H
#define SLUBCORE_EVENTS_H

#include <recorder.h>

/* An event's index, from 1; 0 if unknown; or CONSTANT with the place of the code that made it. */
typedef uint32_t origin_t;
#define CONSTANT 0x80000000u

/*
 *            address      value         other        source         other_source
 *   ENTER    the step     argument 1    argument 2   of argument 1  of argument 2
 *   CALL     the target   argument 1    argument 2   of argument 1  of argument 2
 *   RETURN   the target   the result                 of the result
 *   RESULT                the result                 the CALL
 *   BRANCH   what's next  operand 1     operand 2    of operand 1   of operand 2
 *   JUMP     the target
 *   LOAD     of memory    what it read                              of the address
 *   STORE    of memory    the new       the old      of the new     of the address
 *   JOIN                  the result                 of operand 1   of operand 2
 *   EDGE                  the index                  of the index
 */
enum event_kind {
    EVENT_GAP,   /* the events ran out, and the file ran on unrecorded */
    EVENT_ENTER, /* the kernel calls the file */
    EVENT_CALL,
    EVENT_RETURN,
    EVENT_RESULT, /* the kernel returns to the file */
    EVENT_BRANCH,
    EVENT_JUMP,
    EVENT_LOAD,
    EVENT_STORE,
    EVENT_JOIN, /* arithmetic on two values that both have events as origins */
    EVENT_EDGE, /* `&array[index]`, where the index is the array's length */
};

struct event {
    uint64_t address, value, other;
    uint32_t place; /* of the instruction, from the start of the file's code */
    uint32_t size;  /* of an access, which may be a whole memset; of a call, the low half of sp */
    origin_t source, other_source;
    origin_t writer; /* of an access: the last store to any of its bytes */
    uint32_t frame;  /* the ENTER or CALL of the function that is running */
    uint8_t kind, stray;
    bool is_local;  /* an access to the stack */
    bool has_ended; /* an access that did not crash */
};

/* A failed check of checks.c or checked_list.c. */
struct trip {
    char kind[16];
    uint64_t value;
    uint32_t place;
    uint32_t event; /* the next one */
};

#define TRIPS_KEPT   8
#define LONGEST_CODE (1 << 20)

struct record {
    uint64_t event_count, trip_count;
    uint64_t descriptors, page_count; /* the file's `pages`, and its length */
    uint64_t failed_step;
    char failure[32];
    struct trip trips[TRIPS_KEPT];
    bool has_run[LONGEST_CODE / 4] __attribute__((aligned(4096))); /* for each instruction */
    struct event events[];
};

/* NULL until the recorder starts. */
extern struct record *record;

/* For a function that the file calls. `kind` is a word that evidence/misuse.py knows. */
#define record_trip(kind, value) record_trip_at(__builtin_return_address(0), kind, value)
void record_trip_at(const void *caller, const char *kind, uint64_t value);

#endif
