/* Which page manager the command line asks for. */
#include <options.h>
#include <page.h>

REGISTER_OPTION(pmm);

const struct pmm_entry *pmm_requested(void) {
    return option_choose("page manager", option_text("pmm", "slub"), page_managers);
}
