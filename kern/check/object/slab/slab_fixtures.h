/* What SLAB's checks share. */
#ifndef SLUBCORE_SLAB_FIXTURES_H
#define SLUBCORE_SLAB_FIXTURES_H

#include <object_fixtures.h>
#include <slab.h>

/* The reaper is stopped, since it would empty the arrays whose every step a check follows. */
static inline void under_slab(void (*run)(void)) {
    uint64_t period = slab_reap_every(0);
    run_locally_under("slab", run);
    slab_reap_every(period);
}

#endif
