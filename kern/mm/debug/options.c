/* The command-line words that turn on slub_debug and failure injection, and the report at exit. */
#include <misuse.h>
#include <options.h>
#include <power.h>
#include <service.h>
#include <slub_debug.h>
#include <stdio.h>

REGISTER_OPTION(slub_debug);
REGISTER_OPTION(slab_debug); /* Linux's newer spelling */
REGISTER_OPTION(fail_page_alloc);

static void turn_on(void) {
    const char *setting = option_text("slub_debug", option_text("slab_debug", "-"));
    const char *error = slub_debug_configure(setting);
    if (error != NULL)
        refuse("slub_debug=%s: %s", setting, error);
}

static void inject_failure(void) {
    fail_page_allocation(option_number("fail_page_alloc", 0, INT64_MAX));
}

/* Damage found only now fails the boot, unless someone was experimenting in the monitor. */
static bool report_at_exit(void) {
    if (!slub_debug_is_on())
        return true;
    size_t earlier = misuse_count();
    slub_debug_check_all();
    slub_debug_print_leaks();
    cprintf("slub_debug: %zu report%s\n", misuse_count(), misuse_count() == 1 ? "" : "s");
    if (slub_debug_watched_nothing())
        cprintf("slub_debug: no cache named in %s was used; `slabinfo` lists the names\n",
                slub_debug_setting());
    return misuse_count() == earlier || option_text("run", NULL) != NULL;
}

REGISTER_SERVICE(debugging, .prepare = turn_on, .start = inject_failure, .stop = report_at_exit);
