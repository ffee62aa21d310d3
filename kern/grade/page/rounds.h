/*
 * Rounds: short scenarios that begin and end with nothing allocated. Each kind is numbered through
 * all its variations. They only make calls; the judge knows what the answers should be.
 */
#ifndef SLUBCORE_ROUNDS_H
#define SLUBCORE_ROUNDS_H

#include <trial.h>

struct rounds {
    void (*play)(size_t number);
    size_t count;
};

/* Four neighbours, some or all of them freed in every order, at either end of the arena. */
extern const struct rounds neighbour_rounds;
/*
 * A hole in full memory, and a request that fits it exactly, leaves one page, or is one too long.
 */
extern const struct rounds hole_rounds;
/*
 * Three holes in every order, two of them alike or none, and a request that must choose among them.
 */
extern const struct rounds choice_rounds;
/* Each size alone, and after a single page. */
extern const struct rounds size_rounds;
/* Seeded random operations: the first of a dozen, the others of up to two thousand. */
extern const struct rounds short_random_rounds, long_random_rounds;

/* Plays an even sample of the rounds in the open arena: all, if the instructions suffice. */
void play(const struct rounds *rounds, uint64_t instructions);

/* Plays `count` of the rounds, each on a fresh manager and with no freeing at its end. */
void play_afresh(const struct rounds *rounds, size_t count);

/* Many rounds of a few small requests, held only to the rules that are always judged. */
void play_ordinary_calls(void);

/* Every size from 1 up, until the instructions run out: a fault may lie in a single one. */
void sweep_sizes(uint64_t instructions);

/* One very long round of small requests, which ends early if the instructions run out. */
void churn(uint64_t instructions);

/* Plays on RAM that holds old data, as it does after firmware or a warm reboot. */
void play_on_dirty_ram(void);

/* Allocates all that is free, in blocks as large as the manager gives. */
void take_the_rest(void);

/* Frees what the round holds, and sees that the manager is as good as new. */
void end_round(bool newest_first);

#endif
