/* The seeded property tests: `check=model seed=FIRST seeds=COUNT`, under the chosen allocators. */
#include "model.h"

#include <options.h>
#include <random.h>
#include <slub_debug.h>
#include <suite.h>
#include <zone.h>

#define SEQUENCE_BYTES 4096

REGISTER_OPTION(seeds); /* smp_check.c registers `seed` */

static void run_seeds(void (*run)(struct choices *)) {
    struct host_setup setup = {pmm_current(), kmem_current(), slub_debug_setting(), false};
    size_t first_page = nbase, page_count = npage - nbase, nodes = numa_node_count();
    size_t list_capacity = page_lists_capacity();
    uint64_t first = option_number("seed", 1, UINT32_MAX);
    model_install_ram();
    for (uint64_t seed = first; seed < first + option_number("seeds", 2, UINT32_MAX); seed++) {
        uint8_t bytes[SEQUENCE_BYTES];
        uint64_t state = seed;
        for (size_t i = 0; i < sizeof bytes; i++)
            bytes[i] = random_below(&state, 256);
        struct choices choices = {bytes, bytes + sizeof bytes};
        check_note("seed=%lu", seed);
        model_start(setup, &choices);
        run(&choices);
    }
    /* Later suites get the machine that they would have had. */
    struct range_set ram = host_install_ram(first_page, page_count);
    host_divide_into_nodes(nodes);
    assert(host_start_allocators(&setup, &ram) == NULL);
    page_lists_resize(list_capacity);
}

static void pages_follow_the_model(void) {
    run_seeds(model_run_pages);
}

static void objects_follow_the_model(void) {
    run_seeds(model_run_objects);
}

static void pools_follow_the_model(void) {
    run_seeds(model_run_pool);
}

static const struct check checks[] = {
    CHECK(pages_follow_the_model),
    CHECK(objects_follow_the_model),
    CHECK(pools_follow_the_model),
};

REGISTER_SUITE(model, checks);
