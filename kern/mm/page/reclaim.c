/* Asking the shrinkers for pages. */
#include <page_front.h>

TABLE_DECLARE(shrinkers, shrinker);

void reclaim_until(bool (*is_enough)(void *context), void *context, size_t wanted) {
    for (bool more = true; more;) {
        more = false;
        table_for_each (shrink, shrinkers) {
            more |= (*shrink)(wanted);
            if (is_enough(context))
                return;
        }
    }
}

static bool never(void *unused) {
    return false;
}

void pmm_reclaim_all(void) {
    reclaim_until(never, NULL, page_front.total_pages);
}
