/* What the grader's engine needs of a layer. page/ and object/ each register one. */
#ifndef SLUBCORE_LAYER_H
#define SLUBCORE_LAYER_H

#include <detour.h>
#include <replay.h>
#include <table.h>

struct layer {
    const char *name; /* for `layer=` */
    enum trace_layer kind;
    void (*prepare)(void (*heartbeat)(void));
    void (*reserve)(void); /* calls boot_alloc */

    /* Starts the subject afresh in judge.arena. These and `judged` raise a fault at a mistake. */
    void (*start)(void);
    struct replay_target judged;
    /* Where a block lies, for the report: a page's index, or a byte's offset in RAM. */
    size_t (*place_of)(const void *block);

    /* Gets ready for a saved trace, and runs the file's own test. */
    void (*open)(const arena_t *arena, unsigned rules);
    unsigned usual_rules; /* for a trace that names none */
    void (*run_own_check)(void);

    /* For part marks. A subject that fails its first calls earns none. */
    void (*first_calls)(void);
    const struct detour *detours; /* NULL if its cases are no sequences of calls */
    /* Reports figures that are no pass or failure. May be NULL. */
    void (*measure)(void);
    /* Whether an address in the arena lies in something that is allocated. May be NULL. */
    bool (*is_live)(const void *address);
};

#define REGISTER_LAYER(name, ...) TABLE_ENTRY(layers, struct layer, name) = {#name, __VA_ARGS__}
TABLE_DECLARE(layers, struct layer);

/* The one that is being graded. */
extern const struct layer *graded_layer;

void choose_policy(void);                  /* reads `policy=` and `steer=` */
arena_t requested_arena(const char *list); /* START,END,...; all free RAM if it is empty */

#endif
