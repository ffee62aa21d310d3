/*
 * Runs the allocators against simple models. A string of bytes decides every choice, so the same
 * code serves the seeded property tests and the fuzzer. Any disagreement panics.
 */
#ifndef SLUBCORE_MODEL_H
#define SLUBCORE_MODEL_H

#include <host.h>

#define MODEL_PAGES 768

struct choices {
    const uint8_t *next, *end;
};

static inline bool choices_remain(const struct choices *choices) {
    return choices->next < choices->end;
}

/* A number below `limit`, from as few bytes as it needs. It is 0 once they have run out. */
static inline size_t choose(struct choices *choices, size_t limit) {
    size_t number = 0;
    for (size_t span = 1; span < limit && choices_remain(choices); span <<= 8)
        number = number << 8 | *choices->next++;
    return number % limit;
}

#define choose_entry(choices, table) table_at(table, choose(choices, table_length(table)))

/* Installs the MODEL_PAGES pages of RAM that the models use. */
void model_install_ram(void);

/* Starts the allocators on that RAM, less a few chosen holes. */
void model_start(struct host_setup setup, struct choices *choices);

/* Each runs operations until the choices end, frees everything, and checks that nothing is lost. */
void model_run_pages(struct choices *choices);
void model_run_objects(struct choices *choices);
void model_run_pool(struct choices *choices);

#endif
