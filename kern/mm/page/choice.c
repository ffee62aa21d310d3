/* What the command line asks of the page layer. */
#include <options.h>
#include <page.h>

REGISTER_OPTION(pmm);
REGISTER_OPTION(percpu_pages);

const struct pmm_entry *pmm_requested(void) {
    return option_choose("page manager", option_text("pmm", "slub"), page_managers);
}

size_t page_lists_requested(void) {
    return option_number("percpu_pages", 0, MOST_LISTED_PAGES);
}
